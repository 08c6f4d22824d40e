"""Sums that an invoice moves from one tax rate to another, so that tax is given back only where it was charged."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from decimal import Decimal

from django.db.models import Count, Max, Sum

from billing.invoices.lines import Draft, Line
from billing.models import Charge, Invoice, InvoiceLine
from billing.models.charge import Subject
from billing.models.contract import WATERLINE
from billing.models.invoice import TaxLine
from customers.common.bulk import among
from customers.tax_terms import TaxTerms
from pricing.exact import ZERO

Stage = Invoice.Stage
Bases = defaultdict[TaxTerms, Decimal]


def follow_reissue(invoice: Invoice, lines: Sequence[Line]) -> Bases:
    """A reissue may tax its days anew. Their corrections on documents that cannot be reissued follow them."""
    taxed = {line.day: line.tax for line in lines if line.kind == Charge.Kind.DAY and line.tax}
    corrections = InvoiceLine.objects.filter(
        charge__customer=invoice.customer_id,
        charge__contract=invoice.contract_id,
        charge__day__in=taxed,
        invoice__issuer=WATERLINE,
        invoice__total__lte=0,
        invoice__tax_engine="",
    ).exclude(invoice__stage=Stage.DRAFT)
    moved: Bases = defaultdict(Decimal)
    for line in corrections.exclude(tax_rate=None).select_related("charge"):
        if line.charge.subject == Subject.DAYS and line.tax_rate is not None:
            moved[TaxTerms.read(line.tax_rate, line.tax_terms)] -= line.charge.billed
            moved[taxed[line.charge.day]] += line.charge.billed
    return moved


class Billed:
    """What contracts were billed at each rate. It is read only for those with a refund on one of `drafts`."""

    def __init__(self, drafts: Sequence[Draft]) -> None:
        refunded = {invoice.contract_id for invoice, lines in drafts if any(map(_is_refund, lines))}
        self._bases: dict[int, Bases] = {key: defaultdict(Decimal) for key in refunded}
        if not refunded:
            return
        others = Invoice.objects.filter(contract__in=among(refunded), issuer=WATERLINE).exclude(
            stage=Stage.VOID
        )
        others = others.exclude(pk__in=among(invoice.pk for invoice, _ in drafts if invoice.pk))
        alike = others.values("contract_id", "tax_rate", "tax_note", "stored_taxes")
        for row in alike.annotate(base=Sum("subtotal"), last=Max("id"), count=Count("id")).order_by("-last"):
            if row["stored_taxes"]:
                taxes = Invoice(stored_taxes=row["stored_taxes"]).taxes
                self.add(row["contract_id"], [tax._replace(base=tax.base * row["count"]) for tax in taxes])
            else:
                terms = TaxTerms(row["tax_rate"], tax_note=row["tax_note"]).applied()
                self.add(row["contract_id"], [TaxLine.under(terms, row["base"])])

    def add(self, contract_id: int, taxes: Sequence[TaxLine]) -> None:
        if (bases := self._bases.get(contract_id)) is None:
            return
        if any(tax.additional for tax in taxes):
            # Which taxes shared a sale is not printed, so nothing of this contract is moved.
            del self._bases[contract_id]
            return
        for tax in taxes:
            bases[TaxTerms(tax.rate, tax.name, (), tax.treatment, tax.note)] += tax.base

    def move_refunds(self, draft: Draft, bases: Mapping[TaxTerms, Decimal], moved: Bases) -> None:
        """A refund of more than was billed at its rate goes to the rates that were billed, the latest first."""
        before = self._bases.get(draft.invoice.contract_id)
        if before is None or any(terms.other_taxes for terms in bases):
            return
        after = {
            terms: before.get(terms, ZERO) + bases.get(terms, ZERO) + moved[terms]
            for terms in (*bases, *before)
        }
        for terms in bases:
            refunds = sum(
                (line.billed for line in draft.lines if line.tax == terms and _is_refund(line)), ZERO
            )
            excess = -max(after[terms], refunds)
            for other, left in after.items():
                if (part := min(excess, left)) > 0:
                    moved[terms], moved[other] = moved[terms] + part, moved[other] - part
                    after[other], excess = left - part, excess - part


def _is_refund(line: Line) -> bool:
    return line.billed < 0 and line.kind != Charge.Kind.DAY and line.subject != Subject.EXTRAS
