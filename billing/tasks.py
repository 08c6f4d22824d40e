"""Celery's way in. Postgres knows what is due, so a lost, late or repeated message changes nothing."""

from contextlib import suppress
from uuid import UUID

from celery import shared_task
from django.utils import timezone

from billing.audit.nightly import audit_if_due, lanes_needed, next_stage
from billing.audit.parts import do_a_part
from billing.common.clock import in_a_worker, on_a_right_clock
from billing.common.pause import Paused, is_paused
from billing.models import Sweep
from billing.outgoing.mail.claims import CHUNK, more_due_than
from billing.outgoing.mail.lanes import close_lane, enter_lane, open_lanes
from billing.outgoing.mail.send import send_due_mail, send_for
from billing.outgoing.notices.kinds import queue_due_notices
from billing.outgoing.outbox.deliver import deliver_due
from billing.outgoing.outbox.read_back import read_back_due
from billing.run import bill_customers, due_chunks
from customers.events.gauges import carry_gauges
from customers.events.prune import prune_events

# A chunk that has waited this long has been sent again by a later sweep.
CHUNK_EXPIRES_SECONDS = 600
# A mail task then goes to the back of the broker's queue, behind any billing that has come meanwhile.
MAIL_TURN_SECONDS = 3


@shared_task(name="waterline.bill", ignore_result=True)
@on_a_right_clock
def bill() -> None:
    if is_paused():
        return
    now = timezone.now()
    for chunk in due_chunks(now):
        bill_chunk.apply_async((chunk,), expires=CHUNK_EXPIRES_SECONDS)
    Sweep.mark("billing", now=now)


@shared_task(name="waterline.bill_chunk", ignore_result=True)
@on_a_right_clock
def bill_chunk(customer_ids: list[int]) -> None:
    with suppress(Paused):
        bill_customers(customer_ids=customer_ids, now=timezone.now())


@shared_task(name="waterline.send_mail", ignore_result=True)
@on_a_right_clock
def send_mail() -> None:
    # Nor is a reminder queued: the payment may be one that staff have yet to enter again.
    if is_paused():
        return
    try:
        queue_due_notices(now=timezone.now())
    finally:
        _start_mail()


def _start_mail() -> None:
    now = timezone.now()
    if not in_a_worker():
        send_due_mail(now=now)
        return
    if more_due_than(CHUNK, now=now):
        _fill_lanes()
    if send_for(MAIL_TURN_SECONDS, now=now).cut_short:
        # The lanes may have ended while this task still held what it has now put back.
        _fill_lanes()


def _fill_lanes() -> None:
    for ticket in open_lanes(now=timezone.now()):
        send_more_mail.delay(str(ticket))


@shared_task(name="waterline.send_more_mail", ignore_result=True)
@on_a_right_clock
def send_more_mail(ticket: str) -> None:
    if following := enter_lane(UUID(ticket), now=timezone.now()):
        if send_for(MAIL_TURN_SECONDS, now=timezone.now()).cut_short:
            send_more_mail.delay(str(following))
        else:
            close_lane(following)


@shared_task(name="waterline.prune_events", ignore_result=True)
@on_a_right_clock
def prune() -> None:
    prune_events(now=timezone.now())


@shared_task(name="waterline.carry_gauges", ignore_result=True)
@on_a_right_clock
def carry() -> None:
    carry_gauges(now=timezone.now())


@shared_task(name="waterline.audit", ignore_result=True)
@on_a_right_clock
def audit() -> None:
    if not in_a_worker():
        audit_if_due(now=timezone.now())
    else:
        next_stage(now=timezone.now())
        _send_audit_parts()


@shared_task(name="waterline.audit_part", ignore_result=True)
@on_a_right_clock
def audit_part() -> None:
    """One part, and then to the back of the queue, so that billing never waits long."""
    if do_a_part(now=timezone.now()):
        audit_part.delay()
    elif next_stage(now=timezone.now()):
        _send_audit_parts()


def _send_audit_parts() -> None:
    for _ in range(lanes_needed()):
        audit_part.delay()


@shared_task(name="waterline.deliver", ignore_result=True)
@on_a_right_clock
def deliver() -> None:
    deliver_due(now=timezone.now())


@shared_task(name="waterline.read_back", ignore_result=True)
@on_a_right_clock
def read_back() -> None:
    read_back_due(now=timezone.now())
