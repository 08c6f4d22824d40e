"""What an import did, or would do."""

from dataclasses import asdict, dataclass
from typing import Any

from customers.common.quantities import counted
from waterline.files.errors import listed

EXAMPLES = 20


@dataclass
class Counts:
    new: int = 0
    changed: int = 0
    unchanged: int = 0


@dataclass(kw_only=True)
class Summary:
    """Dates are ISO text and figures are decimal text, as in the JSON."""

    file_format: str
    layout: str
    columns: list[dict[str, str]]  # name, read_as
    rows_read: int
    left_out: list[dict[str, Any]]  # reason, count, first_rows, list_cost, amount
    notes: list[str]  # what was assumed and what was left out, as sentences
    customers: int
    new_customers: list[str]
    new_resources: list[str]
    first_day: str
    last_day: str
    missing_days: int
    usage: Counts  # of one resource, on one day, of one customer
    revenue: Counts
    usage_totals: dict[str, str]
    revenue_total: str | None
    list_cost_read: str | None
    list_cost_in_file: str | None  # list_cost_read, plus that of the rows left out
    adjusted_days: int  # days that are already charged, and whose usage, or revenue on that basis, changes
    adjusted: list[dict[str, str]]  # the first of them: customer, day
    # Changes first: customer, day, resource (None: revenue), state, [old_]value, [old_]list_cost
    examples: list[dict[str, Any]]

    @property
    def changes(self) -> int:
        return self.usage.new + self.usage.changed + self.revenue.new + self.revenue.changed

    def sentences(self) -> list[str]:
        """The main facts in plain words. `notes` has the rest."""
        lines = [
            f"Read {counted(self.rows_read, 'row')} ({self.file_format}, {self.layout}) for "
            f"{counted(self.customers, 'customer')}, from {self.first_day} to {self.last_day}."
        ]
        for name, counts in (("Usage days", self.usage), ("Days of revenue", self.revenue)):
            if counts != Counts():
                lines.append(
                    f"{name}: {counts.new:,} new, {counts.changed:,} changed, {counts.unchanged:,} unchanged."
                )
        for name, added in (("customers", self.new_customers), ("resources", self.new_resources)):
            if added:
                lines.append(f"New {name}: {listed(added, 5)}.")
        if self.list_cost_in_file is not None:
            lines.append(f"List cost: {self.list_cost_read} read, of {self.list_cost_in_file} in the file.")
        if self.revenue_total is not None:
            lines.append(f"Revenue: {self.revenue_total} in all.")
        if self.adjusted:
            first = ", ".join(f"{entry['day']} ({entry['customer']})" for entry in self.adjusted[:5])
            lines.append(
                f"Already charged, and due an adjustment on the next invoice: "
                f"{counted(self.adjusted_days, 'day')}: {first}{', …' if self.adjusted_days > 5 else '.'}"
            )
        return lines

    def to_json(self) -> dict[str, Any]:
        return {"format": 1, **asdict(self), "changes": self.changes, "sentences": self.sentences()}
