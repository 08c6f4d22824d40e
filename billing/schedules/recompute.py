"""A recompute that somebody asked for."""

from datetime import datetime

from billing.contracts.terms import editing
from billing.models import Contract, Schedule
from billing.run import bill_customers
from customers.common.audit_record import record
from customers.common.errors import Conflict


def recompute(*, contract: Contract, actor: str, now: datetime) -> Schedule:
    """Bring the account up to date and compute a schedule, which goes live or waits like any other."""
    with editing(contract) as contract:
        _check_running(contract)
        if not contract.customer.revenue_version:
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
        f"A schedule needs {contract.min_history_days} days of usage history. List price is charged until then."
    )


def _check_running(contract: Contract) -> None:
    if contract.ended:
        raise Conflict("The contract has ended.")
    if contract.held_at:
        raise Conflict(f"The account is held. {contract.held_reason}")
