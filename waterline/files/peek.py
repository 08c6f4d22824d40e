"""A file's header and first rows, for a page on which someone says what each column is."""

from contextlib import suppress
from dataclasses import dataclass

from waterline.files.cells import names
from waterline.files.errors import FileError
from waterline.files.exports.bills import digest
from waterline.files.exports.layouts import PLAIN_BILL, open_table
from waterline.files.options import ReadOptions
from waterline.files.source import File

_ROWS, _CELL = 8, 200


@dataclass(frozen=True)
class Peek:
    header: list[str]
    rows: list[list[str]]  # as wide as the header
    layout: str  # the export that it is, or "" if it is none that we know
    fingerprint: str  # the same for every file with this header
    roles: dict[str, str]  # the column that each role would get, such as {"date": "Day"}


def peek(file: File, options: ReadOptions | None = None) -> Peek:
    """Look at the start of a file. Raises FileError only if it is no table at all.

    What a person chooses goes into the options `date_column`, `revenue_column`, `cost_column`,
    `currency_column`, `customer_column`, `resource_column`, `quantity_column` and `ignore`.
    """
    table, layout = open_table(file, options or ReadOptions())
    width, roles = len(table.header), {}
    for role in (*names.ROLES, "cost", "currency"):
        with suppress(FileError):  # two columns could have the role, or none: that is for the person to say
            index = table.date_column() if role == "date" else table.column(role)
            if index is None:
                index = table.first({"cost": PLAIN_BILL.cost, "currency": PLAIN_BILL.currency}.get(role, ""))
            if index is not None and (role != "quantity" or "resource" in roles):
                roles[role] = table.header[index]
    return Peek(
        header=table.header,
        rows=[[cell[:_CELL] for cell in (cells + [""] * width)[:width]] for cells in table.sample[:_ROWS]],
        layout=layout.name if layout and layout is not PLAIN_BILL else "",
        fingerprint=digest(*map(names.key, table.header)),
        roles=roles,
    )
