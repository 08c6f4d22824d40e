"""Behind Debian's PgBouncer in transaction mode, where each transaction may get another session."""

import subprocess
import sys

import pytest

from tests.commands import ROOT, clean_env
from tests.servers import every_session, managed_postgres, pgbouncer

LEFT_BEHIND = """
    SELECT 'lock' FROM pg_locks WHERE locktype = 'advisory'
    UNION ALL SELECT 'cursor' FROM pg_cursors WHERE name <> ''
    UNION ALL SELECT 'prepared statement' FROM pg_prepared_statements
    UNION ALL SELECT relname FROM pg_class WHERE relpersistence = 't'
    UNION ALL SELECT name FROM pg_settings WHERE source = 'session' AND setting <> reset_val
        AND name NOT IN ('TimeZone', 'client_encoding', 'application_name')  -- PgBouncer keeps these for each client
"""


@pytest.mark.parametrize("settings", ["waterline.site.settings", "tests.host.settings"])
def test_migrations_jobs_billing_and_exports_work_and_leave_nothing_in_a_session(settings, tmp_path):
    with managed_postgres() as server:
        url = server.create_database("books", "ALTER DATABASE books SET TimeZone = 'Asia/Tokyo'")
        with pgbouncer(url) as pooled:
            env = clean_env(PYTHONPATH=ROOT, DJANGO_SETTINGS_MODULE=settings, DATABASE_URL=pooled)
            env |= {
                "SECRET_KEY": "x",
                "WATERLINE_SITE_URL": "http://localhost",
                "WATERLINE_HOME": str(tmp_path),
            }
            command = [sys.executable, "-m", "tests.waterline.site.behind_a_pooler"]
            done = subprocess.run(command, env=env, capture_output=True, text=True)
            assert done.returncode == 0, done.stdout + done.stderr
            assert "passed" in done.stdout
            with every_session(pooled) as sessions:
                assert [session.execute(LEFT_BEHIND).fetchall() for session in sessions] == [[]] * 4
