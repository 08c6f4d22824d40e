"""Celery's way in. Postgres knows what is due, so a lost, late or repeated message changes nothing."""

from celery import shared_task
from django.utils import timezone

from billing.audit.nightly import audit_if_due, lanes_needed, next_stage
from billing.audit.parts import do_a_part
from billing.documents.mail import send_due_mail
from billing.models import Sweep
from billing.notices.kinds import queue_due_notices
from billing.outbox.deliver import deliver_due
from billing.outbox.read_back import read_back_due
from billing.run import bill_customers, due_chunks
from customers.events.gauges import carry_gauges
from customers.events.prune import prune_events

# A chunk that has waited this long has been sent again by a later sweep.
CHUNK_EXPIRES_SECONDS = 600


@shared_task(name="waterline.bill", ignore_result=True)
def bill() -> None:
    now = timezone.now()
    for chunk in due_chunks(now):
        bill_chunk.apply_async((chunk,), expires=CHUNK_EXPIRES_SECONDS)
    Sweep.mark("billing", now=now)


@shared_task(name="waterline.bill_chunk", ignore_result=True)
def bill_chunk(customer_ids: list[int]) -> None:
    bill_customers(customer_ids=customer_ids, now=timezone.now())


@shared_task(name="waterline.send_mail", ignore_result=True)
def send_mail() -> None:
    try:
        queue_due_notices(now=timezone.now())
    finally:
        send_due_mail(now=timezone.now())


@shared_task(name="waterline.prune_events", ignore_result=True)
def prune() -> None:
    prune_events(now=timezone.now())


@shared_task(name="waterline.carry_gauges", ignore_result=True)
def carry() -> None:
    carry_gauges(now=timezone.now())


@shared_task(name="waterline.audit", ignore_result=True)
def audit() -> None:
    if audit.request.called_directly or audit.request.is_eager:
        audit_if_due(now=timezone.now())
    else:
        next_stage(now=timezone.now())
        _send_audit_parts()


@shared_task(name="waterline.audit_part", ignore_result=True)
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
def deliver() -> None:
    deliver_due(now=timezone.now())


@shared_task(name="waterline.read_back", ignore_result=True)
def read_back() -> None:
    read_back_due(now=timezone.now())
