"""How large a file may be."""

MIB = 2**20

FILE_BYTES = 256 * MIB
UNPACKED_BYTES = 1024 * MIB
# A workbook's texts and styles are held in memory, unlike its rows.
WORKBOOK_PART_BYTES = 48 * MIB
WORKBOOK_CELLS = 50_000_000
# A bank's file is read within its request, and held in memory. This holds for it gzipped too.
BANK_BYTES = 5 * MIB
BANK_CELLS = 1_000_000
ROW_BYTES = MIB
ROWS = 3_000_000
COLUMNS = 1_000
# A history is held in memory, as days × resources.
HISTORY_CELLS = 5_000_000
COST_TABLE_CELLS = 500_000
# A longer gap in a history is more likely a mistyped year than a customer who paused.
GAP_DAYS = 366
