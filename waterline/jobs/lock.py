"""The lock that says that somebody is running a job.

A job may take many transactions, and behind a pooler each may get another session. So the lock is held by a
transaction of its own, on a second connection. It writes nothing and keeps no snapshot, so vacuum goes on.
"""

from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from uuid import UUID

from django.db import DEFAULT_DB_ALIAS, Error, connections

# A server may be set to end long or idle transactions. Postgres 17 added the second setting.
_NO_TIME_LIMIT = """
    SELECT set_config(name, '0', true)
    FROM unnest(ARRAY['idle_in_transaction_session_timeout', 'transaction_timeout']) name
    WHERE current_setting(name, true) IS NOT NULL
"""


@contextmanager
def job_lock(job_id: UUID) -> Iterator[bool]:
    """Yields whether the lock was free. Postgres releases it however the process ends."""
    key = int.from_bytes(job_id.bytes[:8], signed=True)
    with closing(connections.create_connection(DEFAULT_DB_ALIAS)) as holder, holder.cursor() as cursor:
        cursor.execute("BEGIN ISOLATION LEVEL READ COMMITTED")
        try:
            cursor.execute(_NO_TIME_LIMIT)
            cursor.execute("SELECT pg_try_advisory_xact_lock(%s::bigint)", [key])
            yield cursor.fetchone()[0]
        finally:
            with suppress(Error):  # a lost connection has released it
                cursor.execute("ROLLBACK")
