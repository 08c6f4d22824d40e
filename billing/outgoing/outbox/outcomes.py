"""Keeping what a platform says became of forwarded amounts, and forgiving those that it has given up."""

from collections.abc import Mapping
from datetime import datetime, timedelta

from billing.connectors.reporting import Outcome
from billing.corrections.documents import restore_on_platform, void_on_platform
from billing.models.outbox import Delivery
from customers.audit_record import record
from customers.common.locks import locked

Status = Delivery.PlatformStatus
_COLUMNS = ("platform_status", "platform_invoice", "platform_number", "payment_url")


def record_outcomes(
    outcomes: Mapping[Delivery, Outcome], *, watch_closed_for: timedelta, actor: str, now: datetime
) -> int:
    """Returns how many statuses changed.

    It is one transaction, so that a charge and its credit on one void invoice cancel before anything is billed.
    """
    news = {
        delivery: columns
        for delivery, outcome in outcomes.items()
        if (columns := _columns(outcome)) != tuple(getattr(delivery, name) for name in _COLUMNS)
    }
    changed = 0
    with locked(delivery.customer_id for delivery in news):
        # Staff may have billed one again since it was read, and the news is then of its earlier sending.
        keys = dict(Delivery.objects.filter(pk__in=[each.pk for each in news]).values_list("pk", "key"))
        news = {delivery: columns for delivery, columns in news.items() if keys[delivery.pk] == delivery.key}
        for delivery, columns in news.items():
            before = delivery.platform_status
            for name, value in zip(_COLUMNS, columns, strict=True):
                setattr(delivery, name, value)
            if delivery.platform_status != before:
                closed = delivery.platform_status in (Status.PAID, Status.VOID)
                delivery.watch_until = now + watch_closed_for if closed else None
                _follow(delivery, before, actor, now)
                changed += 1
        Delivery.objects.bulk_update(news, [*_COLUMNS, "watch_until"], batch_size=250)
    return changed


def _columns(outcome: Outcome) -> tuple[str, ...]:
    # The link is checked because customers will click it.
    payable = outcome.status in Delivery.PAYABLE and outcome.payment_url.startswith("https://")
    return outcome.status, outcome.invoice_id, outcome.number, outcome.payment_url if payable else ""


def _follow(delivery: Delivery, before: str, actor: str, now: datetime) -> None:
    invoice, status = delivery.invoice, delivery.platform_status
    assert invoice is not None
    record("invoice.read_back", invoice, actor=actor, now=now, status=status, number=delivery.platform_number)
    if status in Delivery.GIVEN_UP and before not in Delivery.GIVEN_UP:
        void_on_platform(invoice=invoice, actor=actor, now=now)
    elif before in Delivery.GIVEN_UP and status not in Delivery.GIVEN_UP:
        restore_on_platform(invoice=invoice, actor=actor, now=now)
