"""Whether a transfer's money may be in the books already: typed in by staff, or from a file that words it otherwise.

Staff seldom type a payment as the bank shows it. A transfer of 150 on the 5th may be 100 and 50, typed on the 6th.
Nothing here is certain, so the transfer only waits for someone to look.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal

from billing.accounts.match import payable, plain
from billing.accounts.recognise import Incoming, purpose_of
from billing.models import Invoice, Payment, Receipt
from billing.models.account import Transfer
from customers.common.money import format_money
from pricing.exact import ZERO

_TYPED_WITHIN = timedelta(days=7)
_TYPED_NEAR = timedelta(days=3)  # in place of the above, when staff assign a transfer by hand
_BOOKED_WITHIN = timedelta(days=4)  # a value date and a booking date, over a long weekend
_LOOK_BACK = timedelta(days=31)
_MOST_PARTS = 10  # every combination of so many payments is added up


@dataclass
class _Paid:
    day: date
    amount: Decimal
    invoices: set[int] = field(default_factory=set)
    on_invoice: bool = False
    from_bank: bool = False


class Recorded:
    """These customers' payments, and everyone's transfers, around the days of `transfers` and apart from them."""

    def __init__(self, customers: Collection[int], transfers: Sequence[Transfer]) -> None:
        days = [transfer.paid_on for transfer in transfers]
        self._first, self._last = min(days), max(days)
        since = self._first - _LOOK_BACK
        self._paid: defaultdict[int, list[_Paid]] = defaultdict(list)
        standing = Receipt.objects.filter(customer__in=customers, amount__gt=0, reverses=None, reversal=None)
        standing = standing.filter(paid_on__gte=since).exclude(key__in=[one.key for one in transfers])
        receipts = {}
        for pk, customer, day, amount, transfer in standing.values_list(
            "pk", "customer", "paid_on", "amount", "transfer"
        ):
            receipts[pk] = _Paid(day, amount, from_bank=transfer is not None)
            self._paid[customer].append(receipts[pk])
        payments = Payment.objects.filter(invoice__customer__in=customers, paid_on__gte=since).order_by("pk")
        for customer, invoice, day, amount, from_account, receipt in payments.values_list(
            "invoice__customer", "invoice", "paid_on", "amount", "from_account", "receipt"
        ):
            if receipt in receipts:
                receipts[receipt].invoices.add(invoice)
            elif not from_account:
                self._add_typed(self._paid[customer], _Paid(day, amount, {invoice}, on_invoice=True))
        self._transfers = defaultdict(list)
        for one in Transfer.objects.filter(
            paid_on__range=(self._first - _BOOKED_WITHIN, self._last + _BOOKED_WITHIN),
            amount__in={one.amount for one in transfers},
        ).exclude(pk__in=[one.pk for one in transfers if one.pk]):
            self._transfers[one.amount, one.currency].append(one)

    @staticmethod
    def _add_typed(paid: list[_Paid], new: _Paid) -> None:
        """A negative payment takes a mistaken one back."""
        mistaken = [p for p in paid if p.on_invoice and (p.amount, p.invoices) == (-new.amount, new.invoices)]
        if mistaken:
            paid.remove(mistaken[-1])
        elif new.amount > 0:
            paid.append(new)

    def payment_like(
        self,
        row: Incoming,
        customer: int,
        invoices: Sequence[Invoice],
        day_total: Decimal = ZERO,
        *,
        by_staff: bool = False,
    ) -> str:
        """What the customer has that may be this row, as words that follow their name, or nothing.

        `day_total` is that of their new rows on the row's day, which another format may give as one.
        """
        named = {invoice.pk for invoice in invoices if invoice.customer_id == customer}
        room = sum((payable(invoice) for invoice in invoices if invoice.pk in named), ZERO)
        within = _TYPED_NEAR if by_staff else _TYPED_WITHIN
        overpays = bool(named) and row.amount > room
        amounts, parts = {row.amount, day_total or row.amount}, []
        for paid in sorted(self._paid[customer], key=lambda paid: abs(paid.day - row.paid_on)):
            apart, same_invoice = abs(paid.day - row.paid_on), bool(named & paid.invoices)
            if not apart and paid.amount == row.amount:
                return "has a payment of this amount on this day already"
            if paid.from_bank:
                # If this file covers the stored transfer's day but lacks it there, it may list it on another day.
                moved = self._first <= paid.day <= self._last or (overpays and same_invoice)
                fits = paid.day in row.other_days or (moved and apart <= _BOOKED_WITHIN)
                if not apart or (fits and paid.amount in amounts):
                    parts.append(paid)
            elif overpays and same_invoice and paid.day >= row.paid_on - _LOOK_BACK:
                return _has([paid], row, ", for an invoice that this names")
            elif apart <= within and (same_invoice or not (paid.on_invoice and room)):
                parts.append(paid)
        sums: dict[Decimal, list[_Paid]] = {ZERO: []}
        for paid in [paid for paid in parts if paid.amount <= max(amounts)][:_MOST_PARTS]:
            sums = {total + paid.amount: [*some, paid] for total, some in sums.items()} | sums
        return next((_has(sums[amount], row) for amount in sorted(amounts) if amount in sums), "")

    def transfer_like(self, row: Incoming) -> Transfer | None:
        """One from an earlier file with this day and amount and some of this text, whatever became of it."""
        same_day = (row.paid_on, *row.other_days)
        rivals = self._transfers[row.amount, row.currency]
        return next((one for one in rivals if one.paid_on in same_day and _worded_alike(one, row)), None)


def _worded_alike(one: Transfer, row: Incoming) -> bool:
    """Formats cut a text short, or add to it. One may give the payer only within the reference."""
    payers, references = bool(one.payer and row.payer), bool(one.reference and row.reference)
    if references:
        same_purpose = _overlap(purpose_of(one.reference), purpose_of(row.reference))
        return same_purpose and (not payers or _overlap(one.payer, row.payer))
    return _overlap(one.payer + one.reference, row.payer + row.reference)


def _overlap(one: str, other: str) -> bool:
    shorter, longer = sorted([plain(one), plain(other)], key=len)
    return bool(shorter) and shorter in longer


def _has(payments: Sequence[_Paid], row: Incoming, more: str = "") -> str:
    each = " and ".join(f"{format_money(paid.amount, row.currency)} on {paid.day}" for paid in payments)
    return f"has {'payments' if payments[1:] else 'a payment'} of {each} already{more}"
