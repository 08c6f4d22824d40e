"""A trial: the backtest of a bill and a payments export, before their customer exists."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from datetime import date, datetime
from decimal import Decimal
from functools import reduce
from typing import Any

import numpy as np
from django.db import transaction

from billing.models import PriceList
from billing.prices.publish import create_price_list
from customers.common.errors import Refused, blaming
from customers.days import DAY
from customers.models import Customer, Resource
from customers.register import create_customer, create_resource
from customers.revenue import set_daily_revenue
from pricing import parse
from pricing.backtest import Backtest, backtest
from pricing.exact import CONTEXT, text
from pricing.history import History
from pricing.list_price import ListPrice
from pricing.terms import Terms
from waterline.files import FileError, ReadOptions, read_history
from waterline.files.cells import names
from waterline.files.errors import payments_option
from waterline.files.history import open_bill
from waterline.files.source import File
from waterline.imports.match import currency_code
from waterline.imports.options import ImportOptions
from waterline.imports.run import import_file
from waterline.imports.summary import Counts, Summary

# The payments file's options, by their names in a form or a request that has the bill's too.
PAYMENTS_OPTIONS = {
    name: option.name
    for option in fields(ReadOptions)
    if (name := payments_option(option.name)) != option.name
}


@dataclass(frozen=True, kw_only=True)
class TrialOptions:
    bill: ReadOptions = field(default_factory=ReadOptions)
    payments: ReadOptions = field(default_factory=ReadOptions)
    # For a file of usage alone: the price of one unit, by the file's name for it.
    prices: Mapping[str, str] = field(default_factory=dict)
    min_history_days: int = Terms().min_history_days
    scheme: str = Terms().scheme  # whose days are shown
    invoice_period: str = "daily"
    monthly_costs: str | None = None  # the customer's own; by default they are assumed

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "TrialOptions":
        return cls(**{**data, **{name: ReadOptions.from_json(data[name]) for name in ("bill", "payments")}})

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "bill": self.bill.to_json(), "payments": self.payments.to_json()}

    @classmethod
    def from_fields(cls, data: Mapping[str, Any]) -> "TrialOptions":
        """From the flat fields of a form or a request. Raises Refused."""
        read = {}
        for file, given in (
            ("bill", data),
            ("payments", {option: data.get(name) for name, option in PAYMENTS_OPTIONS.items()}),
        ):
            try:
                read[file] = ReadOptions.from_json(given)
            except FileError as error:
                option = error.option or ""
                raise Refused(
                    error.message, field=option if file == "bill" else payments_option(option)
                ) from error
        days = data.get("min_history_days") or cls.min_history_days
        costs = data.get("monthly_costs")
        options = cls(
            **read,
            prices=_read_prices(data.get("prices") or ""),
            min_history_days=days,
            scheme=data.get("scheme") or cls.scheme,
            invoice_period=data.get("invoice_period") or cls.invoice_period,
            monthly_costs=None if costs is None else str(costs),
        )
        _ = options.terms  # refuse bad terms before any file is read
        return options

    def to_fields(self) -> dict[str, Any]:
        return {
            **self.bill.to_json(),
            **{name: getattr(self.payments, option) for name, option in PAYMENTS_OPTIONS.items()},
            "prices": "\n".join(f"{name}={rate}" for name, rate in self.prices.items()),
            "min_history_days": self.min_history_days,
            "invoice_period": self.invoice_period,
            **({} if self.monthly_costs is None else {"monthly_costs": self.monthly_costs}),
        }

    @property
    def terms(self) -> Terms:
        with blaming():
            return Terms.from_json(
                {name: getattr(self, name) for name in ("scheme", "min_history_days", "monthly_costs")}
            )

    @property
    def list_price(self) -> ListPrice:
        with blaming("prices"):
            return ListPrice.per_unit({name: parse.number(rate, name) for name, rate in self.prices.items()})


def _read_prices(given: str) -> dict[str, str]:
    """Prices written as NAME=RATE, one on each line."""
    prices: dict[str, str] = {}
    for line in filter(None, map(str.strip, given.splitlines())):
        name, _, rate = (part.strip() for part in line.rpartition("="))
        if not name:
            raise Refused(f"Write NAME=RATE, such as cpu=0.05, not {parse.shown(line)}.", field="prices")
        if name in prices:
            raise Refused(f"{parse.shown(name)} has two prices.", field="prices")
        with blaming("prices"):
            prices[name] = text(parse.number(rate, name))
    return prices


def read_trial(*, bill: File, payments: File | None, options: TrialOptions) -> dict[str, Any]:
    """The two files' days as JSON, which is all that `replay` needs. Raises FileError or Refused."""
    read = read_history(
        bill, options.list_price, options.bill, payments=payments, payments_options=options.payments
    )
    if all(amount is None for amount in read.revenue):
        problem = "has no revenue on the bill's days" if payments else "is needed, as the bill has no revenue"
        raise Refused(f"The payments file {problem}.", field="revenue")
    if len(read.history) <= options.min_history_days:
        raise Refused(
            f"The bill has {len(read.history):,} days, and the first {options.min_history_days} are charged "
            "at list price. Use a longer bill, or fewer days at list price.",
            field="min_history_days",
        )
    return {
        "format": 1,
        "start": read.history.start.isoformat(),
        "resources": list(read.history.resources),
        "usage": [{code: text(x) for code, x in day.items()} for day in read.usage],
        "list_costs": [{code: text(x) for code, x in day.items()} for day in read.list_costs],
        "list": read.history.list_price.tolist(),
        "revenue": [None if amount is None else text(amount) for amount in read.revenue],
        "currency": read.currency,
        "layouts": {"bill": read.layout, "payments": read.payments_layout},
        "notes": read.notes,
    }


