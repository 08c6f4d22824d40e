"""A customer's statement: all that changed what they owe, with a running total."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal, localcontext

from billing.journal import entries as journal
from customers.common.errors import Refused
from customers.days import DAY
from customers.models import Customer
from pricing.exact import CONTEXT, ZERO

KINDS = {
    "invoice": "Invoice",
    "credit_note": "Credit note",
    "void": "Void",
    "payment": "Payment",
    "refund": "Refund",
    "reversal": "Reversal",
    "write_off": "Write-off",
    "write_off_reversal": "Write-off taken back",
}


@dataclass
class Entry:
    day: date
    made_at: datetime
    kind: str
    # With tax. Above 0 where the customer owes more.
    amount: Decimal
    currency: str
    invoice_id: int | None = None
    number: str = ""
    reference: str = ""
    total: Decimal = ZERO

    @property
    def label(self) -> str:
        return KINDS[self.kind]


@dataclass(frozen=True)
class Statement:
    customer: Customer
    since: date
    until: date
    opening: Decimal
    entries: list[Entry]
    closing: Decimal

    @property
    def last_day(self) -> date:
        return self.until - DAY


def statement_of(
    *, customer: Customer, since: date | None = None, until: date | None = None, now: datetime
) -> Statement:
    """The days from `since` to before `until`: by default, everything.

    The total is what is due, less what is prepaid or refundable. A sum that moves between the account and an invoice
    changes nothing, so it is no entry. Nor is a promotion, which lowers the invoices that it covers.
    """
    if since and until and until <= since:
        raise Refused("The statement would end before it begins.", field="until")
    entries = sorted(_read(customer), key=lambda entry: (entry.day, entry.made_at))
    today = customer.calendar.day_of(now)
    until = until or min(max(today, since or today, *(entry.day for entry in entries)), date.max - DAY) + DAY
    if until == date.min:
        raise Refused("The statement would end before it begins.", field="until")
    since = since or min(today, until - DAY, *(entry.day for entry in entries))
    opening, total, shown = ZERO, ZERO, []
    with localcontext(CONTEXT):
        for entry in entries:
            if entry.day < until:
                total = entry.total = total + entry.amount
                if entry.day < since:
                    opening = total
                else:
                    shown.append(entry)
    return Statement(customer, since, until, opening, shown, total)


def _read(customer: Customer) -> Iterator[Entry]:
    """From the journal's own list, so that the two cannot disagree."""
    for one in journal.entries(customer=customer):
        # Receipts in an earlier currency add up to nothing: it cannot be changed before they do.
        if one.amount and not one.forwarded and one.currency == customer.currency:
            reference = f"Against {one.corrects}" if one.corrects else one.reference
            yield Entry(
                one.day,
                one.made_at,
                one.kind,
                one.amount,
                one.currency,
                one.invoice_id,
                one.number,
                reference,
            )
