"""Creating, revoking and recognising API keys."""

import hashlib
import secrets
from datetime import datetime, timedelta

from django.db import connection, transaction

from customers.audit_record import record
from customers.common.errors import Refused, check
from customers.models import Customer
from waterline.models.keys import ApiKey


@transaction.atomic
def create_key(
    *, name: str, scope: str, customer: Customer | None = None, actor: str, now: datetime
) -> tuple[ApiKey, str]:
    """The key and its secret, which cannot be had again."""
    if scope not in ApiKey.Scope.values:
        raise Refused(f"The scope is one of {', '.join(ApiKey.Scope.values)}.", field="scope")
    if (scope == ApiKey.Scope.CUSTOMER) != (customer is not None):
        raise Refused("A key names a customer if, and only if, its scope is customer.", field="customer")
    if not name.isprintable():
        raise Refused("A key's name is one line of plain text.", field="name")
    prefix = f"wl_{secrets.token_hex(6)}"
    secret = f"{prefix}_{secrets.token_hex(32)}"
    key = ApiKey(
        name=name.strip(),
        scope=scope,
        customer=customer,
        prefix=prefix,
        secret_hash=_hash(secret),
        created_by=actor,
        created_at=now,
    )
    check(key)
    key.save()
    record("key.created", key, actor=actor, now=now, scope=scope)
    return key, secret


@transaction.atomic
def revoke_key(*, key: ApiKey, actor: str, now: datetime) -> ApiKey:
    """From the next request on. A key that is revoked already stays as it is."""
    if ApiKey.objects.filter(pk=key.pk, revoked_at=None).update(revoked_at=now):
        record("key.revoked", key, actor=actor, now=now)
    return ApiKey.objects.get(pk=key.pk)


def use_key(*, secret: str, now: datetime) -> ApiKey | None:
    """The live key with this secret, with this request counted in `requests`. One query."""
    minute = now.replace(second=0, microsecond=0)
    # A count is not worth a wait for the disk, but a transaction that holds other work is.
    unhurried = "" if connection.in_atomic_block else ", set_config('synchronous_commit', 'off', true)"
    # The window reaches into the next minute, so that a server whose clock lags does not reset it.
    found = ApiKey.objects.raw(
        f"""
        UPDATE waterline_apikey SET
            requests = CASE WHEN last_used_at BETWEEN %(start)s AND %(end)s THEN requests + 1 ELSE 1 END,
            last_used_at = CASE WHEN last_used_at BETWEEN %(now)s AND %(end)s THEN last_used_at ELSE %(now)s END
        WHERE secret_hash = %(hash)s AND revoked_at IS NULL
        RETURNING *{unhurried}
        """,
        {"start": minute, "end": minute + timedelta(minutes=2), "now": now, "hash": _hash(secret)},  # type: ignore[arg-type]
    )
    return next(iter(found), None)


def _hash(secret: str) -> str:
    # A secret holds 256 random bits, so a slow password hash would add nothing.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
