"""What a day is priced by: as things stand now, and as a stored posting has it."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal

from billing.models import Charge, Contract, Schedule
from billing.models.charge import FIRST_RULES, DayInputs
from billing.prices.lookup import PriceLists
from customers.common.errors import Conflict
from customers.days import DAY
from customers.usage import DayUsage
from pricing.list_price import ListPrice
from pricing.month import ListedDay

# Those of a cancelled day, and of a posting that prices no day.
NO_INPUTS = DayInputs(DayUsage())
# The first rules by which a month's versions share its `volume` and `peak` resources.
_SHARING_RULES = 3


def inputs_now(
    contract: Contract,
    day: date,
    usage: DayUsage,
    *,
    lists: PriceLists,
    revenue: Decimal | None = None,
    before: DayInputs | None = None,
) -> DayInputs:
    """A day that was charged `before` keeps the rates that it borrowed, while it keeps its version."""
    if contract.ends_on and day >= contract.ends_on:
        return NO_INPUTS
    version = lists.version_for(contract, day)
    if (listed := version.price_list.currency) != (billed := contract.customer.currency):
        raise Conflict(
            f"The price list is in {listed}, but the customer pays in {billed}. Choose a list in {billed}.",
            field="price_list",
        )
    lenders = lists.lenders(version.pk)
    if before and before.version_id == version.pk:
        lenders = {**lenders, **before.borrowed}
    closes = day + DAY == contract.ends_on and lists.is_monthly(version.pk)
    return DayInputs(usage, version.pk, _borrowed(lenders, usage), contract.discount_on(day), closes, revenue)


def inputs_of(posted: Charge, lists: PriceLists) -> DayInputs:
    prices = posted.price_list_version_id, posted.borrowed, posted.discount_percent
    stored = DayInputs(posted.day_usage, *prices, posted.closes, posted.revenue)
    return stored_inputs(stored, posted.rules, lists)


def stored_inputs(stored: DayInputs, rules: int, lists: PriceLists) -> DayInputs:
    """The first rules did not store which rates a day had borrowed."""
    if rules != FIRST_RULES or not stored.version_id:
        return stored
    lenders = lists.lenders(stored.version_id, by_number=True)
    return stored._replace(borrowed=_borrowed(lenders, stored.usage))


def _borrowed(lenders: Mapping[str, int], usage: DayUsage) -> dict[str, int]:
    return {code: by for code, by in lenders.items() if code in usage.quantities}


def list_price_of(inputs: DayInputs, lists: PriceLists) -> ListPrice:
    assert inputs.version_id is not None
    return lists.list_price(
        inputs.version_id, borrowed=inputs.borrowed, discount_percent=inputs.discount_percent
    )


def listed_day(day: date, inputs: DayInputs, lists: PriceLists) -> ListedDay:
    usage = inputs.usage
    return ListedDay(day, list_price_of(inputs, lists), usage.quantities, usage.list_costs, inputs.closes)


def is_sharing(rules: int) -> bool:
    """Give it the rules of the month's first charge: a month keeps the rule that it began under."""
    return rules >= _SHARING_RULES


def rests_on_revenue(schedule: Schedule | None) -> bool:
    return schedule is not None and schedule.pricing.basis == "revenue"
