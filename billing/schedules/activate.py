"""How one schedule gives way to the next. Call these under the customers' lock."""

from collections.abc import Sequence
from datetime import date

from django.db.models import OuterRef, Subquery, Value
from django.db.models.functions import Greatest

from billing.common.periods import start_of_period
from billing.models import Contract, Schedule
from billing.prices.lookup import PriceLists
from customers.days import DAY
from pricing.costs_first import needs_history

Status = Schedule.Status


def put_in_force(schedule: Schedule, *, replacing: Schedule | None, start: date, lists: PriceLists) -> None:
    """Changes both schedules and the contract in memory. Save `replacing` first, or the two overlap."""
    if replacing and replacing.starts_on:
        start = max(start, replacing.starts_on)
        replacing.status, replacing.ends_on = Status.SUPERSEDED, start
    schedule.status, schedule.starts_on = Status.ACTIVE, start
    contract = schedule.contract
    plan_next_recompute(contract, after=start, lists=lists)
    if schedule.costs_first:
        contract.closed_until = contract.closed_until or _open_since(contract)
        if not needs_history(schedule.terms):
            contract.recompute_on = None


def _open_since(contract: Contract) -> date:
    """The first day of the open period. Days before it may wait too, if they came to less than the minimum."""
    if not (contract.minimum_invoice and contract.next_invoice_on):
        return contract.invoiced_until
    began = start_of_period(contract.next_invoice_on - DAY, contract.invoice_period)
    return max(contract.invoiced_until, began)


def plan_next_recompute(contract: Contract, *, after: date, lists: PriceLists) -> None:
    contract.recompute_on = min(after + DAY * contract.recompute_days, lists.next_change(contract, after))


def back_to_list_price(contract: Contract, *, on: date, settle: bool) -> None:
    """No schedule follows. The caller saves the contract, and posts its corrections for the settlement."""
    if settle:
        contract.settled_until = on
    contract.resuming, contract.dormant_since, contract.recompute_on = False, None, None
    contract.waits_until = None
    retire_schedules([contract], on=on)


def retire_schedules(contracts: Sequence[Contract], *, on: date | None = None) -> None:
    """List price applies from `on`: by default, from each contract's first day that is not charged."""
    if not contracts:
        return
    schedules = Schedule.objects.filter(contract__in=contracts)
    end = (
        Value(on) if on else Subquery(Contract.objects.filter(pk=OuterRef("contract_id")).values("next_day"))
    )
    schedules.filter(status=Status.ACTIVE).update(
        status=Status.SUPERSEDED, ends_on=Greatest("starts_on", end)
    )
    schedules.filter(status=Status.PROPOSED).update(status=Status.SUPERSEDED)
