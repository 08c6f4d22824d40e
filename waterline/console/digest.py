"""The staff's digest: what waits for each of them, once a day at most, and only when some of it is new."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.contrib.auth import get_user_model
from django.db import transaction
from django.db.models import Q, QuerySet
from django.urls import NoReverseMatch

from billing.invoices.exchange import AWAITING
from billing.models import Contract, Invoice, Schedule
from billing.models.notice import Notice
from billing.models.outbox import Delivery
from billing.queues.notices import queue_notices
from customers.audit_record import record
from customers.common.options import options
from customers.days import DAY
from waterline.access.accounts import User, email_of
from waterline.console.navigation import url
from waterline.console.roles import rights_of
from waterline.models.digest import StaffDigest

KIND = "staff_digest"
FORMAT = 1
QUIET_FOR = DAY
SHOWN = 5


@dataclass(frozen=True)
class Section:
    # Of one, and of several.
    names: tuple[str, str]
    # It waits only for those who can act on it.
    right: str
    waiting: Callable[[], QuerySet[Any]]
    # The fields that tell one occasion from another. The first is the id.
    key: tuple[str, ...]
    why: Callable[[Any], str]
    page: Callable[[Any], str]
    list_page: Callable[[], str]

    def keys(self) -> dict[str, int]:
        """With each one's id, newest first."""
        rows = self.waiting().order_by("-pk").values_list(*self.key)
        return {" ".join(map(str, row)): row[0] for row in rows}


SECTIONS = {
    "proposals": Section(
        ("schedule to review", "schedules to review"),
        "pricing",
        lambda: Schedule.objects.filter(status=Schedule.Status.PROPOSED, approved_at=None),
        ("pk",),
        why=lambda schedule: " ".join(schedule.review_reasons),
        page=lambda schedule: url("schedule", schedule.pk),
        list_page=lambda: url("schedules"),
    ),
    "held": Section(
        ("held account", "held accounts"),
        "accounts",
        lambda: Contract.objects.exclude(held_at=None),
        ("pk", "held_at"),
        why=lambda contract: f"It is not billed until it is released. {contract.held_reason}",
        page=lambda contract: url("customer", contract.customer_id),
        list_page=lambda: url("customers") + "?show=held",
    ),
    "rates": Section(
        ("invoice with no exchange rate", "invoices with no exchange rate"),
        "billing",
        lambda: Invoice.objects.filter(AWAITING),
        ("pk",),
        why=lambda invoice: f"It waits as a draft until there is a rate for {invoice.currency}.",
        page=lambda invoice: url("invoice", invoice.pk),
        list_page=lambda: url("exchange_rates"),
    ),
    "deliveries": Section(
        ("failed delivery", "failed deliveries"),
        "billing",
        lambda: Delivery.objects.filter(status=Delivery.Status.FAILED),
        ("pk", "started_at"),
        why=lambda one: f"To {'a webhook' if one.endpoint_id else one.destination}. {one.last_error}",
        page=lambda delivery: url("retry", delivery.pk),
        list_page=lambda: url("deliveries"),
    ),
    "forwarded": Section(
        ("forwarded amount to decide on", "forwarded amounts to decide on"),
        "billing",
        lambda: Delivery.objects.filter(needs_staff=True),
        ("pk", "key", "platform_status"),
        why=lambda delivery: delivery.last_error,
        page=lambda delivery: url("decide_forwarded", delivery.pk),
        list_page=lambda: url("forwarded") + "?show=decide",
    ),
}


def wants_digest(user: User) -> bool:
    return not StaffDigest.objects.filter(user=user, wanted=False).exists()


def sections_of(user: User) -> dict[str, Section]:
    rights = rights_of(user)
    return {name: section for name, section in SECTIONS.items() if section.right in rights}


@transaction.atomic
def set_digest(*, user: User, wanted: bool, actor: str, now: datetime) -> None:
    """Turn the digest on or off for one member of staff. One that is queued already follows suit."""
    StaffDigest.objects.update_or_create(user=user, defaults={"wanted": wanted})
    record("staff.digest_set", user, actor=actor, now=now, wanted=wanted)


def queue_digests(now: datetime) -> None:
    """For `queue_due_notices`, whose transaction lets one sweep through at a time."""
    readers = _readers()
    if not readers:
        return
    waiting = {name: section.keys() for name, section in SECTIONS.items()}
    lately = Notice.objects.filter(Q(due_at__isnull=False) | Q(sent_at__gt=now - QUIET_FOR), customer=None)
    resting = set(lately.filter(kind=KIND).values_list("facts__user", flat=True))
    for user in readers:
        if str(user.pk) in resting:
            continue
        digest, _ = StaffDigest.objects.get_or_create(user=user)
        told = {name: list(waiting[name]) for name in sections_of(user)}
        new = {name: sorted({*keys} - {*digest.told.get(name, ())}) for name, keys in told.items()}
        if digest.wanted and any(new.values()):
            facts = {"user": str(user.pk), "new": new}
            notice = Notice(kind=KIND, key=f"{user.pk}:{now.isoformat()}", to=email_of(user), facts=facts)
            queue_notices([notice], now=now)
            StaffDigest.objects.filter(pk=digest.pk).update(told={"format": FORMAT, **told})


def _readers() -> list[User]:
    try:
        url("index")
    except NoReverseMatch:  # a host that leaves the console out
        return []
    model = get_user_model()
    users = model._default_manager.order_by("pk")
    if "is_staff" in {field.name for field in model._meta.fields}:
        users = users.filter(is_staff=True)
    return [user for user in users.iterator() if "@" in email_of(user) and sections_of(user)]


def context(notice: Notice, now: datetime) -> dict[str, Any] | None:
    """As things stand when it goes, and so do their roles, their address and their wish."""
    user = get_user_model()._default_manager.filter(pk=notice.facts["user"]).first()
    if user is None or email_of(user) != notice.to or not wants_digest(user):
        return None
    site = options().SITE_URL.rstrip("/")
    parts = [
        _part(section, set(notice.facts["new"].get(name, ())), site)
        for name, section in sections_of(user).items()
    ]
    if not any(part["new"] for part in parts):
        return None
    return {"sections": [part for part in parts if part["count"]], "turn_off": site + url("digest")}


def _part(section: Section, new_keys: set[str], site: str) -> dict[str, Any]:
    keys = section.keys()
    new = [pk for key, pk in keys.items() if key in new_keys]
    rows = section.waiting().filter(pk__in=new[:SHOWN]).select_related("customer").order_by("-pk")
    return {
        "title": f"{len(keys):,} {section.names[len(keys) != 1]}",
        "count": len(keys),
        "new": len(new),
        "more": len(keys) - len(rows),
        "rows": [
            {
                "customer": " ".join(row.customer.name.split()),
                "why": " ".join(section.why(row).split()),
                "link": site + section.page(row),
            }
            for row in rows
        ],
        "link": site + section.list_page(),
    }
