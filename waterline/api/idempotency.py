"""`Idempotency-Key`: a write that is sent again gets its first reply, and is not done again."""

import hashlib
import json
from collections.abc import Callable, Collection, Mapping
from datetime import datetime, timedelta
from typing import Any

from django.db import transaction
from django.http import HttpRequest, HttpResponse

from waterline.api.problems import Problem
from waterline.models.keys import ApiKey, StoredReply
from waterline.presentation.once import file_digest

HEADER = "Idempotency-Key"
KEPT = timedelta(days=7)


def write_once(
    write: Callable[[], HttpResponse],
    *,
    request: HttpRequest,
    content: bytes | Mapping[str, Any],
    key: ApiKey,
    secrets: Collection[str],
    now: datetime,
) -> HttpResponse:
    """A write that fails leaves nothing behind, so its Idempotency-Key can be used again."""
    given = request.headers[HEADER]
    if not (0 < len(given) <= 255 and given.isascii() and given.isprintable()):
        raise Problem(400, f"An {HEADER} is 1 to 255 printable ASCII characters.", field=HEADER)
    digest = _digest(request, content)
    with transaction.atomic():
        # A repeat that comes meanwhile waits on the unique index, until the first commits or fails.
        stored, first = StoredReply.objects.get_or_create(
            api_key=key, idempotency_key=given, defaults={"request_hash": digest, "created_at": now}
        )
        if first:
            response = write()
            stored.status, stored.location = response.status_code, response.get("Location", "")
            stored.content = _without(secrets, response.content)
            stored.save(update_fields=["status", "location", "content"])
            return response
    if stored.request_hash != digest:
        raise Problem(422, f"This {HEADER} was used before, for a different request.", field=HEADER)
    headers = {"Idempotent-Replayed": "true"} | ({"Location": stored.location} if stored.location else {})
    return HttpResponse(bytes(stored.content), "application/json", stored.status, headers=headers)


def prune_replies(*, now: datetime) -> int:
    return StoredReply.objects.filter(created_at__lt=now - KEPT).delete()[0]


def _digest(request: HttpRequest, content: bytes | Mapping[str, Any]) -> str:
    # A CloudEvent in binary mode has most of its content in headers.
    headers = sorted(pair for pair in request.META.items() if pair[0].startswith("HTTP_CE_"))
    digest = hashlib.sha256(json.dumps([request.method, request.path.rstrip("/"), headers]).encode())
    # An upload counts by its parts, since a client picks a new boundary each time.
    digest.update(
        content
        if isinstance(content, bytes)
        else json.dumps(content, sort_keys=True, default=file_digest).encode()
    )
    return digest.hexdigest()


def _without(secrets: Collection[str], content: bytes) -> bytes:
    return json.dumps(json.loads(content) | dict.fromkeys(secrets)).encode() if secrets else content
