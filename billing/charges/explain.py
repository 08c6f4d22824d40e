"""Why a charge is what it is, in figures and in plain words."""

from dataclasses import dataclass
from decimal import Decimal
from functools import partial

from billing.models import Charge
from customers.common.money import format_money, round_money
from customers.models import Resource
from pricing.exact import text


@dataclass(frozen=True)
class Used:
    resource: Resource
    quantity: Decimal
    # On an adjustment: what the day was last charged for.
    quantity_before: Decimal | None
    # Under a linear schedule.
    rate: Decimal | None


@dataclass(frozen=True)
class Explanation:
    """The list price, the limit's effect and the balances are on `charge`."""

    charge: Charge
    usage: list[Used]
    scheme: str | None
    reported_revenue: Decimal | None
    level: Decimal | None
    daily_fee: Decimal | None
    steps: list[str]


def explain(charge: Charge) -> Explanation:
    """Takes a stored charge or a preview."""
    schedule = charge.schedule.pricing if charge.schedule else None
    linear = schedule if schedule and schedule.scheme == "linear" else None
    quantities = charge.day_usage.quantities
    before = _quantities_before(charge)
    revenue = schedule.revenue.value(quantities) if schedule else None
    return Explanation(
        charge=charge,
        usage=[
            Used(
                resource=resource,
                quantity=quantities.get(resource.code, Decimal(0)),
                quantity_before=None if before is None else before.get(resource.code, Decimal(0)),
                rate=linear.rates.get(resource.code) if linear else None,
            )
            for resource in Resource.objects.filter(code__in=[*quantities, *(before or ())]).order_by("code")
        ],
        scheme=schedule.scheme if schedule else None,
        reported_revenue=revenue,
        level=schedule.level if schedule else None,
        daily_fee=linear.daily_fee if linear else None,
        steps=_steps(charge, revenue),
    )


def _quantities_before(charge: Charge) -> dict[str, Decimal] | None:
    if charge.kind != Charge.Kind.ADJUSTMENT:
        return None
    earlier = Charge.objects.filter(
        customer_id=charge.customer_id, day=charge.day, sequence__lt=charge.sequence
    )
    return earlier.exclude(kind=Charge.Kind.SETTLEMENT).latest("sequence").day_usage.quantities


def _steps(charge: Charge, revenue: Decimal | None) -> list[str]:
    money = partial(format_money, currency=charge.customer.currency)
    if charge.kind == Charge.Kind.SETTLEMENT:
        side, verb = ("less", "invoiced") if charge.amount > 0 else ("more", "credited")
        return [
            f"The contract has ended, and its charges came to {money(abs(charge.amount))} {side} than list price.",
            f"That sum is {verb} now, so the total paid is exactly list price.",
        ]
    if charge.kind == Charge.Kind.ADJUSTMENT:
        steps = [
            f"The usage of {charge.day} changed after the day was charged.",
            f"That changes its list price by {money(charge.list_amount)}, and its price under the terms"
            f" that the day had by {money(charge.scheduled)}.",
        ]
    else:
        steps = [
            f"At list price this day costs {money(charge.list_amount)}.",
            *_pricing_steps(charge, revenue),
        ]
    if charge.limit_move:
        steps.append(
            f"The balance is limited to {money(charge.limit)} either way, so the charge was"
            f" {'raised' if charge.limit_move > 0 else 'lowered'} by {money(abs(charge.limit_move))},"
            f" toward list price, to {money(charge.amount)}."
        )
    if charge.billed != round_money(charge.amount, charge.customer.currency):
        steps.append(
            f"The exact charge is {text(charge.amount)}. With earlier rounding carried in,"
            f" it is billed as {money(charge.billed)}."
        )
    if charge.balance_before == charge.balance_after:
        return [*steps, f"The balance stays at {money(charge.balance_after)}."]
    return [*steps, f"The balance goes from {money(charge.balance_before)} to {money(charge.balance_after)}."]


def _pricing_steps(charge: Charge, revenue: Decimal | None) -> list[str]:
    if charge.schedule is None or revenue is None:
        return ["No schedule was in force, so list price is charged."]
    money = partial(format_money, currency=charge.customer.currency)
    schedule, price = charge.schedule.pricing, money(charge.scheduled)
    earns = f"By the revenue report, this usage earns {money(revenue)}."
    if schedule.level is None:
        fee = money(schedule.daily_fee or 0)
        return [earns, f"The schedule's daily fee of {fee} and its rate for each unit come to {price}."]
    level = money(schedule.level)
    if not charge.scheduled:
        return [
            earns,
            f"The schedule charges only revenue above the water level of {level}, so nothing is due.",
        ]
    if schedule.scheme == "monotone":
        return [
            earns,
            f"The schedule evens revenue out so that less usage never costs more, and charges what lies"
            f" above the water level of {level}: {price}.",
        ]
    steps = [earns, f"The schedule charges what lies above the water level of {level}."]
    above = max(revenue - schedule.level, Decimal(0))
    if money(above) != price:
        steps.append(
            f"Resources that the schedule has not seen add {money(charge.scheduled - above)}, at list."
        )
    return [*steps, f"That comes to {price}."]
