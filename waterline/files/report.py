"""What was read from a file, what was assumed, and what was left out."""

from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from pricing.exact import CONTEXT, text

_MOST = 200  # of notes and of reasons, which can quote the file


@dataclass
class LeftOut:
    count: int = 0
    first_rows: list[int] = field(default_factory=list)
    list_cost: Decimal | None = None
    amounts: dict[str, Decimal] = field(default_factory=dict)  # as billed or paid, by currency


@dataclass
class Report:
    """Complete once the file has been read to its end. Each row that holds anything, other than the
    header, is counted in `rows` or in `left_out`."""

    format: str = ""
    layout: str = ""
    rows: int = 0
    columns: dict[str, str] = field(default_factory=dict)
    left_out: dict[str, LeftOut] = field(default_factory=dict)
    assumptions: list[str] = field(default_factory=list)

    def note(self, assumption: str) -> None:
        if assumption not in self.assumptions and len(self.assumptions) < _MOST:
            self.assumptions.append(assumption)

    def leave_out(
        self,
        row: int,
        reason: str,
        list_cost: Decimal | None = None,
        *,
        amount: Decimal | None = None,
        currency: str = "",
    ) -> None:
        if reason not in self.left_out and len(self.left_out) >= _MOST:
            reason = "other such reasons"
        entry = self.left_out.get(reason) or self.left_out.setdefault(reason, LeftOut())
        entry.count += 1
        if len(entry.first_rows) < 10:
            entry.first_rows.append(row)
        if list_cost is not None:
            entry.list_cost = CONTEXT.add(entry.list_cost or 0, list_cost)
        if amount is not None:
            currency = currency if currency.isalpha() and len(currency) == 3 else ""
            entry.amounts[currency] = CONTEXT.add(entry.amounts.get(currency, 0), amount)

    @property
    def notes(self) -> list[str]:
        """Everything that a person should be told, as sentences."""
        sentences = list(self.assumptions)
        for reason, entry in self.left_out.items():
            rows = ", ".join(map(str, entry.first_rows)) + (", …" if entry.count > 10 else "")
            which = f"row {rows}" if entry.count == 1 else f"{entry.count:,} rows ({rows})"
            cost = "" if entry.list_cost is None else f", list cost {text(entry.list_cost)}"
            if entry.amounts and entry.amounts != {"": entry.list_cost}:
                sums = " and ".join(f"{text(total)} {code}".strip() for code, total in entry.amounts.items())
                cost += f", {'billed' if cost else 'amount'} {sums}"
            sentences.append(f"Left out {which}: {reason}{cost}.")
        return sentences

    def left_out_json(self) -> list[dict[str, Any]]:
        return [
            {
                "reason": reason,
                "count": entry.count,
                "first_rows": entry.first_rows,
                "list_cost": None if entry.list_cost is None else text(entry.list_cost),
                "amount": text(*entry.amounts.values()) if len(entry.amounts) == 1 else None,
            }
            for reason, entry in self.left_out.items()
        ]
