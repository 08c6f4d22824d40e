"""Why a charge is what it is, in figures and in plain words."""

from dataclasses import dataclass
from decimal import Decimal
from functools import partial

from billing.charges.explain_month import month_steps
from billing.charges.history import is_never_ahead
from billing.charges.inputs import inputs_of, list_price_of
from billing.charges.steps import Reworded, Step
from billing.models import Charge
from billing.prices.lookup import PriceLists
from billing.words.balance import balance_text
from customers.common.money import format_money, round_money
from customers.days import DAY
from customers.models import Resource
from pricing.charge import Posting
from pricing.charge import charge as price
from pricing.exact import text

Kind = Charge.Kind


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
    # The same steps for the API, which says "balance" and gives every digit.
    exact_steps: list[str]

    @property
    def moved_by(self) -> str:
        return "not paying ahead" if _kept_from_paying_ahead(self.charge) else "the limit"


def explain(charge: Charge) -> Explanation:
    """Takes a stored charge or a preview."""
    schedule = charge.schedule.pricing if charge.schedule else None
    linear = schedule if schedule and schedule.scheme == "linear" else None
    quantities, earlier = charge.day_usage.quantities, _earlier_postings(charge)
    before = earlier[-1].day_usage.quantities if earlier else None
    revenue = charge.revenue
    if revenue is None and schedule and schedule.revenue:
        revenue = schedule.revenue.value(quantities)
    steps = _steps(charge, earlier, revenue)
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
        level=schedule.level_at((earlier or [charge])[0].balance_before) if schedule else None,
        daily_fee=linear.daily_fee if linear else None,
        steps=[step if isinstance(step, str) else step.plain for step in steps],
        exact_steps=[step if isinstance(step, str) else step.exact for step in steps],
    )


def _earlier_postings(charge: Charge) -> list[Charge]:
    if charge.kind != Kind.ADJUSTMENT:
        return []
    same_day = Charge.objects.filter(customer=charge.customer_id, contract=charge.contract_id, day=charge.day)
    return list(same_day.filter(kind__in=Charge.PRICED, sequence__lt=charge.sequence).order_by("sequence"))


def _steps(charge: Charge, earlier: list[Charge], revenue: Decimal | None) -> list[Step]:
    money = partial(format_money, currency=charge.customer.currency)
    if charge.kind in (Kind.CLOSING, Kind.ROUNDING):
        return [charge.description]
    if charge.kind == Kind.SETTLEMENT:
        return [*_settlement_steps(charge)]
    if charge.kind == Kind.EXTRA:
        what = (
            "It cancels a one-off sum that was added by mistake"
            if charge.withdraws
            else "It is a one-off sum"
        )
        return [
            f"{what}: {charge.description}.",
            _about_balance("No schedule applies to it, and it leaves {} alone."),
        ]
    if charge.promotion_id:
        steps: list[Step] = [
            f"A promotion pays {money(-charge.list_amount)} of this day's list price."
            if charge.list_amount < 0
            else f"{money(charge.list_amount)} of this day's list price goes back to a promotion."
            if charge.list_amount
            else "The day's charge has changed, and a promotion pays part of its list price.",
            "The share of the list price that a promotion pays is the share of the charge that comes off.",
        ]
    elif charge.kind == Kind.OFFSET:
        steps = _offset_steps(charge)
    elif charge.kind == Kind.ADJUSTMENT:
        steps = [*_adjustment_steps(charge, earlier[-1]), *month_steps(charge)]
    else:
        off = f", after a discount of {text(charge.discount_percent)}%" if charge.discount_percent else ""
        steps = [
            f"At list price this day costs {money(charge.list_amount)}{off}.",
            *month_steps(charge),
            *_pricing_steps(charge, revenue),
        ]
    if charge.limit_move:
        steps.append(_move_step(charge))
    if charge.billed != round_money(charge.amount, charge.customer.currency):
        billed = f"With earlier rounding carried in, it is billed as {money(charge.billed)}."
        steps.append(
            Reworded(
                f"Before rounding, the charge is {money(charge.amount, precise=True)}. {billed}",
                f"The exact charge is {text(charge.amount)}. {billed}",
            )
        )
    return [*steps, _balance_step(charge)]


def _move_step(charge: Charge) -> Step:
    """Why the charge is not the scheduled price."""
    money = partial(format_money, currency=charge.customer.currency)
    moved = f"{'raised' if charge.limit_move > 0 else 'lowered'} by {money(abs(charge.limit_move))}"
    if _kept_from_paying_ahead(charge):
        why = "Nothing is paid ahead under these terms: a charge is at most list price plus what is deferred."
        return f"{why} So it was {moved}, to {money(charge.amount)}."
    if charge.limit is not None and abs(charge.balance_after + charge.limit_move) > charge.limit:
        why = f"is limited to {money(charge.limit)} either way"
        so = f"{why}, so the charge was {moved}, toward list price, to {money(charge.amount)}."
        return Reworded(f"The difference from list price {so}", f"The balance {so}")
    why = "A month never gives back more than it was charged"
    if charge.kind == Kind.ADJUSTMENT and is_never_ahead(charge.schedule):
        why = "A month or a contract never gives back more than its days were charged"
    return f"{why}, so the charge was {moved}, to {money(charge.amount)}."


def _kept_from_paying_ahead(charge: Charge) -> bool:
    return is_never_ahead(charge.schedule) and charge.limit_move < 0


def _about_balance(sentence: str) -> Reworded:
    return Reworded(sentence.format("the difference from list price"), sentence.format("the balance"))


