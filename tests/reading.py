from collections import Counter

from django.db import connection

# These keep an entry for each row that has left them, until the transaction is over.
FULL_OF_THE_DEAD = ("waterline_customers_usagechange", "waterline_invoice_owed", "waterline_invoice_unpaid")


def rows_read(work):
    """From each of Waterline's tables and indexes, by Postgres's own counts for this transaction. Use `new_tables`."""

    def so_far():
        with connection.cursor() as cursor:
            cursor.execute(
                "SELECT relname, pg_stat_get_xact_tuples_returned(oid) FROM pg_class WHERE relname LIKE 'waterline%'"
            )
            return Counter({name: rows for name, rows in cursor if not name.startswith(FULL_OF_THE_DEAD)})

    before = so_far()
    work()
    return so_far() - before
