"""The one reader of bills, payments, usage and revenue. It needs no Django and no database.

A file passes through `source` (bytes), then `delimited`, `workbook`, `parquet` or `json_rows` (blocks of
text), then `table` (header and columns). `layouts` says which export it is, and so whether `bills`,
`cost_table`, `payments` or `usage` turns it into `records`: exact figures by day.
"""

from waterline.files.errors import FileError
from waterline.files.history import HistoryFile, read_history
from waterline.files.options import ReadOptions
from waterline.files.peek import Peek, peek
from waterline.files.revenue import read_daily_revenue, read_revenue_table

__all__ = [
    "FileError",
    "HistoryFile",
    "Peek",
    "ReadOptions",
    "peek",
    "read_daily_revenue",
    "read_history",
    "read_revenue_table",
]
