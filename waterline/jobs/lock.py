"""The lock that says that somebody is running a job.

A job may take many transactions, and behind a pooler each may get another session. So the lock is held by a
transaction of its own, on a second connection. It writes nothing and keeps no snapshot, so vacuum goes on.
"""

from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from uuid import UUID

from django.db import DEFAULT_DB_ALIAS, Error, connections

_FIRST_LANE = int.from_bytes(b"wl-lane\0")
# A server may be set to end long or idle transactions. Postgres 17 added the second setting.
_NO_TIME_LIMIT = """
    SELECT set_config(name, '0', true)
    FROM unnest(ARRAY['idle_in_transaction_session_timeout', 'transaction_timeout']) name
    WHERE current_setting(name, true) IS NOT NULL
"""


@contextmanager
def job_lock(job_id: UUID, *, lanes: int | None = None) -> Iterator[bool]:
    """Yields whether the lock was free, and one of the site's `lanes` if the job needs one.

    Postgres releases both however the process ends.
    """
    key = int.from_bytes(job_id.bytes[:8], signed=True)
    with closing(connections.create_connection(DEFAULT_DB_ALIAS)) as holder, holder.cursor() as cursor:

        def take(number: int) -> bool:
            cursor.execute("SELECT pg_try_advisory_xact_lock(%s::bigint)", [number])
            return bool(cursor.fetchone()[0])

        cursor.execute("BEGIN ISOLATION LEVEL READ COMMITTED")
        try:
            cursor.execute(_NO_TIME_LIMIT)
            yield take(key) and (lanes is None or any(take(_FIRST_LANE + n) for n in range(lanes)))
        finally:
            with suppress(Error):  # a lost connection has released it
                cursor.execute("ROLLBACK")
