"""What a day added to its month's list price, and why."""

from decimal import Decimal, localcontext

from billing.charges.parts import KINDS, Months, Part, Sum
from billing.charges.steps import Reworded, Step
from billing.models import Charge
from billing.words.rates import rate_words
from customers.common.money import format_money, round_money
from customers.common.quantities import format_usage
from customers.models import Resource
from pricing.exact import CONTEXT, ZERO, amount


def month_steps(charge: Charge) -> list[Step]:
    """For a day or an adjustment, stored or previewed. Empty unless the day is on a monthly list."""
    version = charge.price_list_version
    if version is None or version.prices.get("period") != "month":
        return []
    currency = charge.customer.currency
    with localcontext(CONTEXT):
        months, month = Months([charge]), charge.day.replace(day=1)
        added, so_far = months.added_by([charge]), months.so_far(month, charge.sequence)
        total = amount(sum((each.amount for each in so_far.values()), ZERO))
        steps: list[Step] = [
            "Prices are monthly, so a day's list price is what it adds to the month. With this,"
            f" {charge.day:%B} stands at {format_money(total, currency)}."
        ]
        # A change of prices takes a part off at the old ones, and puts it on at the new.
        changes: dict[tuple[str, str], tuple[Part, Sum]] = {}
        for part, change in added.items():
            named, net = changes.get((part.kind, part.code), (part, Sum()))
            net = Sum(net.quantity + change.quantity, net.amount + change.amount)
            changes[part.kind, part.code] = part if amount(change.quantity) > 0 else named, net
        resources = Resource.objects.in_bulk({part.code for part in added}, field_name="code")
        for part, change in sorted(
            changes.values(), key=lambda each: (KINDS.index(each[0].kind), each[0].code)
        ):
            if part.kind != "resource":
                steps += (
                    [_lump(part, change.amount, currency)] if round_money(change.amount, currency) else []
                )
            elif amount(change.amount) or part.code in charge.usage:
                quantity = sum((each.quantity for key, each in so_far.items() if key.code == part.code), ZERO)
                steps.append(_used(part, change.amount, amount(quantity), resources[part.code], currency))
        for code in sorted({part.code for part, change in added.items() if change.shared}):
            by_days = any(key.code == code and key.rate and key.rate.measure == "peak" for key in so_far)
            steps.append(
                f"The price of {resources[code].name} changed within {month:%B}. Each price is worked out for the"
                f" whole month so far, and counts for its share of the {'days' if by_days else 'usage'}."
            )
    return steps


def _effect(change: Decimal, currency: str) -> str:
    shown = format_money(abs(change), currency, precise=not round_money(change, currency))
    return f"adds {shown}" if change > 0 else f"takes off {shown}" if change else "adds nothing"


def _lump(part: Part, change: Decimal, currency: str) -> Step:
    what = {
        "fee": "The day's share of the fee",
        "minimum": "The top-up to the month's minimum",
        "discount": "The discount",
    }[part.kind]
    step = f"{what} {_effect(change, currency)}."
    if part.kind == "discount" and change > 0:
        return Reworded(f"The month's discount is now smaller, which {_effect(change, currency)}.", step)
    return step


def _used(part: Part, change: Decimal, quantity: Decimal, resource: Resource, currency: str) -> str:
    effect, unit = f"{resource.name} {_effect(amount(change), currency)}", resource.unit or "unit"
    if part.rate is None:
        return f"{effect}, by the cost export."
    stands = {
        "sum": "the month's usage is now {}",
        "mean": "the days so far give the month a mean of {}",
        "peak": "the month's highest day is {}",
    }[part.rate.measure].format(format_usage(quantity, resource.unit))
    return f"{effect}: {stands}. {rate_words(part.rate, part.period, unit, currency)}"
