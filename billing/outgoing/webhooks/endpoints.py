"""Adding, changing and removing webhook endpoints."""

import secrets
from base64 import b64encode
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from ipaddress import ip_address
from typing import Any

from django.db import transaction

from billing.models.outbox import WebhookEndpoint
from billing.outgoing.webhooks.targets import is_public, parse_target
from billing.queues.webhooks import EVENTS
from customers.audit_record import record
from customers.common.encryption import encrypt
from customers.common.errors import Refused, assign
from customers.common.options import options

CHANGEOVER, MOST_EARLIER_SECRETS = timedelta(hours=24), 3


@transaction.atomic
def create_endpoint(*, url: str, events: Sequence[str] = (), actor: str, now: datetime) -> WebhookEndpoint:
    """With no `events`, it takes all of EVENTS. Give its `signing_secret` to the receiver."""
    endpoint = WebhookEndpoint(secret=_new_secret(), created_at=now)
    _set(endpoint, {"url": url, "events": list(events)})
    record("endpoint.created", endpoint, actor=actor, now=now, host=parse_target(url).hostname)
    return endpoint


@transaction.atomic
def update_endpoint(
    *, endpoint: WebhookEndpoint, actor: str, now: datetime, **details: Any
) -> WebhookEndpoint:
    """`details` are among `url`, `events` and `enabled`."""
    endpoint = WebhookEndpoint.objects.select_for_update(no_key=True).get(pk=endpoint.pk)
    if changed := _set(endpoint, details):
        endpoint.outages.all().delete()
        record("endpoint.changed", endpoint, actor=actor, now=now, changed=changed)
    return endpoint


@transaction.atomic
def rotate_secret(*, endpoint: WebhookEndpoint, actor: str, now: datetime) -> WebhookEndpoint:
    """For the next 24 hours, each delivery is signed with the old secret as well as the new."""
    endpoint = WebhookEndpoint.objects.select_for_update(no_key=True).get(pk=endpoint.pk)
    endpoint.earlier_secrets = [encrypt(each) for each in endpoint.secrets_at(now)[:MOST_EARLIER_SECRETS]]
    endpoint.secret, endpoint.earlier_secrets_until = _new_secret(), now + CHANGEOVER
    endpoint.save()
    record("endpoint.rotated", endpoint, actor=actor, now=now)
    return endpoint


@transaction.atomic
def delete_endpoint(*, endpoint: WebhookEndpoint, actor: str, now: datetime) -> None:
    """Its deliveries go with it."""
    # Waits for billing runs that are queueing webhooks for it.
    WebhookEndpoint.objects.select_for_update().filter(pk=endpoint.pk).first()
    record("endpoint.deleted", endpoint, actor=actor, now=now)
    endpoint.delete()


def _new_secret() -> str:
    return encrypt("whsec_" + b64encode(secrets.token_bytes(32)).decode())


def _set(endpoint: WebhookEndpoint, details: dict[str, Any]) -> list[str]:
    changes = assign(endpoint, details, allowed=("url", "events", "enabled"))
    if unknown := [event for event in endpoint.events if event not in EVENTS]:
        raise Refused(f"There is no event {unknown[0]!r}. Choose among {', '.join(EVENTS)}.", field="events")
    if "url" in changes and _plainly_private(parse_target(endpoint.url).hostname or ""):
        raise Refused(
            "That is a private or loopback address. WEBHOOKS_ALLOW_PRIVATE allows those.", field="url"
        )
    endpoint.save()
    return list(changes)


def _plainly_private(host: str) -> bool:
    """An early word for the user. Names are resolved, and checked, at each delivery."""
    if options().WEBHOOKS_ALLOW_PRIVATE:
        return False
    with suppress(ValueError):
        return not is_public(str(ip_address(host)))
    return host.rstrip(".").rpartition(".")[2] == "localhost"
