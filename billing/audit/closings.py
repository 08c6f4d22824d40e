"""The closing lines of `costs_first` and their fees, checked by plain sums. Nothing here uses the code that bills."""

from calendar import monthrange
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import ROUND_HALF_UP, Decimal

from billing.audit.compare import differences
from billing.models import Charge, Contract, Invoice, Schedule
from billing.models.workings import Workings
from customers.days import DAY, days_between

ZERO = Decimal(0)
_PLACES = Decimal("1e-12")


def check_closings(
    contract: Contract,
    charges: Sequence[Charge],
    schedules: Sequence[Schedule],
    invoices: Sequence[Invoice],
    lines: Mapping[int, Mapping[int, object]],
) -> Iterator[str]:
    """Takes all of the contract's history."""
    ours = {one.pk: one for one in schedules if one.terms.scheme == "costs_first"}
    periods: defaultdict[date, list[tuple[Charge, Workings]]] = defaultdict(list)
    for charge in charges:
        if charge.kind == "closing":
            periods[charge.day].append((charge, Workings.from_json(charge.stored_workings)))
    if not (ours or periods):
        return
    for own in periods.values():
        posted = ZERO
        for charge, workings in own:
            posted += charge.amount
            yield from _check_formula(charge, workings, ours[workings.schedule], posted)
            if workings.applies and not any(old.taken_back or old.set_off for _, old in own):
                yield from _check_balance(charge, workings, charges)
        if not contract.reprice_from:
            yield from _check_period(contract, *own[-1], ours[own[-1][1].schedule], charges)
    latest = {day: own[-1][1] for day, own in periods.items()}
    yield from _check_days(contract, charges, ours, list(latest.values()))
    by_id = {charge.pk: charge for charge in charges}
    for invoice in invoices:
        yield from _check_invoice(invoice, [by_id[key] for key in lines[invoice.pk] if key in by_id])
    if sum(charge.billed for charge in charges if charge.kind == "rounding"):
        yield f"{contract}: the remainders that it carried between invoices do not cancel."


def _check_formula(charge: Charge, given: Workings, schedule: Schedule, posted: Decimal) -> Iterator[str]:
    terms, earned, before, listed = schedule.terms, given.revenue, given.balance_before, given.list_amount
    costs = max(earned or ZERO, ZERO) * terms.costs_percent / 100
    for day in days_between(given.since, given.until):
        costs += (terms.monthly_costs or ZERO) / monthrange(day.year, day.month)[1]
    owed = before + listed
    most = owed if given.limit is None else max(given.limit, before)
    surplus = listed if earned is None else earned - given.own_costs
    left = min(max(owed - max(surplus, ZERO), ZERO), most)
    paid = owed - left if owed >= 0 else min(ZERO, max(before, ZERO) + listed)
    limit = ZERO if given.in_arrears else schedule.pricing.limit
    wrong = {
        "its own costs are not those of the terms": abs(costs - given.own_costs) > _PLACES,
        "its limit is above the schedule's": limit is not None
        and (given.limit is None or given.limit > limit),
        f"it should take {paid}": not given.cut_short and given.paid_now != paid,
        "it sets off more than it deferred": not 0
        <= given.set_off
        <= max(given.charged - given.paid_now, ZERO),
        "its amount is not what its sums call for": posted
        != (given.paid_now - given.charged + given.set_off if given.applies else ZERO),
    }
    yield from (f"{charge}: {fault}." for fault, found in wrong.items() if found)
    yield from differences(charge, list_amount=ZERO, day=given.until - DAY)


def _check_balance(charge: Charge, given: Workings, charges: Sequence[Charge]) -> Iterator[str]:
    """What it says is left for later is what the days up to its own had come to, when it was posted."""
    left = sum(
        one.list_amount - one.amount
        for one in charges
        if one.sequence <= charge.sequence and one.day <= charge.day
    )
    if left != given.balance_before + given.list_amount - given.paid_now:
        yield f"{charge}: it says that {given.left_for_later} is left for later, but {left} was."


def _check_period(
    contract: Contract, charge: Charge, given: Workings, schedule: Schedule, charges: Sequence[Charge]
) -> Iterator[str]:
    end = min(given.until, contract.ends_on or date.max)
    if given.taken_back != (end < given.until):
        yield f"{charge}: it does not follow the contract's end."
    fees = [one for one in charges if one.kind == "extra" and one.day == charge.day and one.stored_workings]
    fee = sum((one.amount for one in fees), ZERO)
    rate = schedule.terms.deferral_fee_percent * max(given.lowest_balance, ZERO)
    due = (rate * max((end - given.since).days, 0) / 36_500).quantize(_PLACES, ROUND_HALF_UP)
    # Once staff have withdrawn or forgiven an extra, a fee may have been left as it stood.
    left_alone = any(
        (one.subject == "extras" and one.kind == "offset") or (one.withdraws and not one.stored_workings)
        for one in charges
    )
    if fee != due and not (left_alone or contract.forgiveness.filter(subject="extras").exists()):
        yield f"{charge}: its fee is {fee}, but should be {due}."


def _check_days(
    contract: Contract, charges: Sequence[Charge], ours: Mapping[int, Schedule], periods: Sequence[Workings]
) -> Iterator[str]:
    """No day is closed twice, and none that was charged under the scheme is passed over."""
    closed = [day for one in periods for day in days_between(one.since, one.until)]
    if len(closed) > len(days := set(closed)):
        yield f"{contract}: two of its closing lines cover the same day."
    cancelled = {one.day for one in charges if one.kind == "adjustment" and one.price_list_version_id is None}
    for one in charges:
        due = one.kind == "day" and one.schedule_id in ours and one.day < (contract.closed_until or date.min)
        if due and one.day not in days and one.day not in cancelled:
            yield f"{one}: its period has no closing line."
            return


def _check_invoice(invoice: Invoice, own: Sequence[Charge]) -> Iterator[str]:
    """An invoice of one period, with nothing added since its closing line, bills what that line says."""
    of_days = sorted(
        (c for c in own if c.subject == "days" and c.kind != "rounding"), key=lambda c: c.sequence
    )
    if not any(c.kind == "day" for c in own) or len({c.day for c in of_days if c.kind == "closing"}) != 1:
        return
    given = of_days[-1].workings
    if given is None or given.set_off or not given.applies:
        return
    if (given.since, given.until) == (invoice.period_start, invoice.period_end):
        charged = sum(one.amount for one in of_days)
        if charged != given.paid_now:
            yield f"{invoice}: its days come to {charged}, but its closing line says {given.paid_now}."
