"""Finding customers, invoices and payments by what staff type. Each query reads an index."""

import re

from django.db.models import Case, Q, QuerySet, When

from billing.invoices.numbers import format_number
from billing.models import Invoice, NumberSeries, Payment, Receipt
from billing.models.account import Transfer
from customers.models import Customer
from customers.models.words import CUSTOMER_TEXT, has_words

_NUMBER = re.compile(r"(\D*(?:\d+\D+)*)(\d{1,18})", re.ASCII)


def find_customers(text: str) -> QuerySet[Customer]:
    """By the words of their name, id and address for mail. Those for whom `text` is `exact` come first."""
    exact = Q(external_id__iexact=text) | Q(name__iexact=text) | Q(email__iexact=text)
    return (
        Customer.objects.filter(Q(has_words(CUSTOMER_TEXT, text)) | Q(external_id=text))
        .annotate(exact=Case(When(exact, then=True), default=False))
        .order_by("-exact", "name", "pk")
    )


def invoice_numbers(text: str) -> list[str]:
    """The numbers that `text` may mean: "inv 12" is INV-000012, and a bare "12" is that of each series."""
    if not (parts := _NUMBER.fullmatch(text)):
        return []
    typed = _letters(parts[1])
    series = NumberSeries.objects.values_list("prefix", flat=True)
    return [format_number(prefix, int(parts[2])) for prefix in series if typed in ("", _letters(prefix))]


def _letters(prefix: str) -> str:
    return re.sub(r"[\W_]+", "", prefix).casefold()


def numbered(text: str) -> Q:
    """A filter for the invoices and credit notes that `text` may mean."""
    return ~Q(number="") & Q(number__in=invoice_numbers(text))


def find_invoices(text: str) -> QuerySet[Invoice]:
    return Invoice.objects.filter(numbered(text)).order_by("-issued_on", "number")


def referenced(text: str) -> Q:
    """A filter for payments on invoices, or on accounts."""
    return Q(has_words(("reference",), text, whole=True))


def referenced_or_from(text: str) -> Q:
    """A filter for bank transfers, by reference and payer."""
    return Q(has_words(("reference", "payer"), text, whole=True))


def find_payments(text: str) -> QuerySet[Payment]:
    """A payment out of the account repeats its receipt, so it is left out."""
    return Payment.objects.filter(referenced(text), from_account=False).order_by("-paid_on", "-pk")


def find_receipts(text: str) -> QuerySet[Receipt]:
    return Receipt.objects.filter(referenced(text)).order_by("-paid_on", "-pk")


def find_transfers(text: str) -> QuerySet[Transfer]:
    return Transfer.objects.filter(referenced_or_from(text)).order_by("-paid_on", "-pk")