def replay(days: Mapping[str, Any], options: TrialOptions) -> Backtest:
    """The backtest of what `read_trial` gave."""
    usage, costs = (
        [{c: Decimal(x) for c, x in day.items()} for day in days[n]] for n in ("usage", "list_costs")
    )
    codes = days["resources"]
    history = History(
        start=date.fromisoformat(days["start"]),
        resources=tuple(codes),
        usage=np.array([[float(day.get(code, 0)) for code in codes] for day in usage]),
        list_price=np.array(days["list"]),
        revenue=np.array([float(amount or "nan") for amount in days["revenue"]]),
        list_costs=np.array([[float(day.get(c, "nan")) for c in codes] for day in costs])
        if any(costs)
        else None,
    )
    with blaming():
        return backtest(
            history=history,
            usage=usage,
            list_costs=costs,
            list_price=options.list_price,
            terms=options.terms,
            invoice_period=options.invoice_period,
        )


@transaction.atomic
def keep_trial(
    *,
    bill: File,
    days: Mapping[str, Any],
    options: TrialOptions,
    details: Mapping[str, Any],
    price_list: bool,
    add_resources: bool = True,
    actor: str,
    now: datetime,
) -> tuple[Customer, Summary]:
    """Add the customer with the days that were tried, and perhaps a price list. Nothing is billed yet.

    `days` is what `read_trial` gave, and `details` go to `create_customer`. Call it in a transaction.
    """
    by: dict[str, Any] = {"actor": actor, "now": now}
    known = list(Resource.objects.values_list("pk", flat=True))
    customer = create_customer(**details, time_zone=options.bill.time_zone or "UTC", **by)
    prices = {} if any(days["list_costs"]) else options.prices
    rates = {_resource_code(name, by): rate for name, rate in prices.items()}
    list_price = ListPrice.per_unit({code: Decimal(rate) for code, rate in rates.items()})
    summary = import_file(
        file=bill,
        options=ImportOptions(create_resources=True),
        customer=customer,
        opened=open_bill(bill, list_price, options.bill, False, own_revenue=not days["layouts"]["payments"]),
        **by,
    )
    if not add_resources and (new := Resource.objects.exclude(pk__in=known).order_by("code")[:5]):
        raise Refused(
            f"The bill needs new resources, such as {', '.join(one.code for one in new)}, and only a pricing"
            " approver can add those. Ask one to add them, or to turn this trial into a customer."
        )
    start = date.fromisoformat(days["start"])
    earned = [(start + DAY * offset, amount) for offset, amount in enumerate(days["revenue"]) if amount]
    set_daily_revenue(customer=customer, days=earned, now=now)
    summary.revenue = Counts(new=len(earned))
    summary.revenue_total = text(reduce(CONTEXT.add, (Decimal(amount) for _, amount in earned)))
    if price_list:
        name = _price_list(customer, rates, by).name
        summary.notes.append(f"A contract on the price list “{name}” has the list prices that were tried.")
    return customer, summary


def trial_currency(days: Mapping[str, Any]) -> str:
    """The ISO code of the files' currency, or "" where they do not show it for certain."""
    return currency_code(days["currency"])


def _resource_code(name: str, by: dict[str, Any]) -> str:
    if code := names.Codes(Resource.objects.values_list("code", flat=True)).find(name):
        return code
    title, unit = names.split_unit(name)
    return create_resource(code=names.code_for(title) or title, name=title[:200], unit=unit[:100], **by).code


def _price_list(customer: Customer, rates: Mapping[str, str], by: dict[str, Any]) -> PriceList:
    """A bill carries its own list prices, so all such customers share one list with no rates."""
    currency = customer.currency
    code, name = f"as-billed-{currency.lower()}", f"As billed, in {currency}"
    if rates:
        code, name = f"tried-{customer.pk}", f"As tried for {customer.name}"[:200]
    elif shared := PriceList.objects.filter(code=code, currency=currency).first():
        return shared
    prices = {"rates": {resource: {"model": "per_unit", "rate": rate} for resource, rate in rates.items()}}
    return create_price_list(code=code, name=name, currency=currency, prices=prices, **by)
