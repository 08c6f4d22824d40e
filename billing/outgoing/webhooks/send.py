"""Posting one webhook, signed as Standard Webhooks. The standard library's client takes no proxy and no redirect."""

import http.client
import json
import socket
import ssl
from contextlib import suppress
from datetime import datetime
from threading import Timer
from typing import Any
from urllib.parse import SplitResult

from django.utils import timezone
from standardwebhooks import Webhook

from billing.connectors import NeedsStaff, TryLater
from billing.models.outbox import WebhookEndpoint
from billing.outgoing.webhooks.targets import addresses_of, parse_target
from customers.common.errors import Refused

# Standard Webhooks advises 15 to 30.
TIMEOUT_SECONDS = 20.0


def send_webhook(endpoint: WebhookEndpoint, *, key: str, payload: dict[str, Any], now: datetime) -> None:
    # The receiver checks this against its own clock, so it is the moment of sending.
    body, moment = json.dumps(payload), timezone.now()
    headers = {
        "Content-Type": "application/json",
        "User-Agent": "Waterline",
        "webhook-id": key,
        "webhook-timestamp": str(int(moment.timestamp())),
        "webhook-signature": " ".join(
            Webhook(each).sign(key, moment, body) for each in endpoint.secrets_at(now)
        ),
    }
    try:
        reply = _post(parse_target(endpoint.url), body.encode(), headers)
    except Refused as refusal:
        raise NeedsStaff(str(refusal)) from None
    except ssl.SSLCertVerificationError as error:
        raise TryLater(f"The endpoint's certificate is not trusted: {error.verify_message}") from None
    except (OSError, http.client.HTTPException) as error:
        raise TryLater(f"The endpoint did not answer ({type(error).__name__}).") from None
    if reply.status == 410:
        WebhookEndpoint.objects.filter(pk=endpoint.pk).update(enabled=False)
        raise NeedsStaff("The endpoint answered 410, so it is now turned off.")
    if not 200 <= reply.status < 300:
        wait = reply.getheader("Retry-After", "")
        raise TryLater(
            f"The endpoint answered {reply.status}.", seconds=int(wait[:9]) if wait.isdecimal() else 0
        )


def _post(target: SplitResult, body: bytes, headers: dict[str, str]) -> http.client.HTTPResponse:
    """The reply's status and headers. Its body is never read."""
    with _connect(addresses_of(target)) as plain, plain.dup() as handle:
        # A socket's timeout is for each read, so a receiver that drips its answer needs cutting off.
        deadline = Timer(TIMEOUT_SECONDS, _cut_off, [handle])
        deadline.start()
        client = http.client.HTTPConnection(target.hostname or "")
        try:
            client.sock = plain
            if target.scheme == "https":
                client.sock = ssl.create_default_context().wrap_socket(plain, server_hostname=target.hostname)
            path = target._replace(scheme="", netloc="", fragment="", path=target.path or "/").geturl()
            client.request("POST", path, body, {"Host": target.netloc, **headers})
            with client.getresponse() as reply:
                return reply
        finally:
            deadline.cancel()
            client.close()


def _connect(addresses: list[tuple[str, int]]) -> socket.socket:
    *first, last = addresses[:3]
    for address in first:
        with suppress(OSError):
            return socket.create_connection(address, TIMEOUT_SECONDS)
    return socket.create_connection(last, TIMEOUT_SECONDS)


def _cut_off(handle: socket.socket) -> None:
    with suppress(OSError):
        handle.shutdown(socket.SHUT_RDWR)
