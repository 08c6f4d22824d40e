"""Quotes and backtests as the API shows them, whether in a reply or as the result of a job."""

from collections.abc import Callable
from dataclasses import asdict
from datetime import datetime
from decimal import Decimal
from typing import Any

import pricing.revenue
from billing.models import PriceList
from billing.schedules.effort import IN_A_JOB
from billing.schedules.what_if import backtest_customer, quote_customer
from pricing.exact import text
from pricing.list_price import ListPrice
from pricing.terms import Terms
from waterline.models.jobs import Job

_READERS: dict[str, Callable[[Any], Any]] = {
    "price_list": lambda x: PriceList.objects.get(pk=x) if isinstance(x, int) else ListPrice.from_json(x),
    "terms": Terms.from_json,
    "revenue": pricing.revenue.from_json,
    **dict.fromkeys(("balance", "fixed_cost", "starting_cash"), Decimal),
}


def answer(kind: str, **given: Any) -> dict[str, Any]:
    if kind == Job.Kind.BACKTEST:
        return backtest_customer(**given).to_json()
    plan, _ = quote_customer(**given)
    figures = asdict(plan.summary)
    summary = {
        "target": _decimal(figures["target"]),
        **{side: {name: _decimal(x) for name, x in figures[side].items()} for side in ("list", "scheduled")},
        "risk_free": bool(figures["risk_free"]),
    }
    return {"parameters": plan.schedule.to_json(), "terms": given["terms"].to_json(), "summary": summary}


def stored(given: dict[str, Any]) -> dict[str, Any]:
    """The arguments, as a job keeps them."""
    return {name: _plain(value) for name, value in given.items()}


def run(job: Job, progress: Callable[[float], None], now: datetime) -> dict[str, Any]:
    given = {name: _READERS[name](x) if name in _READERS else x for name, x in job.params["given"].items()}
    return answer(job.kind, **given, customer=job.customer, most_effort=IN_A_JOB, now=now)


def _decimal(value: float) -> str:
    return text(Decimal(str(value)))


def _plain(value: Any) -> Any:
    if isinstance(value, PriceList):
        return value.pk
    if isinstance(value, Decimal):
        return str(value)
    return value.to_json() if hasattr(value, "to_json") else value
