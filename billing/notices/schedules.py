"""Telling a customer that a proposal waits for them, and that a new schedule has started."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from billing.models import Schedule
from billing.models.notice import Notice
from billing.notices.queue import queue_notices

PROPOSED, STARTED = "schedule_proposed", "schedule_started"
Status = Schedule.Status


def tell_of_schedules(schedules: Sequence[Schedule], *, now: datetime) -> None:
    """Call in the transaction that made, approved or started them. It is one query at most."""
    notices = []
    for schedule in schedules:
        if schedule.status == Status.ACTIVE:
            # Routine schedules start by themselves, often weekly. One key for the month makes that one mail.
            kind, occasion = STARTED, schedule.version if schedule.approved_at else f"{now.year}-{now.month}"
        elif schedule.needs_acceptance and not schedule.accepted_at:
            kind, occasion = PROPOSED, schedule.version
        else:
            continue
        facts = {"contract": schedule.contract_id, "schedule": schedule.pk}
        key = f"{schedule.contract_id}:{occasion}"
        notices.append(Notice(kind=kind, key=key, customer_id=schedule.customer_id, facts=facts))
    queue_notices(notices, now=now)


def proposed_context(notice: Notice, now: datetime) -> dict[str, Any] | None:
    waiting = Schedule.objects.filter(status=Status.PROPOSED, accepted_at=None, pk=notice.facts["schedule"])
    schedule = waiting.first()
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
