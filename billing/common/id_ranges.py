"""Remembering rows by their ids, as a Postgres multirange.

Ids do not commit in order, so "all above the last one" would miss a row that commits late. A multirange keeps
each gap open until its row is there.
"""

_EVERY_ID = f"'{{[{-(2**63)},{2**63 - 1})}}'::int8multirange"


def rows_outside(rows: str, ids: str) -> str:
    """SQL for those of the table or subquery `rows` whose `id` is not in the multirange `ids`."""
    # OFFSET 0 keeps the planner on the index: one probe for each gap, however long the history.
    return f"""(
        SELECT outside.* FROM unnest({_EVERY_ID} - {ids}::int8multirange) gap, LATERAL (
            SELECT * FROM {rows} WHERE id >= lower(gap) AND id < upper(gap) OFFSET 0
        ) outside
    )"""
