"""Keeping count of the mail tasks in flight, so that a backlog never fills the broker's queue.

A lane holds one task. Each task has a ticket, which is good once, and gets a new one for the task that follows it.
"""

from datetime import datetime, timedelta
from uuid import UUID, uuid4

from billing.models.mail import MailLane
from customers.common.options import options

# A lane that is silent for this long has lost its task, or its worker.
PATIENCE = timedelta(minutes=2)


def open_lanes(*, now: datetime) -> list[UUID]:
    """A ticket for each lane that is free."""
    MailLane.objects.exclude(seen_at__range=(now - PATIENCE, now + PATIENCE)).delete()
    lanes = [MailLane(number=number, ticket=uuid4(), seen_at=now) for number in range(options().MAIL_AT_ONCE)]
    MailLane.objects.bulk_create(lanes, ignore_conflicts=True)
    ours = MailLane.objects.filter(ticket__in=[lane.ticket for lane in lanes])
    return list(ours.values_list("ticket", flat=True))


def enter_lane(ticket: UUID, *, now: datetime) -> UUID | None:
    """The next ticket. None for a task that is a repeat, or was given up for lost."""
    following = uuid4()
    return following if MailLane.objects.filter(ticket=ticket).update(ticket=following, seen_at=now) else None


def close_lane(ticket: UUID) -> None:
    MailLane.objects.filter(ticket=ticket).delete()
