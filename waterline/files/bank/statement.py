"""What CAMT, MT940 and OFX have in common: statements of entries, between two balances."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from functools import reduce

from pricing.exact import CONTEXT, text
from waterline.files.bank.credit import AGAIN, COMING_BACK, GOING_OUT, Credit
from waterline.files.cells.dates import FIRST_YEAR, LAST_YEAR
from waterline.files.errors import FileError, quoted
from waterline.files.report import Report

CUT_SHORT = "The file is cut short or damaged. Download it from the bank again."


@dataclass(frozen=True)
class Entry:
    credit: Credit  # whose amount is negative for money out
    pending: bool = False
    reversal: bool = False


@dataclass
class Statement:
    account: str = ""
    opening: Decimal | None = None
    closing: Decimal | None = None
    entries: list[Entry] = field(default_factory=list)


def total(amounts: Iterable[Decimal]) -> Decimal:
    return reduce(CONTEXT.add, amounts, Decimal(0))


def amount_of(written: str, row: int | None = None) -> Decimal:
    """These formats never group thousands, so a comma is a decimal comma."""
    if not re.fullmatch(r"[-+]?(?:[0-9]{1,18}(?:[.,][0-9]{0,10})?|[.,][0-9]{1,10})", written):
        raise FileError(f"{quoted(written)} is not an amount. {CUT_SHORT}", row=row)
    return Decimal(written.replace(",", "."))


def day_of(written: str, row: int) -> date:
    """The day as the bank wrote it, whatever time and zone follow."""
    found = re.match(r"([0-9]{4})-?([0-9]{2})-?([0-9]{2})", written)
    try:
        if found and FIRST_YEAR <= int(found[1]) <= LAST_YEAR:
            return date(*map(int, found.groups()))
    except ValueError:
        pass
    raise FileError(f"{quoted(written)} is not a date. {CUT_SHORT}", row=row)


def credits_of(statements: Iterable[Statement], report: Report) -> list[Credit]:
    """The money that came in. Every other entry is in the report."""
    found, earlier = [], set[object]()
    for number, statement in enumerate(statements, 1):
        balanced = _check_balances(statement, number)
        booked = [entry for entry in statement.entries if not entry.pending]
        taken_back = {-entry.credit.amount for entry in booked if entry.reversal}
        facts = [(statement.account, replace(entry.credit, row=0)) for entry in booked]
        whole, own = (statement.opening, statement.closing, *facts), set[object]()
        repeated = balanced and whole in earlier
        for entry in statement.entries:
            credit = replace(
                entry.credit, cells=(entry.credit.payer, entry.credit.reference, *entry.credit.more)
            )
            fact = (statement.account, replace(entry.credit, row=0))
            if entry.pending:
                report.leave_out(credit.row, "not booked yet")
                continue
            if credit.amount <= 0:
                back = "money that went back to its payer: reverse that payment, if it is recorded"
                reason = "the amount is 0" if not credit.amount else back if entry.reversal else GOING_OUT
                report.leave_out(credit.row, reason)
            elif repeated:
                report.leave_out(credit.row, "the same statement again")
            # Balances that agree show that two equal entries of one statement are both real.
            elif re.search(r"\d", credit.id) and (fact in earlier or (fact in own and not balanced)):
                report.leave_out(credit.row, AGAIN)
            elif entry.reversal:
                found.append(replace(credit, doubt=COMING_BACK))
            elif credit.amount in taken_back:
                found.append(replace(credit, doubt="The statement also takes back a payment of this amount."))
            else:
                found.append(credit)
            own.add(fact)
        earlier |= {whole, *own}
    report.rows = len(found)
    return found


def _check_balances(statement: Statement, number: int) -> bool:
    """Whether it has both."""
    if statement.opening is None or statement.closing is None:
        return False
    reached = total([statement.opening, *(e.credit.amount for e in statement.entries if not e.pending)])
    if reached != statement.closing:
        raise FileError(
            f"Statement {number} has an opening balance of {text(statement.opening)}, and its rows lead to "
            f"{text(reached)}, but its closing balance is {text(statement.closing)}. Rows may be missing. "
            "Download it from the bank again."
        )
    return True
