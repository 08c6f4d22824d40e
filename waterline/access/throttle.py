"""Limits on guessing passwords and on sending mail. The counts are in Postgres, for every process."""

import hashlib
import ipaddress
import unicodedata
from datetime import datetime, timedelta

from django.db import connection
from django.db.models import F
from django.http import HttpRequest

from customers.common.throttled import Throttled as Throttled
from waterline.models.sign_in import Attempts

WINDOW = timedelta(minutes=15)
PER_ACCOUNT = 10
PER_ADDRESS = 100


def begin_sign_in(request: HttpRequest, *, account: str, now: datetime) -> None:
    """Call before checking the password, so that parallel guesses count too. `account` need not exist."""
    spend(f"sign-in from {client_address(request)}", limit=PER_ADDRESS, now=now)
    spend(f"sign-in as {account}", limit=PER_ACCOUNT, now=now)


def signed_in(request: HttpRequest, *, account: str) -> None:
    """The password was right, so that attempt does not count."""
    Attempts.objects.filter(pk=_hash(f"sign-in as {account}")).delete()
    Attempts.objects.filter(pk=_hash(f"sign-in from {client_address(request)}")).update(count=F("count") - 1)


def spend(key: str, *, limit: int, now: datetime) -> None:
    """Count one attempt, and raise Throttled if the window already holds `limit`."""
    count, expires_at = add(key, now=now)
    if count > limit:
        raise Throttled(expires_at - now)


def used_up(key: str, *, limit: int, now: datetime) -> timedelta | None:
    """How long to wait, if the window holds `limit`. It counts nothing."""
    full = Attempts.objects.filter(pk=_hash(key), count__gte=limit, expires_at__gt=now).first()
    return full.expires_at - now if full else None


def add(key: str, *, amount: int = 1, window: timedelta = WINDOW, now: datetime) -> tuple[int, datetime]:
    """Returns the window's count, and its end."""
    with connection.cursor() as cursor:
        cursor.execute(
            """
            INSERT INTO waterline_attempts AS old (key_hash, count, expires_at) VALUES (%(key)s, %(n)s, %(until)s)
            ON CONFLICT (key_hash) DO UPDATE SET
                count = CASE WHEN old.expires_at > %(now)s THEN old.count + %(n)s ELSE %(n)s END,
                expires_at = CASE WHEN old.expires_at > %(now)s THEN old.expires_at ELSE %(until)s END
            RETURNING count, expires_at
            """,
            {"key": _hash(key), "n": amount, "now": now, "until": now + window},
        )
        count, expires_at = cursor.fetchone()
        cursor.execute(
            "DELETE FROM waterline_attempts WHERE key_hash IN (SELECT key_hash"
            " FROM waterline_attempts WHERE expires_at < %s LIMIT 100 FOR UPDATE SKIP LOCKED)",
            [now],
        )
    return count, expires_at


def client_address(request: HttpRequest) -> str:
    """A peer on a private network is taken for a proxy, whose last X-Forwarded-For entry is the client."""
    peer = _parse(request.META.get("REMOTE_ADDR", ""))
    if peer is None or peer.is_private:
        peer = _parse(request.headers.get("X-Forwarded-For", "").rpartition(",")[2]) or peer
    if isinstance(peer, ipaddress.IPv6Address):
        # One subscriber has a whole /64.
        return str(peer.ipv4_mapped or ipaddress.IPv6Network((int(peer), 64), strict=False))
    return str(peer)


def _parse(address: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(address.strip())
    except ValueError:
        return None


def _hash(key: str) -> str:
    # Every spelling that finds the same account must share a count.
    folded = " ".join(unicodedata.normalize("NFKC", key).upper().casefold().split())
    return hashlib.sha256(folded.encode(errors="replace")).hexdigest()
