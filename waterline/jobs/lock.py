"""The lock that says that somebody is running a job.

A job may take many transactions, and behind a pooler each may get another session. So the lock is held by a
transaction of its own, on a second connection. It writes nothing and keeps no snapshot, so vacuum goes on.
"""

from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from uuid import UUID

from django.db import DEFAULT_DB_ALIAS, Error, connections

from customers.common.locks import try_lock_name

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
    with closing(connections.create_connection(DEFAULT_DB_ALIAS)) as holder, holder.cursor() as cursor:
        cursor.execute("BEGIN ISOLATION LEVEL READ COMMITTED")
        try:
            cursor.execute(_NO_TIME_LIMIT)
            free = try_lock_name(f"job {job_id}", on=holder)
            yield free and (lanes is None or try_lock_name("jobs", places=lanes, on=holder))
        finally:
            with suppress(Error):  # a lost connection has released it
                cursor.execute("ROLLBACK")
