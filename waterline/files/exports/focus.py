"""What FOCUS has beyond other bills: columns that may not be null, and corrections of earlier periods."""

from collections import Counter
from datetime import date
from decimal import Decimal

from pricing.exact import CONTEXT
from waterline.files.cells import names
from waterline.files.errors import FileError
from waterline.files.exports.bills import BillRecords, digest
from waterline.files.exports.layout import Bill
from waterline.files.exports.records import Batch, Wanted
from waterline.files.formats.blocks import Block
from waterline.files.tables.table import Table

REQUIRED = (
    "ChargePeriodStart",
    "ChargePeriodEnd",
    "ChargeCategory",
    "PricingQuantity",
    "PricingUnit",
    "ListCost",
    "BillingCurrency",
)
# With the account, the period, the resource and the amounts, these tell one correction from another.
_IDENTIFYING = ("SkuId", "BillingPeriodStart", "ResourceId", "RegionId", "SkuPriceId", "ChargeDescription")
CORRECTION = "correction:"
NEGATIVE_NOTE = "Where a day's quantities add up to less than zero, usage is zero and the list cost is kept."


class FocusRecords(BillRecords):
    """A correction's `part` is the row's own fingerprint. Parts are stored, so their spelling is fixed."""

    def __init__(self, table: Table, layout: Bill, wanted: Wanted) -> None:
        for name in REQUIRED:
            if names.find(table.header, name) is None and not (
                name == "ListCost" and table.options.cost_column
            ):
                raise table.missing(f"column {name}, which a FOCUS export needs")
        super().__init__(table, layout, wanted)
        if not self._services:
            raise table.missing("column ServiceName or SkuId", "resource_column")
        self.report.columns |= {
            table.label(i): name for name in REQUIRED if (i := table.first(name)) is not None
        }
        self._class = names.find(table.header, "ChargeClass")
        self._identifying = [names.find(table.header, name) for name in _IDENTIFYING]
        self._corrections: Counter[str] = Counter()

    def _find_quantity(self) -> None:
        self._quantity = names.find(self.table.header, "PricingQuantity")
        self._unit = names.find(self.table.header, "PricingUnit")

    def _without_empty_rows(self, block: Block) -> Block:
        return block

    def _refuse_months(self, days: set[date], column: str) -> None:
        """Each row states its own period, and a note tells of the long ones."""

    def _batch(self, block: Block) -> Batch:
        for columns, problem in (
            (self._services, "the service is missing."),
            ([self._cost, *self._instead], "a row of usage needs its list cost."),
            ([] if self._currency is None else [self._currency], "the currency is missing."),
        ):
            if columns and "" in (cells := self._text(block, *columns)):
                raise FileError(problem, row=block.rows[cells.index("")], column=self.table.label(columns[0]))
        batch = super()._batch(block)
        if any(cell.casefold() == "correction" for cell in set(block.column(self._class))):
            self._name_corrections(block, batch)
        return batch

    def _name_corrections(self, block: Block, batch: Batch) -> None:
        assert batch.resources is not None
        assert batch.parts is not None
        stated = self._money_in(block, self._cost, self._numbers[self._cost])  # before any fallback
        accounts = [self._text(block, index) for index in self._accounts]
        details = [self._text(block, index) for index in self._identifying]
        units = self._text(block, self._unit)
        for at, kind in enumerate(block.column(self._class)):
            if kind.casefold() != "correction":
                continue
            start = self._instant(block.column(self._start)[at])
            where = "/".join(column[at] for column in accounts), start.isoformat()
            amounts = (CONTEXT.normalize(Decimal(text[at]) or Decimal(0)) for text in (batch.amounts, stated))
            what = batch.resources[at], *(column[at] for column in details)
            fingerprint = digest(*where, *amounts, *what)
            self._corrections[fingerprint] += 1  # two equal corrections in one file are two corrections
            batch.parts[at] = f"{CORRECTION}{fingerprint}:{self._corrections[fingerprint]}"
            self.correction_groups[batch.parts[at]] = digest(*where, *what)
            if not units[at]:
                self.unitless.add(batch.resources[at])
