"""All that is held on a customer, as one JSON document."""

from datetime import datetime
from typing import Any

from django.http import HttpResponse, JsonResponse

from billing.audit.records import snapshot
from customers.events.latest import latest_events
from customers.models import Customer
from waterline.access.accounts import email_of
from waterline.personal.inventory import HELD, Held
from waterline.presentation.downloads import saved_as

FORMAT = 1
MOST_EVENTS = 10_000


def export_customer(*, customer: Customer, now: datetime) -> dict[str, Any]:
    """The rows of each table, with its own names for the columns, as they stood at one moment."""
    with snapshot():
        found: dict[str, Any] = {held.name: _rows(held, customer) for held in HELD}
        users = {member.pk: member.user for member in customer.members.select_related("user")}
        raw = latest_events(customer, limit=MOST_EVENTS)
    for member in found["members"]:
        user = users[member["id"]]
        member |= {"username": user.get_username(), "email": email_of(user), "last_login": user.last_login}
    events = {"events": raw.events, "events_complete": raw.complete and len(raw.events) < MOST_EVENTS}
    return {"format": FORMAT, "exported_at": now, "customer": found.pop("customer")[0], **found, **events}


def export_download(*, customer: Customer, now: datetime) -> HttpResponse:
    held = export_customer(customer=customer, now=now)
    return JsonResponse(held, headers=saved_as(f"customer-{customer.pk}.json"))


def _rows(held: Held, customer: Customer) -> list[dict[str, Any]]:
    columns = [field.attname for field in held.model._meta.fields if field.name not in held.secret.split()]
    return list(held.rows(customer).order_by("pk").values(*columns))
