"""Taking write-offs back, so that no credit gives a customer money that they never paid.

A write-off changes no price. Say 1,000 is written off, and the day is then mended to 10. The credit note of 990 is
issued as for anyone. It takes back 990 of the write-off and pays that, which leaves a bad debt of 10.

Call all of this under the customers' lock.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from billing.invoices.lines import Draft, Line, read_lines
from billing.invoices.paying import Moves
from billing.models import Charge, Invoice, InvoiceLine, WriteOff
from billing.models.charge import Subject
from customers.audit_record import SYSTEM
from customers.common.bulk import among
from customers.common.money import round_money
from customers.tax_terms import TaxTerms
from pricing.exact import ZERO


def add_write_off(invoice: Invoice, **fields: Any) -> WriteOff:
    written = WriteOff.objects.create(invoice=invoice, **fields)
    invoice.written_off += written.amount
    invoice.save(update_fields=["written_off"])
    return written


def bears_on(line: Line, billed: Draft) -> bool:
    """Whether a later line of the same contract changes what that invoice billed."""
    invoice, lines = billed
    if line.kind == Charge.Kind.DAY:
        # A day that crosses a volume tier refunds the days of its month.
        month = line.day.replace(day=1)
        return line.billed < 0 and any(own.day.replace(day=1) == month for own in lines)
    if line.subject == Subject.SETTLEMENTS and invoice.subtotal > invoice.list_total:
        return True
    repaid = (own.day for own in lines if own.repays)
    if line.subject == Subject.DAYS and line.day <= max(repaid, default=date.min):
        return True
    return any((own.subject, own.day) == (line.subject, line.day) for own in lines)


def take_back_write_offs(documents: Sequence[Invoice], *, now: datetime) -> None:
    """For documents that were just issued. What is taken back is due again, and their credit pays it."""
    # A reissue has the lines of its void invoice, which have done this already.
    documents = [one for one in documents if one.issued_at and not one.replaces_id]
    found = WriteOff.objects.filter(invoice__customer__in=among(one.customer_id for one in documents))
    standing = defaultdict(list)
    if documents:
        for written in found.filter(inherited=False).standing().select_related("invoice").order_by("-id"):
            standing[written.invoice.customer_id].append(written)
    for document, lines in read_lines([one for one in documents if one.customer_id in standing]):
        if document.total < 0 or any(line.billed < 0 for line in lines):
            _TakingBack(document, standing[document.customer_id], now).run(lines)


class _TakingBack:
    def __init__(self, document: Invoice, standing: Sequence[Any], now: datetime) -> None:
        """`standing` are the customer's write-offs, the latest first."""
        self._document, self._standing, self._now = document, standing, now
        # A credit against an invoice counts on that invoice.
        key = document.corrects_id or document.pk
        self._invoices = Invoice.objects.select_related("customer").in_bulk(
            {key, *(w.invoice_id for w in standing)}
        )
        self._holder = self._invoices[key]
        self._reopened: list[tuple[Invoice, Decimal]] = []

    def run(self, lines: Sequence[Line]) -> None:
        holder, moves = self._holder, Moves(now=self._now)
        credit = min(-holder.amount_due, -self._document.total)
        self._for_lines(lines)
        self._for_credit(credit - sum(amount for _, amount in self._reopened))
        for invoice, amount in self._reopened:
            if invoice is not holder and holder.amount_due < 0 < invoice.amount_due:
                moves.add(invoice, moves.take_refundable([holder], min(amount, invoice.amount_due)))
        moves.save(announced=False)

    def _for_lines(self, lines: Sequence[Line]) -> None:
        """What they refund of days that are written off, with the tax of those days."""
        document, refund = self._document, _Refunds(self._document)
        own = [
            one
            for one in self._invoices.values()
            if one.contract_id == document.contract_id and one.written_off
        ]
        bearing = {one.invoice.pk: [line for line in lines if bears_on(line, one)] for one in read_lines(own)}
        ids = {line.charge_id for own in bearing.values() for line in own}
        others = [line for line in lines if line.charge_id not in ids]
        # What was moved between tax rates goes with the refund, unless it is there for a repayment.
        if document.moved and any(line.repays for line in others):
            amount, tax = refund.of(line for line in lines if line.charge_id in ids)
        else:
            theirs, their_tax = refund.of(others)
            amount, tax = -document.total - theirs, -document.tax - their_tax
        most = {key: refund.of(line for line in own if line.billed < 0)[0] for key, own in bearing.items()}
        written = [one for one in self._standing if most.get(one.invoice_id)]
        for one in written:
            if (part := min(amount, one.left, amount if one is written[-1] else most[one.invoice_id])) > 0:
                share = round_money(tax * part / amount, document.currency)
                self._take(one, part, share)
                amount, tax, most[one.invoice_id] = amount - part, tax - share, most[one.invoice_id] - part

    def _for_credit(self, amount: Decimal) -> None:
        """Up to `amount`, from any write-off. Those of the invoice that is credited go first."""
        for one in sorted(self._standing, key=lambda one: one.invoice_id != self._holder.pk):
            if (part := min(amount, one.left)) > 0:
                self._take(one, part, round_money(one.tax_left * part / one.left, self._document.currency))
                amount -= part

    def _take(self, written: Any, amount: Decimal, tax: Decimal) -> None:
        # Keep the tax that stays written off between zero and the whole sum that stays written off.
        tax = min(max(tax, written.tax_left - (written.left - amount), ZERO), written.tax_left, amount)
        written.left, written.tax_left = written.left - amount, written.tax_left - tax
        invoice = self._invoices[written.invoice_id]
        add_write_off(
            invoice,
            amount=-amount,
            tax=-tax,
            lowers=written,
            document=self._document,
            reason=f"Set against the credit on {self._document}.",
            created_by=SYSTEM,
            created_at=self._now,
        )
        self._reopened.append((invoice, amount))


class _Refunds:
    """What some of a document's lines give back."""

    def __init__(self, document: Invoice) -> None:
        stored = InvoiceLine.objects.filter(invoice=document).values_list("charge", "tax_rate", "tax_terms")
        self._terms = {key: TaxTerms.read(rate or ZERO, rest) for key, rate, rest in stored}
        self._currency = document.currency

    def of(self, lines: Iterable[Line]) -> tuple[Decimal, Decimal]:
        """With tax, and that tax."""
        net = tax = ZERO
        for line in lines:
            terms = self._terms[line.charge_id]
            net -= line.billed
            tax -= line.billed * sum((rate for _, rate in terms.other_taxes), terms.tax_rate) / 100
        tax = round_money(tax, self._currency)
        return net + tax, tax


def write_off_again(void: Invoice, *, actor: str, now: datetime) -> None:
    """A void sends its refund lines on to the next invoice, where they will take write-offs back anew."""
    issues = [void]
    while issues[-1].replaces:
        issues.append(issues[-1].replaces)
    for taken in WriteOff.objects.filter(document__in=issues, lowers__reversal=None).select_related("lowers"):
        invoice = Invoice.objects.get(pk=taken.invoice_id)
        if taken.lowers and (amount := min(-taken.amount, invoice.amount_due)) > 0:
            tax = round_money(taken.tax * amount / taken.amount, invoice.currency)
            add_write_off(
                invoice, amount=amount, tax=tax, reason=taken.lowers.reason, created_by=actor, created_at=now
            )
