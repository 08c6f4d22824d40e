"""Whose a bank transfer is. All that a row says must point to one customer, or it is left for staff."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from billing.models import Invoice, NumberSeries, Seller
from customers.models import Customer

_WORD = re.compile(r"\w+(?:[-.@]\w+)*")
_LABEL = r"\b(?:customer|client|kunde|kundennr|kundennummer)\b\W*(?:(?:id|no|nr|number)\W+)?"
_LABELLED = re.compile(rf"{_LABEL}({_WORD.pattern})", re.I)


@dataclass
class Match:
    finding: str
    customer: Customer | None = None
    invoices: Sequence[Invoice] = field(default_factory=list)


def plain(text: str) -> str:
    """Without case, spaces and punctuation, which banks do not keep."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


def payable(invoice: Invoice) -> Decimal:
    """What a transfer that names the invoice can pay of it: a write-off only gave up asking."""
    return max(invoice.amount_due + invoice.written_off, Decimal(0))


class Matcher:
    """Reads the customers, and the invoices that `references` name, in a fixed number of queries."""

    def __init__(self, references: Sequence[str]) -> None:
        self._series = {
            prefix: _pattern(prefix) for prefix in NumberSeries.objects.values_list("pk", flat=True)
        }
        numbers = {number for reference in references for number in self._numbers(reference)}
        named = Invoice.objects.exclude(number="").filter(number__in=numbers)
        self._invoices = _as_reissued(list(named))
        self.customers = Customer.objects.only("external_id", "name", "currency").in_bulk()
        self._own_name = plain(Seller.current().name)
        self._by_id: defaultdict[str, set[int]] = defaultdict(set)
        self._by_name: defaultdict[str, set[int]] = defaultdict(set)
        for pk, customer in self.customers.items():
            self._by_id[customer.external_id.casefold()].add(pk)
            if name := plain(customer.name):
                self._by_name[name].add(pk)

    def invoices(self, reference: str) -> list[Invoice]:
        named = (self._invoices[number] for number in self._numbers(reference) if number in self._invoices)
        return list(dict.fromkeys(named))

    def match(
        self, *, reference: str, payer: str, customer_id: str, currency: str, other_names: Sequence[str] = ()
    ) -> Match:
        invoices, ids = self.invoices(reference), self._ids(reference)
        if customer_id:
            if customer_id.casefold() not in self._by_id:
                return Match(f"No customer has the id {customer_id}.")
            ids.append(self._by_id[customer_id.casefold()])
        # A column of the account's holder names the seller, who may be a customer too.
        written = {plain(payer)} | (set(map(plain, other_names)) - {self._own_name})
        names = [self._by_name[name] for name in written if name in self._by_name]
        signs = [*({invoice.customer_id} for invoice in invoices), *ids, *names]
        if not signs:
            return Match("It names no invoice and no customer.")
        agreed = set.intersection(*signs)
        if len(agreed) != 1:
            named = sorted(self.customers[pk].external_id for pk in agreed or set.union(*signs))
            return Match(f"It points to more than one customer: {', '.join(named[:5])}.")
        customer = self.customers[agreed.pop()]
        if customer.currency != currency:
            return Match(f"It points to {customer.external_id}, who is billed in {customer.currency}.")
        # One mistyped digit gives another customer's invoice, so a number alone must have something due.
        if not ids and not names and not any(map(payable, invoices)):
            return Match(f"It names {invoices[0]} of {customer.external_id}, on which nothing is due.")
        how = "the invoice number" if invoices else "the customer's id" if ids else "the payer's name"
        given_up = "".join(f" {invoice} was written off." for invoice in invoices if invoice.written_off)
        return Match(f"By {how}.{given_up}", customer, invoices)

    def _numbers(self, reference: str) -> list[str]:
        return [
            prefix + digits
            for prefix, pattern in self._series.items()
            for digits in pattern.findall(reference)
        ]

    def _ids(self, reference: str) -> list[set[int]]:
        """An id such as "cloud" or "2025" can be in any text, so it counts only after a word like "customer"."""
        words = [word for word in _WORD.findall(reference) if _is_distinctive(word)]
        words += _LABELLED.findall(reference)
        return [self._by_id[word.casefold()] for word in words if word.casefold() in self._by_id]


def _as_reissued(named: Sequence[Invoice]) -> dict[str, Invoice]:
    """The invoices by number. A void invoice's number leads to its latest reissue, if it has one."""
    contracts = {invoice.contract_id for invoice in named if invoice.stage == Invoice.Stage.VOID}
    reissues = Invoice.objects.filter(contract__in=contracts, replaces__isnull=False).order_by("-id")
    latest: dict[int | None, Invoice] = {}
    for reissue in reissues:
        latest[reissue.replaces_id] = latest.get(reissue.pk, reissue)
    return {invoice.number: latest.get(invoice.pk, invoice) for invoice in named}


def _is_distinctive(word: str) -> bool:
    has_letters = re.search(r"[^\W\d_]", word)
    return len(word) >= 5 and bool(has_letters) and not word.isalpha()


def _pattern(prefix: str) -> re.Pattern[str]:
    """INV-000012 may come as "inv 000012" or "INV000012", but never with fewer digits."""
    has_letters = any(character.isalpha() for character in prefix)
    start = (
        r"[\W_]{0,3}".join([*re.findall("[A-Za-z0-9]+", prefix), ""]) if has_letters else re.escape(prefix)
    )
    return re.compile(rf"(?<![^\W_]){start}([0-9]{{6,16}})(?![^\W_])", re.I)
