"""Joins a bill to the earlier bills of the same days, by replacing or by appending. See the model FocusPart."""

import hashlib

from django.db import connection

from waterline.files.errors import FileError
from waterline.files.exports.focus import CORRECTION
from waterline.files.report import Report
from waterline.files.source import File, Source

# What each usage day of the file adds up from, once `join_stored_parts` has run.
COUNTED = """(
    SELECT customer_id, day, resource_id, amount, list_cost FROM waterline_import_part
    UNION ALL
    SELECT customer_id, day, resource_id, quantity, list_cost FROM waterline_import_stored WHERE NOT replaced
)"""
_SAME_DAY = "(new.customer_id, new.day, new.resource_id) = (old.customer_id, old.day, old.resource_id)"
_SAME_PART = f"{_SAME_DAY} AND new.part = old.part"


def delivery_of(file: File) -> str:
    """Tells one delivery from another, whatever its name and however it was packed."""
    digest = hashlib.sha256()
    for chunk in Source(file).chunks():
        digest.update(chunk)
    return digest.hexdigest()[:16]


def wait_for_other_bills() -> None:
    """Two bills for one day, imported at once, would each miss the other's part."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_xact_lock(hashtext('waterline'), hashtext('focus'))")


def join_stored_parts(*, delivery: str, append: bool, report: Report) -> None:
    """Fill `waterline_import_stored` with the stored parts of the file's days, and mark those it replaces."""
    with connection.cursor() as cursor:
        cursor.execute(
            f"""
            CREATE TEMPORARY TABLE waterline_import_stored AS
            SELECT old.*, false AS replaced FROM waterline_focuspart old
            WHERE EXISTS (SELECT FROM waterline_import_part new WHERE {_SAME_DAY})
            """
        )
        cursor.execute("ANALYZE waterline_import_stored")
    _refuse_strays(append)
    if append:
        _append(delivery, report)
    else:
        _replace(report)


def _refuse_strays(append: bool) -> None:
    """What only amends a day cannot stand in for usage that came another way."""
    with connection.cursor() as cursor:
        cursor.execute(
            f"""
            SELECT file_row, new.day FROM (
                SELECT customer_id, day, resource_id, min(file_row) AS file_row FROM waterline_import_part
                GROUP BY 1, 2, 3 HAVING %s OR bool_and(starts_with(part, %s))
            ) new JOIN waterline_customers_usageday old ON {_SAME_DAY}
            WHERE old.list_cost IS NULL AND old.quantity > 0 ORDER BY 1 LIMIT 1
            """,
            [append, CORRECTION],
        )
        if stray := cursor.fetchone():
            raise FileError(
                f"this {'adds to' if append else 'corrects'} {stray[1]}, whose usage did not come from a bill "
                "and has no list cost to change. Import the bill of that day first.",
                row=stray[0],
            )


def _replace(report: Report) -> None:
    with connection.cursor() as cursor:
        cursor.execute(
            f"""
            UPDATE waterline_import_stored old SET replaced = true FROM waterline_import_part new
            WHERE {_SAME_DAY}
            AND (split_part(old.part, '+', 1) = new.part OR new.amends <> '' AND old.amends = new.amends)
            """
        )
        cursor.execute(
            f"""
            SELECT min(old.day) FROM waterline_import_stored old JOIN waterline_import_part new ON {_SAME_DAY}
            WHERE NOT replaced AND starts_with(old.part, %s) AND old.amends = '' AND new.amends <> ''
            """,
            [CORRECTION],
        )
        if day := cursor.fetchone()[0]:
            report.note(
                f"{day} has a correction that release 1.0.0 stored. It stays, and this file's is added to it: "
                "if one restates the other, it counts twice."
            )


def _append(delivery: str, report: Report) -> None:
    """An appended part's name ends in its delivery, so it stands beside those of other files."""
    with connection.cursor() as cursor:
        cursor.execute(
            f"""
            SELECT bool_and(same_file), bool_and(same_figures) FROM (
                SELECT coalesce(bool_or(old.delivery = %s), false) AS same_file, coalesce(
                    bool_or((old.quantity, old.list_cost) = (new.amount, new.list_cost)), false
                ) AS same_figures
                FROM waterline_import_part new LEFT JOIN waterline_import_stored old
                ON {_SAME_DAY} AND split_part(old.part, '+', 1) = new.part
                GROUP BY new.customer_id, new.day, new.resource_id, new.part
            ) parts
            """,
            [delivery],
        )
        same_file, same_figures = cursor.fetchone()
        if same_file:
            report.note("This file has been imported before, and does not count again.")
        elif same_figures:
            report.note(
                "Every figure equals one that an earlier file gave, and is added to it. If this is the same "
                "delivery saved again, do not append it."
            )
        cursor.execute(
            f"""
            DELETE FROM waterline_import_part new USING waterline_import_stored old
            WHERE {_SAME_DAY} AND split_part(old.part, '+', 1) = new.part AND old.delivery = %s
            """,
            [delivery],
        )
        cursor.execute("UPDATE waterline_import_part SET part = part || '+' || %s", [delivery])


def store_parts(delivery: str) -> None:
    """Call after `wait_for_other_bills`, so that no other writer has added a part meanwhile."""
    with connection.cursor() as cursor:
        # What is replaced stays as a zero, so that its file is still known if it comes again.
        cursor.execute(
            f"""
            UPDATE waterline_focuspart SET quantity = 0, list_cost = 0 WHERE id IN (
                SELECT id FROM waterline_import_stored old
                WHERE replaced AND NOT EXISTS (SELECT FROM waterline_import_part new WHERE {_SAME_PART})
            )
            """
        )
        cursor.execute(
            f"""
            UPDATE waterline_focuspart kept
            SET (quantity, list_cost, amends, delivery) = (new.amount, new.list_cost, new.amends, %s)
            FROM waterline_import_stored old JOIN waterline_import_part new ON {_SAME_PART}
            WHERE kept.id = old.id AND (old.quantity, old.list_cost, old.delivery) <> (new.amount, new.list_cost, %s)
            """,
            [delivery, delivery],
        )
        cursor.execute(
            f"""
            INSERT INTO waterline_focuspart (customer_id, day, resource_id, part, quantity, list_cost, amends, delivery)
            SELECT customer_id, day, resource_id, part, amount, list_cost, amends, %s FROM waterline_import_part new
            WHERE NOT EXISTS (SELECT FROM waterline_import_stored old WHERE {_SAME_PART}) ORDER BY 1, 2, 3
            """,
            [delivery],
        )
        cursor.execute("DROP TABLE waterline_import_stored, waterline_import_part")
