"""Approving, accepting and rejecting a proposed schedule."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

from billing.common.contracts import active_schedule
from billing.models import Schedule
from billing.models.contract import PRICING_TERMS
from billing.prices.lookup import PriceLists
from billing.queues.announce import announce
from billing.queues.notices import tell_of_schedules
from billing.schedules.activate import put_in_force
from customers.audit_record import record
from customers.common.errors import Conflict, reason_given
from customers.common.locks import locked

Status = Schedule.Status


def approve_schedule(*, schedule: Schedule, actor: str, now: datetime) -> Schedule:
    """For staff. It goes live from the customer's today, unless it still needs their acceptance."""
    with _deciding(schedule) as schedule:
        if schedule.approved_at:
            raise Conflict(f"{schedule} is approved already.")
        schedule.approved_by, schedule.approved_at = actor, now
        record("schedule.approved", schedule, actor=actor, now=now)
        _save_consent(schedule, now)
    return schedule


def accept_schedule(*, schedule: Schedule, actor: str, now: datetime) -> Schedule:
    """For the customer, or for staff on their behalf. It goes live once staff have approved it too."""
    with _deciding(schedule) as schedule:
        if not schedule.needs_acceptance:
            raise Conflict(f"{schedule} keeps the terms that were accepted, and needs only staff approval.")
        if schedule.accepted_at:
            raise Conflict(f"{schedule} is accepted already.")
        schedule.accepted_by, schedule.accepted_at = actor, now
        record("schedule.accepted", schedule, actor=actor, now=now)
        _save_consent(schedule, now)
    return schedule


def reject_schedule(*, schedule: Schedule, reason: str, actor: str, now: datetime) -> Schedule:
    """For staff, or a customer who declines. The schedule in force stays, and so do its terms."""
    reason = reason_given(reason)
    with _deciding(schedule) as schedule:
        schedule.status, schedule.rejection_reason = Status.REJECTED, reason
        schedule.rejected_by, schedule.rejected_at = actor, now
        schedule.save()
        contract, active = schedule.contract, active_schedule(schedule.contract)
        if active and schedule.needs_acceptance and contract.terms == schedule.terms:
            for name in PRICING_TERMS:
                setattr(contract, name, getattr(active.terms, name))
            contract.save(update_fields=PRICING_TERMS)
        record("schedule.rejected", schedule, actor=actor, now=now, reason=reason)
        announce("schedule.rejected", [schedule], now=now)
    return schedule


@contextmanager
def _deciding(schedule: Schedule) -> Iterator[Schedule]:
    with locked([schedule.customer_id]):
        schedule = Schedule.objects.select_related("contract__customer").get(pk=schedule.pk)
        if schedule.status != Status.PROPOSED:
            raise Conflict(f"{schedule} is {schedule.status}, so there is nothing to decide.")
        yield schedule


def _save_consent(schedule: Schedule, now: datetime) -> None:
    contract = schedule.contract
    if contract.terms != schedule.terms:
        raise Conflict(f"The contract's terms have changed since {schedule} was computed. Recompute it.")
    if schedule.approved_at and (schedule.accepted_at or not schedule.needs_acceptance):
        active, start = active_schedule(schedule.contract), contract.first_changeable_day(now)
        put_in_force(schedule, replacing=active, start=start, lists=PriceLists.of([contract]))
        if active:
            active.save(update_fields=["status", "ends_on"])
        contract.save(update_fields=["recompute_on", "closed_until"])
        announce("schedule.activated", [schedule], now=now)
    schedule.save()
    tell_of_schedules([schedule], now=now)
