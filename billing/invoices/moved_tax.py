"""Keeping a contract's tax true over all its documents.

Each line is taxed by its own day. A document that corrects anything then moves sums between rates, where they are not
as they should be. This file reads the earlier documents, and `tax_moves.py` works out the sums.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import Any

from django.db.models import Count, F, QuerySet, Sum

from billing.invoices.lines import Draft, read_lines
from billing.invoices.taken_back import TakenBack, read_taken_back
from billing.invoices.tax_moves import moves_after, printed_taxes
from billing.models import Charge, Invoice, InvoiceLine
from billing.models.contract import WATERLINE
from billing.models.tax_line import TaxKey, TaxLine
from customers.common.bulk import among
from customers.tax_terms import TaxTerms
from pricing.exact import ZERO

Stage, Kind = Invoice.Stage, Charge.Kind
_SALES = (Kind.DAY, Kind.EXTRA)
_ALIKE = ("contract_id", "stage", "tax_engine", "tax_rate", "tax_note", "stored_taxes")


class Billed:
    """The earlier documents of those contracts that `drafts` correct. The drafts' lines have their taxes."""

    def __init__(self, drafts: Sequence[Draft]) -> None:
        correcting = {draft.invoice.contract_id for draft in drafts if _corrects(draft)}
        self._printed: dict[int, dict[TaxKey, TaxLine]] = {key: {} for key in correcting}
        self._documents: dict[int, list[Draft]] = {}
        self._idle: set[int] = set()
        self._taken_back = TakenBack()
        if not correcting:
            return
        others = Invoice.objects.filter(contract__in=among(correcting), issuer=WATERLINE).exclude(
            pk__in=among(invoice.pk for invoice, _ in drafts if invoice.pk)
        )
        # Most contracts have had one set of taxes throughout. Nothing can move there, so no line is read.
        sets, by_engine = defaultdict[int, set[frozenset[TaxKey]]](set), set()
        used = {(invoice.contract_id, line.tax) for invoice, lines in drafts for line in lines if line.tax}
        for key, terms in used | _terms_of_deferred(others):
            sets[key].add(frozenset(tax.key for tax in TaxLine.all_under(terms)))
        alike: Any = others.values(*_ALIKE)
        for row in alike.annotate(base=Sum("subtotal"), amount=Sum("tax"), count=Count("id")):
            one = Invoice(**{name: row[name] for name in _ALIKE}, subtotal=row["base"], tax=row["amount"])
            taxes = [tax for tax in printed_taxes(one) if tax.base]
            if one.tax_engine:
                by_engine.add(one.contract_id)
            if one.moved or len({tax.base for tax in taxes}) > 1 or sum(not t.additional for t in taxes) > 1:
                sets[one.contract_id].add(frozenset())
            if taxes:
                sets[one.contract_id].add(frozenset(tax.key for tax in taxes))
            if one.stage not in (Stage.VOID, Stage.DRAFT):
                self._count(one.contract_id, taxes, times=row["count"] if one.stored_taxes else 1)
        # An engine's tax need not follow from a rate.
        for key in by_engine:
            del self._printed[key]
        self._documents = {key: [] for key in self._printed if len(sets[key]) > 1}
        if self._documents:
            self._idle, self._taken_back = _idle_postings(self._documents), read_taken_back(self._documents)
            for document in read_lines(
                list(others.filter(contract__in=among(self._documents)).order_by("id"))
            ):
                self._documents[document.invoice.contract_id].append(document)

    def moves_for(self, draft: Draft) -> dict[TaxTerms, Decimal]:
        """What this document must add at each rate, beside its lines. The sums come to nothing."""
        invoice = draft.invoice
        if invoice.contract_id not in self._documents or not _corrects(draft):
            return {}
        earlier = [
            document
            for document in self._documents[invoice.contract_id]
            if document.invoice.stage != Stage.DRAFT or _waits_before(document, draft)
        ]
        invoice.stored_taxes = {}
        return moves_after([*earlier, draft], self._idle, self._taken_back)

    def evened_out(self, invoice: Invoice, taxes: Iterable[TaxLine]) -> Iterator[TaxLine]:
        """Documents are rounded one by one. Still, a refund gives back no more than was charged, and the last all."""
        printed = self._printed.get(invoice.contract_id, {})
        for tax in taxes:
            before = printed.get(tax.key)
            if not before or tax.base >= 0 or (left := before.base + tax.base) < 0:
                yield tax
            else:
                yield tax._replace(
                    amount=max(tax.amount, ZERO - before.amount) if left else ZERO - before.amount
                )

    def add(self, draft: Draft) -> None:
        """The contract's next draft comes after this one."""
        if draft.invoice.contract_id in self._printed:
            self._count(draft.invoice.contract_id, printed_taxes(draft.invoice))
        self._documents.get(draft.invoice.contract_id, []).append(draft)

    def _count(self, contract_id: int, taxes: Iterable[TaxLine], times: int = 1) -> None:
        printed = self._printed.get(contract_id, {})
        for tax in taxes:
            _, base, amount, *_ = printed.get(tax.key, TaxLine(ZERO, ZERO, ZERO))
            printed[tax.key] = tax._replace(base=base + tax.base * times, amount=amount + tax.amount * times)


def _corrects(draft: Draft) -> bool:
    corrections = (line.billed < 0 or line.kind not in _SALES for line in draft.lines)
    return not draft.lines or bool(draft.invoice.replaces_id) or any(corrections)


def _waits_before(other: Draft, draft: Draft) -> bool:
    return bool(draft.lines) and other.lines[0].sequence < draft.lines[0].sequence


def _terms_of_deferred(documents: QuerySet[Invoice]) -> set[tuple[int, TaxTerms]]:
    """With the contract's id. A document does not print a rate whose days it defers in full, but its lines have it."""
    deferring = documents.filter(subtotal__lt=F("list_total"))
    lines = InvoiceLine.objects.filter(invoice__in=deferring)
    rows = lines.values_list("invoice__contract", "tax_rate", "tax_terms").distinct()
    return {(key, TaxTerms.read(rate, rest)) for key, rate, rest in rows if rate is not None}


def _idle_postings(contract_ids: Iterable[int]) -> set[int]:
    """Those that leave their day with no usage and no fee."""
    unused = Charge.objects.filter(
        contract__in=among(contract_ids), kind__in=Charge.PRICED, usage={}, list_costs={}
    )
    return {
        key
        for key, prices in unused.values_list("pk", "price_list_version__prices")
        if not any(Decimal((prices or {}).get(name, 0)) for name in ("daily_fee", "fee", "minimum"))
    }
