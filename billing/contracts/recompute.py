"""A recompute that somebody asked for."""

from datetime import datetime

from django.db.models import Max, Q

from billing.common.contracts import editing
from billing.common.pause import refuse_if_paused
from billing.models import Contract, Schedule
from billing.run import bill_customers
from customers.audit_record import record
from customers.common.errors import Conflict
from customers.days import DAY


def recompute(*, contract: Contract, actor: str, now: datetime) -> Schedule:
    """Bring the account up to date and compute a schedule, which goes live or waits like any other."""
    refuse_if_paused()
    with editing(contract) as contract:
        _check_running(contract)
        if contract.scheme == Contract.Scheme.LIST:
            raise Conflict("The contract is on plain list price. Change its scheme to get a schedule.")
        if contract.dormant_since:
            raise Conflict(
                f"The account is dormant since {contract.dormant_since}. A schedule follows its usage."
            )
        if contract.rests_on_a_report and not contract.customer.revenue_version:
            raise Conflict("The customer has not reported their revenue yet.")
        before = contract.schedules.count()
        contract.recompute_requested = True
        contract.save(update_fields=["recompute_requested"])
        record("schedule.requested", contract, actor=actor, now=now)
    bill_customers(customer_ids=[contract.customer_id], now=now)
    if schedule := contract.schedules.filter(version__gt=before).order_by("version").last():
        return schedule
    contract.refresh_from_db()
    _check_running(contract)
    raise Conflict(
        f"{_what_is_missing(contract)} List price, or the schedule in force, is charged until then."
    )


def _what_is_missing(contract: Contract) -> str:
    used = contract.customer.usage_days.filter(Q(quantity__gt=0) | Q(list_cost__isnull=False))
    last = used.filter(day__lt=contract.next_day).aggregate(last=Max("day"))["last"]
    if last and last < contract.next_day - DAY * contract.window_days:
        return f"The usage history ended on {last}, and a schedule needs usage in the last {contract.window_days} days."
    revenue = ", and daily revenue for recent ones" if contract.basis == Contract.Basis.REVENUE else ""
    fixed = ", or a fixed sum as its limit" if contract.scheme == Contract.Scheme.COSTS_FIRST else ""
    return f"A schedule needs {contract.min_history_days} days of usage history{revenue or fixed}."


def _check_running(contract: Contract) -> None:
    if contract.ended:
        raise Conflict("The contract has ended.")
    if contract.held_at:
        raise Conflict(f"The account is held. {contract.held_reason}")
