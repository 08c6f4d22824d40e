"""What invoices' items and documents are worked out from, in a fixed number of queries."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from copy import copy
from datetime import datetime
from functools import cached_property

from django.db.models import F

from billing.charges.parts import Months
from billing.charges.records import postings_in_months
from billing.models import Charge, Invoice, Payment
from billing.prices.lookup import PriceLists
from customers.common.bulk import among
from customers.models import AuditEntry, Resource


class ResourceNames:
    """Resources with the names that they had at issue, so that a renamed resource changes no invoice."""

    def __init__(self, codes: Iterable[str], *, since: datetime | None) -> None:
        self._today = Resource.objects.in_bulk(set(codes), field_name="code")
        self._renamings: list[tuple[datetime, str, str]] = []
        if since:
            by_id = {str(resource.pk): code for code, resource in self._today.items()}
            later = AuditEntry.objects.filter(
                customer=None, action="resource.changed", subject_id__in=by_id, at__gt=since
            )
            for entry in later.order_by("-id"):
                if names := entry.details["changes"].get("name"):
                    self._renamings.append((entry.at, by_id[entry.subject_id], names[0]))

    def at(self, issued_at: datetime | None) -> dict[str, Resource]:
        resources = dict(self._today)
        for at, code, before in self._renamings:
            if issued_at and at > issued_at:
                resources[code] = copy(resources[code])
                resources[code].name = before
        return resources


class InvoiceRecords:
    """Each kind of row is read for all the invoices, when the first of them needs it."""

    def __init__(self, invoices: Sequence[Invoice]) -> None:
        self._invoices = invoices

    def charges(self, invoice: Invoice) -> list[Charge]:
        """In order, each with its line's tax as `rate` and `terms`."""
        return self._charges[invoice.pk]

    def payments(self, invoice: Invoice) -> list[Payment]:
        return self._payments[invoice.pk]

    def resources(self, invoice: Invoice) -> dict[str, Resource]:
        return self._names.at(invoice.issued_at)

    def months(self, invoice: Invoice) -> Months:
        priced = self._priced(invoice)
        stored = priced if self._stands_alone(priced) else self._postings[priced[0].contract_id]
        return Months(priced, (stored, self._book))

    def _priced(self, invoice: Invoice) -> list[Charge]:
        return [charge for charge in self.charges(invoice) if charge.kind in Charge.PRICED]

    def _stands_alone(self, priced: list[Charge]) -> bool:
        """One day on a daily list, which is most invoices, owes nothing to the rest of its month."""
        one_day = len(priced) == 1 and priced[0].kind == Charge.Kind.DAY
        return one_day and not self._book.is_monthly(priced[0].price_list_version_id)

    @cached_property
    def _charges(self) -> defaultdict[int, list[Charge]]:
        found = Charge.objects.filter(lines__invoice__in=among(each.pk for each in self._invoices)).annotate(
            invoice_id=F("lines__invoice"), rate=F("lines__tax_rate"), terms=F("lines__tax_terms")
        )
        charges: defaultdict[int, list[Charge]] = defaultdict(list)
        for charge in found.select_related("contract").order_by("sequence"):
            charges[charge.invoice_id].append(charge)
        return charges

    @cached_property
    def _payments(self) -> defaultdict[int, list[Payment]]:
        payments = defaultdict(list)
        for payment in Payment.objects.filter(invoice__in=among(each.pk for each in self._invoices)):
            payments[payment.invoice_id].append(payment)
        return payments

    @cached_property
    def _book(self) -> PriceLists:
        return PriceLists.of(own[0].contract for own in self._charges.values() if own)

    @cached_property
    def _postings(self) -> defaultdict[int, list[Charge]]:
        return postings_in_months(
            (priced[0].contract, [charge.day for charge in priced])
            for priced in map(self._priced, self._invoices)
            if priced and not self._stands_alone(priced)
        )

    @cached_property
    def _names(self) -> ResourceNames:
        charges = [charge for own in (*self._charges.values(), *self._postings.values()) for charge in own]
        codes = (code for charge in charges for code in (*charge.usage, *charge.list_costs))
        issued = [invoice.issued_at for invoice in self._invoices if invoice.issued_at]
        return ResourceNames(codes, since=min(issued, default=None))
