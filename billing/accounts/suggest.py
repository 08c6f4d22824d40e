"""Whose a waiting transfer may be, by the payer's name and by what customers owe. Staff decide."""

import re
from dataclasses import dataclass
from decimal import Decimal

from django.db.models import Q, QuerySet, Sum

from billing.accounts.match import Matcher, plain
from billing.models import Invoice
from billing.models.account import Transfer
from billing.models.invoice import AMOUNT_DUE
from customers.models import Customer
from customers.models.words import CUSTOMER_TEXT, has_words
from pricing.exact import ZERO

_SHOWN, _WEIGHED = 8, 50
_COMMON = frozenset(["gmbh", "inc", "llc", "ltd", "limited", "corp", "company", "sarl", "the", "and", "und"])


@dataclass
class Candidate:
    customer: Customer
    due: Decimal
    reasons: list[str]
    weight: float


def suggestions(transfer: Transfer) -> list[Candidate]:
    """The likeliest first."""
    customers = Customer.objects.filter(currency=transfer.currency)
    unpaid = Invoice.objects.unpaid().filter(currency=transfer.currency)
    owing = unpaid.values("customer").annotate(due=Sum(AMOUNT_DUE)).filter(due=transfer.amount)
    sources = [
        owing.values_list("customer", flat=True),
        unpaid.alias(due=AMOUNT_DUE)
        .filter(due=transfer.amount)
        .values_list("customer", flat=True)
        .distinct(),
        _earlier(transfer),
    ]
    for word in sorted(_words(transfer.payer or transfer.reference))[:12]:
        sources.append(customers.filter(has_words(CUSTOMER_TEXT, word)).values_list("pk", flat=True))
    ids = {pk for source in sources for pk in source[:_WEIGHED]}
    ids |= {invoice.customer_id for invoice in _named(transfer)}
    found = [one for one in _weigh(transfer, list(customers.filter(pk__in=ids))) if one.reasons]
    return sorted(found, key=lambda one: (-one.weight, one.customer.name))[:_SHOWN]


def candidates(transfer: Transfer, customers: QuerySet[Customer]) -> list[Candidate]:
    """The first of `customers` who can be paid in the transfer's currency, in their own order."""
    return _weigh(transfer, list(customers.filter(currency=transfer.currency)[:_SHOWN]))


def _words(text: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]{3,}", text.casefold())) - _COMMON


def _named(transfer: Transfer) -> list[Invoice]:
    return Matcher([transfer.reference]).invoices(transfer.reference)


def _earlier(transfer: Transfer) -> QuerySet:
    """The customers whom this payer has paid for."""
    same = Transfer.objects.filter(Q(has_words(("reference", "payer"), transfer.payer, whole=True)))
    standing = same.filter(payer=transfer.payer, receipt__isnull=False, receipt__reversal=None)
    return (
        (standing if plain(transfer.payer) else same.none())
        .values_list("receipt__customer", flat=True)
        .distinct()
    )


def _weigh(transfer: Transfer, customers: list[Customer]) -> list[Candidate]:
    unpaid = Invoice.objects.unpaid().filter(customer__in=customers)
    dues = dict(unpaid.values_list("customer").annotate(due=Sum(AMOUNT_DUE)))
    exact = dict(
        unpaid.alias(due=AMOUNT_DUE)
        .filter(due=transfer.amount)
        .order_by("-pk")
        .values_list("customer", "number")
    )
    named = {invoice.customer_id: invoice for invoice in _named(transfer)}
    said, earlier, found = _words(f"{transfer.payer} {transfer.reference}"), set(_earlier(transfer)), []
    for customer in customers:
        name, pk = _words(customer.name), customer.pk
        share = len(name & said) / len(name) if name else 0
        signs = {
            f"It names {named.get(pk)}.": 3 * (pk in named),
            "This payer has paid for them before.": 3 * (pk in earlier),
            "The name is alike.": 3 * share * share,
            "They owe just this amount.": 1.5 * (dues.get(pk) == transfer.amount),
            f"Just this amount is due on {exact.get(pk)}.": pk in exact and dues[pk] != transfer.amount,
        }
        reasons = [reason for reason, weight in signs.items() if weight]
        found.append(Candidate(customer, dues.get(pk, ZERO), reasons, sum(signs.values())))
    return found
