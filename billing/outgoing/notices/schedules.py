"""Telling a customer that a proposal waits for them, and that a new schedule has started."""

from datetime import datetime
from typing import Any

from billing.models import Schedule
from billing.models.notice import Notice

Status = Schedule.Status


def proposed_context(notice: Notice, now: datetime) -> dict[str, Any] | None:
    waiting = Schedule.objects.filter(status=Status.PROPOSED, accepted_at=None, pk=notice.facts["schedule"])
    # Release 1.1.0 queued it before approval.
    schedule = waiting.exclude(approved_at=None).first()
    return {"schedule": schedule} if schedule else None


def started_context(notice: Notice, now: datetime) -> dict[str, Any] | None:
    """Of the schedule in force as the mail goes. One that people decided on since has a mail of its own."""
    in_force = Schedule.objects.filter(contract=notice.facts["contract"], status=Status.ACTIVE, ends_on=None)
    schedule = in_force.select_related("contract").first()
    if schedule is None or schedule.contract.ended:
        return None
    if schedule.approved_at and schedule.pk != notice.facts["schedule"]:
        return None
    assert notice.customer is not None
    return {
        "schedule": schedule,
        "begun": schedule.starts_on and schedule.starts_on < notice.customer.calendar.day_of(now),
        "move": "" if schedule.price_move is None else _percent(schedule.price_move),
    }


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "less than 1%"