def _balance_step(charge: Charge) -> Reworded:
    currency, before, after = charge.customer.currency, charge.balance_before, charge.balance_after
    if before == after:
        return Reworded(
            f"The contract stays at {balance_text(after, currency)}.",
            f"The balance stays at {format_money(after, currency)}.",
        )
    return Reworded(
        f"The contract goes from {balance_text(before, currency)} to {balance_text(after, currency)}.",
        f"The balance goes from {format_money(before, currency)} to {format_money(after, currency)}.",
    )


def _settlement_steps(charge: Charge) -> list[str]:
    amount = format_money(abs(charge.amount), charge.customer.currency)
    side, verb = ("less", "invoiced") if charge.amount > 0 else ("more", "credited")
    if charge.balance_after:
        return [
            "Days that had been settled were corrected, or the end that settled them was withdrawn.",
            f"That changes the settlement by {amount}, which is {verb} now.",
        ]
    why = (
        "The contract has ended"
        if charge.day + DAY == charge.contract.ends_on
        else "The schedule has stopped"
    )
    return [
        f"{why}, and its charges came to {amount} {side} than list price.",
        f"That sum is {verb} now, so the total paid is exactly list price.",
    ]


def _offset_steps(charge: Charge) -> list[Step]:
    money = partial(format_money, currency=charge.customer.currency)
    steps: list[Step] = [
        "An invoice was voided or credited. What it covered is billed at what it costs now, less what was forgiven."
    ]
    if charge.amount > 0:
        steps.append(
            f"So {money(charge.amount)} is set against sums that were forgiven, or a void or credit is taken back."
        )
    elif charge.amount < 0:
        steps.append(
            f"So {money(-charge.amount)} comes off: it is forgiven already, or is a refund that a void took away."
        )
    if charge.list_amount != charge.amount:
        steps.append(
            _about_balance(
                "What was forgiven is neither collected nor refunded later, so {} no longer counts it."
            )
        )
    return steps


def _adjustment_steps(charge: Charge, before: Charge) -> list[Step]:
    money = partial(format_money, currency=charge.customer.currency)
    if charge.price_list_version_id is None:
        return [f"The contract had ended before {charge.day}, so what that day was charged is taken back."]
    if before.price_list_version_id is None:
        cause = f"The contract covers {charge.day} after all, so the day is charged again."
    elif charge.day_usage != before.day_usage:
        cause = f"The usage of {charge.day} changed after the day was charged."
    elif charge.revenue != before.revenue and charge.revenue is not None:
        was = "in place of an estimate" if before.revenue is None else f"in place of {money(before.revenue)}"
        cause = f"The revenue of {charge.day} was reported as {money(charge.revenue)}, {was}."
    elif charge.closes != before.closes:
        cause = f"The contract's end moved, and so did the last day of the month of {charge.day}."
    else:
        cause = f"The prices for {charge.day} changed after the day was charged."
    listed, by = f"That changes its list price by {money(charge.list_amount)}", money(charge.scheduled)
    if charge.schedule_id is None:
        plain = f"{listed}, and its charge by {by}."
    else:
        moves = f"changes by {by}" if charge.scheduled else "does not change"
        plain = f"{listed}. The day keeps the schedule that it was charged under, whose price for it {moves}."
    return [cause, Reworded(plain, f"{listed}, and its price under the terms that the day had by {by}.")]


def _pricing_steps(charge: Charge, revenue: Decimal | None) -> list[str]:
    if charge.schedule is None:
        return ["No schedule was in force, so list price is charged."]
    if charge.schedule.costs_first:
        return ["Under costs first a day is charged at list price. Its invoice then defers or repays."]
    money = partial(format_money, currency=charge.customer.currency)
    steps = (
        ["The day's revenue had not been reported, so this charge is an estimate."] if charge.estimate else []
    )
    if revenue is None:
        return [*steps, "There is no revenue report either, so list price is charged."]
    schedule, priced = charge.schedule.pricing, _priced_again(charge)
    uncapped = priced.scheduled if priced.uncapped is None else priced.uncapped
    if charge.revenue is None:
        steps.append(f"By the revenue report, this usage earns {money(revenue)}.")
    else:
        steps.append(f"The day's revenue was reported as {money(revenue)}.")
    if priced.level is None:
        fee = money(schedule.daily_fee or 0)
        steps.append(
            f"The schedule's daily fee of {fee} and its rate for each unit come to {money(uncapped)}."
        )
    elif not uncapped:
        steps.append(
            f"The schedule charges only revenue above the water level of {money(priced.level)}, so nothing is due."
        )
    elif schedule.scheme == "monotone":
        steps.append(
            f"The schedule evens revenue out so that less usage never costs more, and charges what lies"
            f" above the water level of {money(priced.level)}: {money(uncapped)}."
        )
    else:
        steps.append(f"The schedule charges what lies above the water level of {money(priced.level)}.")
        above = max(revenue - priced.level, Decimal(0))
        if money(above) != money(uncapped):
            steps.append(f"Resources that the schedule has not seen add {money(uncapped - above)}, at list.")
        steps.append(f"That comes to {money(uncapped)}.")
    if priced.uncapped is not None and schedule.cap:
        steps.append(
            f"No day costs more than {text(schedule.cap.times)} times its list price, or the usual day's if that"
            f" is more, so it is capped at {money(priced.scheduled)}."
        )
    return steps


def _priced_again(charge: Charge) -> Posting:
    lists = PriceLists([])
    inputs = inputs_of(charge, lists)
    return price(
        schedule=charge.schedule.pricing if charge.schedule else None,
        list_price=list_price_of(inputs, lists),
        usage=inputs.usage.quantities,
        list_costs=inputs.usage.list_costs,
        list_amount=charge.list_amount,
        revenue=charge.revenue,
        balance=charge.balance_before,
    )
