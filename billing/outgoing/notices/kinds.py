"""Every kind of notice but an invoice, and the message that one becomes."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from django.core.mail import EmailMessage
from django.db import transaction
from django.template.loader import render_to_string
from django.urls import reverse

from billing.accounts import reminders
from billing.models import Seller, Sweep
from billing.models.notice import Notice
from billing.outgoing.message import build_message
from billing.outgoing.notices import (
    dormant,
    missing_revenue,
    overdue,
    price_change,
    revenue_total,
    schedules,
    spend_alert,
)
from billing.queues import prices
from billing.queues.mail import wants_mail
from billing.queues.notices import DORMANT, PROPOSED, STARTED
from billing.spend import alert
from customers.common.options import options
from customers.models import Member

LOOK_EVERY = timedelta(hours=1)


@dataclass(frozen=True)
class Kind:
    # The template's context, worked out when the mail goes. None if there is no longer anything to say.
    context: Callable[[Notice, datetime], dict[str, Any] | None]
    # The customer's page in the portal that the mail links to. A fact of the same name is its argument.
    page: str = "overview"
    # For a kind that no action causes, only the passing of time: queues those that are due.
    queue_due: Callable[[datetime], None] | None = None
    # The customer asked for this very mail, so it goes even if they want no invoices by mail.
    asked_for: bool = False


# The console adds the staff's digest, since only it knows their roles.
KINDS = {
    DORMANT: Kind(dormant.context),
    prices.KIND: Kind(price_change.context, "prices"),
    missing_revenue.KIND: Kind(missing_revenue.context, "revenue_days", missing_revenue.queue_reminders),
    reminders.KIND: Kind(overdue.context, "account", reminders.queue_reminders),
    alert.KIND: Kind(spend_alert.context, "usage", alert.queue_alerts, asked_for=True),
    revenue_total.KIND: Kind(revenue_total.context, "revenue_total"),
    PROPOSED: Kind(schedules.proposed_context, "schedule"),
    STARTED: Kind(schedules.started_context, "schedules"),
}


@transaction.atomic
def queue_due_notices(*, now: datetime) -> None:
    """Looks at most once an hour. Safe to repeat, and to run side by side."""
    if Sweep.objects.filter(name="notices", ran_at__gt=now - LOOK_EVERY, ran_at__lte=now).exists():
        return
    Sweep.mark("notices", now=now)
    for kind in KINDS.values():
        if kind.queue_due:
            kind.queue_due(now)


def message_of(notice: Notice, seller: Seller, now: datetime) -> EmailMessage | None:
    """None where it is not wanted, or no longer true. The template's first line is the subject."""
    customer, kind = notice.customer, KINDS[notice.kind]
    to = notice.to or (customer.email if customer and (kind.asked_for or wants_mail(customer)) else "")
    if not to or (context := kind.context(notice, now)) is None:
        return None
    site = options().SITE_URL.rstrip("/")
    shared: dict[str, Any] = {"customer": customer, "seller": seller, "site": site}
    if site and customer and not notice.to:
        which = [notice.facts[kind.page]] if kind.page in notice.facts else []
        # Lazy, so only a template that asks for it costs a query.
        shared["has_owner"] = customer.members.filter(role=Member.Role.OWNER).exists
        shared["portal"] = site + reverse(
            f"waterline_portal:{kind.page}", args=[customer.external_id, *which]
        )
    text = render_to_string(f"waterline/mail/notices/{notice.kind}.txt", shared | context)
    subject, _, body = text.strip().partition("\n")
    return build_message(
        to=to,
        subject=subject,
        body=body.strip() + "\n",
        seller=seller,
        reply_to=seller.email,
        links=[context.get("pay_url", "")],
    )
