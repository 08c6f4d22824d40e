"""Replaying a contract's charges, in the order in which they were posted."""

from collections.abc import Container, Iterator, Mapping, Sequence
from copy import copy
from datetime import date
from decimal import Decimal

from billing.audit.compare import differences
from billing.audit.first_rules import adjust_as_in_1_0
from billing.charges.history import Past
from billing.charges.inputs import inputs_now, inputs_of
from billing.charges.ledger import Ledger, schedule_on
from billing.charges.month_so_far import MonthSoFar
from billing.charges.row import ChargeRow
from billing.models import Charge, Contract, Schedule
from billing.models.audit_run import ContractCheckpoint
from billing.models.charge import FIRST_RULES
from billing.prices.lookup import PriceLists
from customers.days import days_between
from customers.usage import DayUsage
from pricing.exact import ZERO

Kind = Charge.Kind
_DERIVED = (
    *("sequence", "customer_id", "day", "schedule_id", "estimate"),
    *("list_amount", "scheduled", "limit", "amount", "balance_after", "billed"),
)


def check_charges(
    contract: Contract,
    charges: Sequence[Charge],
    schedules: Sequence[Schedule],
    lists: PriceLists,
    start: ContractCheckpoint,
    earlier: Sequence[ChargeRow],
    history: Sequence[Past],
) -> Iterator[str]:
    """`charges` are all that follow `start`. `earlier` and `history` are what the ledger needs for them."""
    replayed = copy(contract)
    for name in start.COPIED:
        setattr(replayed, name, getattr(start, name))
    replayed.month_so_far = None
    ledger = Ledger(replayed, lists=lists, earlier=earlier, history=history, now=contract.created_at)
    for stored in charges:
        total_before, ledger.rules = replayed.charged_total, stored.rules
        try:
            derived = _derive(ledger, stored, schedules)
        except ValueError as error:
            yield f"{stored}: {error}"
        else:
            if derived is None:
                yield f"{stored}: nothing called for it."
            else:
                columns = derived.columns(ledger.now)
                yield from differences(stored, **{name: columns[name] for name in _DERIVED})
        # Go on from what is stored, so that one fault is reported once and not on every later day.
        replayed.balance, replayed.last_sequence = stored.balance_after, stored.sequence
        replayed.charged_total = total_before + stored.amount

    yield from differences(
        contract,
        balance=sum((stored.list_amount - stored.amount for stored in charges), start.balance),
        charged_total=replayed.charged_total,
        last_sequence=replayed.last_sequence,
        limit=replayed.limit,
    )
    totals = [MonthSoFar.from_json(one.month_so_far) for one in (contract, replayed) if one.month_so_far]
    if totals[1:] and totals[0] != totals[1]:
        yield f"{contract}: its running total for the month is not what its charges add up to."
    yield from _check_days(contract, charges, start.next_day)
    if (
        contract.ended
        and not contract.reprice_from
        and contract.balance
        and schedules
        and schedules[-1].terms.settle
    ):
        yield f"{contract}: it has ended, but its balance is not settled."


def _derive(ledger: Ledger, stored: Charge, schedules: Sequence[Schedule]) -> ChargeRow | None:
    """The sums of extras, offsets and later settlements are taken as given here, and checked in `sums.py`."""
    day, balance = stored.day, ledger.contract.balance
    if stored.kind == Kind.DAY:
        return ledger.charge_day(day, inputs_of(stored, ledger.lists), schedule_on(day, schedules))
    if stored.kind == Kind.ADJUSTMENT:
        adjust = adjust_as_in_1_0 if stored.rules == FIRST_RULES else Ledger.adjust_day
        return adjust(ledger, day, inputs_of(stored, ledger.lists)) if day in ledger.days else None
    if stored.kind == Kind.SETTLEMENT:
        amount = balance if stored.rules == FIRST_RULES else balance - stored.balance_after
        return ledger.post_sum(stored.kind, day, list_amount=ZERO, amount=amount) if amount else None
    if stored.kind == Kind.ROUNDING:
        carried = ledger.post_sum(stored.kind, day, list_amount=ZERO, amount=ZERO)
        carried.billed = stored.billed  # `closings.py` checks that these cancel
        return carried
    listed = stored.amount if stored.kind == Kind.EXTRA else stored.list_amount
    return ledger.post_sum(stored.kind, day, list_amount=listed, amount=stored.amount)


def _check_days(contract: Contract, charges: Sequence[Charge], first: date) -> Iterator[str]:
    charged = [charge.day for charge in charges if charge.kind == Charge.Kind.DAY]
    due = list(days_between(first, contract.next_day))
    if charged != due:
        wrong = sorted(set(charged) ^ set(due))
        cause = f"{wrong[0]} is {'not' if wrong[0] in due else 'wrongly'} charged" if wrong else None
        yield f"{contract}: {cause or 'a day is charged twice, or out of order'}."


def check_inputs(
    contract: Contract,
    charges: Sequence[Charge],
    usage: Mapping[tuple[int, date], DayUsage],
    revenue: Mapping[tuple[int, date], Decimal],
    changed: Container[tuple[int, date]],
    lists: PriceLists,
) -> Iterator[str]:
    """Each day was last charged for the usage and prices that it has, unless an adjustment is still to come."""
    for day, charge in {c.day: c for c in charges if c.kind in Charge.PRICED}.items():
        key = contract.customer_id, day
        if key in changed or day >= (contract.reprice_from or date.max):
            continue
        was = inputs_of(charge, lists)
        now = inputs_now(contract, day, usage[key], lists=lists, revenue=was.revenue, before=was)
        yield from differences(
            charge,
            price_list_version_id=now.version_id,
            discount_percent=now.discount_percent,
            closes=now.closes,
        )
        if was.usage != now.usage:
            yield f"{charge}: the day's usage is no longer what was charged, and no adjustment is waiting."
        # A figure that came too late to count may differ, but one that was never reported cannot have been used.
        if was.revenue is not None and key not in revenue:
            yield f"{charge}: it rests on a revenue that the customer did not report."
