"""A change of a price list, which may reach every customer.

Its preview is a job. Confirming it stores the change in one transaction. A back-dated one marks each contract with
the day from which to price it again. A billing run does the rest, and moves the mark with each month that it posts.
"""

from collections.abc import Callable
from datetime import date, datetime, timedelta
from functools import partial
from typing import Any

from billing.corrections.ahead import Estimate, estimate_prices, tried
from billing.corrections.previews import preview, preview_prices
from billing.models import PriceList, PriceListVersion
from billing.prices.publish import contracts_on, publish_prices, withdraw_prices
from customers.common.errors import Conflict
from customers.common.money import money_text
from pricing.exact import ZERO, text
from waterline.jobs.files import Progress
from waterline.models.jobs import Job

# Each day that is charged after a preview is priced again too, and is not in its figures.
FRESH = timedelta(days=1)
# The most charged days, over all of a list's contracts, that a request may price again.
DAYS_IN_A_REQUEST = 3000


def fits_a_request(price_list: PriceList, since: date | None, *, contracts: int) -> bool:
    """Whether a change from `since` on is small enough to preview in line, with at most so many `contracts`."""
    spans = list(contracts_on(price_list).values_list("starts_on", "next_day")[: contracts + 1])
    days = sum(max((until - max(first, since or until)).days, 0) for first, until in spans)
    return len(spans) <= contracts and days <= DAYS_IN_A_REQUEST


def describe_change(
    price_list: PriceList,
    *,
    prices: dict[str, Any] | None,
    starts_on: date | None,
    withdraw: int | None,
    backdate: bool,
) -> dict[str, Any]:
    """A preview's `params`."""
    return {
        "price_list": price_list.pk,
        "prices": prices,
        "starts_on": starts_on and starts_on.isoformat(),
        "withdraw": withdraw,
        "backdate": backdate,
        "versions": _versions(price_list),
    }


def _versions(price_list: PriceList) -> list[int]:
    return sorted(price_list.versions.filter(withdrawn_at=None).values_list("version", flat=True))


def _action(
    params: dict[str, Any], actor: str, now: datetime
) -> tuple[PriceList, Callable[..., PriceListVersion]]:
    price_list = PriceList.objects.get(pk=params["price_list"])
    common: dict[str, Any] = {"backdate": params.get("backdate", True), "actor": actor, "now": now}
    if params["withdraw"]:
        version = price_list.versions.get(version=params["withdraw"])
        return price_list, partial(withdraw_prices, version=version, **common)
    starts_on = params["starts_on"] and date.fromisoformat(params["starts_on"])
    given: dict[str, Any] = {"price_list": price_list, "prices": params["prices"], "starts_on": starts_on}
    return price_list, partial(publish_prices, **given, **common)


def check_change(params: dict[str, Any], *, actor: str, now: datetime) -> None:
    """Try it on no customer, so that a refusal comes before any job."""
    preview(partial(_action(params, actor, now)[1], only=[]), [], now=now)


def first_day_of(params: dict[str, Any], *, actor: str, now: datetime) -> date:
    """Of a change that is not back-dated. It is refused if it would reach a charged day."""
    return tried(_action(params, actor, now)[1])[0].starts_on


def is_backdated(job: Job) -> bool:
    return job.params.get("backdate", True)


def preview_change(job: Job, progress: Progress, now: datetime) -> dict[str, Any]:
    """`changes` are [customer id, bill, balance, reason for a hold]: the held first, then the largest in both sums."""
    price_list, action = _action(job.params, job.actor, now)
    if not is_backdated(job):
        return _estimated(list(estimate_prices(action, price_list, progress=progress, now=now)))
    found = preview_prices(action, price_list, progress=progress, now=now).changes
    changes = [one for one in found if one.change or one.balance_change or one.held_reason]
    changes.sort(
        key=lambda one: (not one.held_reason, -abs(one.change) - abs(one.balance_change), one.customer.pk)
    )
    return {
        "format": 1,
        "customers": len(found),
        "held": sum(bool(one.held_reason) for one in changes),
        "more": text(sum((one.change for one in changes if one.change > 0), ZERO)),
        "less": text(sum((-one.change for one in changes if one.change < 0), ZERO)),
        "changes": [[x.customer.pk, text(x.change), text(x.balance_change), x.held_reason] for x in changes],
    }


def _estimated(found: list[Estimate]) -> dict[str, Any]:
    """`estimates` are [customer id, old, new]: those that cannot be priced first, then the largest change."""
    priced = [(x.customer_id, x.old, x.new) for x in found if x.old is not None and x.new is not None]
    priced.sort(key=lambda row: (-abs(row[2] - row[1]), row[0]))
    rows = [*((x.customer_id, x.old, x.new) for x in found if None in (x.old, x.new)), *priced]
    return {
        "format": 1,
        "unpriced": sum(one.new is None for one in found),
        "old": text(sum((old for _, old, _ in priced), ZERO)),
        "new": text(sum((new for _, _, new in priced), ZERO)),
        "estimates": [[key, *(None if x is None else text(x) for x in sums)] for key, *sums in rows],
    }


def list_bill_changes(job: Job, progress: Progress, now: datetime) -> dict[str, Any]:
    """The reply that the API gives to a preview in line."""
    price_list, action = _action(job.params, job.actor, now)
    found = preview_prices(action, price_list, progress=progress, now=now)
    return {
        "warnings": found.warnings,
        "changes": [
            {
                "customer": one.customer.external_id,
                "currency": one.customer.currency,
                "change": money_text(one.change, one.customer.currency),
                "balance_change": text(one.balance_change),
                "invoices": one.invoices,
                "held_reason": one.held_reason,
            }
            for one in found.changes
        ],
    }


def store_change(previewed: Job, *, actor: str, now: datetime) -> None:
    """Call it in a transaction."""
    if previewed.status != Job.Status.SUCCEEDED:
        raise Conflict("Only a preview that has succeeded can be confirmed.")
    price_list = PriceList.objects.select_for_update(no_key=True).get(pk=previewed.params["price_list"])
    if _versions(price_list) != previewed.params["versions"]:
        raise Conflict("The price list has changed since this preview. Enter the change again.")
    if now - previewed.created_at > FRESH:
        raise Conflict("This preview is more than a day old. Enter the change again.")
    _action(previewed.params, actor, now)[1]()


def still_to_price(price_list: PriceList) -> int:
    return contracts_on(price_list).exclude(reprice_from=None).count()
