"""Checking that each customer's account adds up."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from django.db.models import F, Q, Sum

from billing.models import Account, Invoice, Payment, Promotion, Receipt, WriteOff
from customers.models import Customer
from pricing.exact import ZERO, text


def check_accounts() -> Iterator[str]:
    held: Any = Counter(dict(Receipt.objects.values_list("customer").annotate(Sum("amount"))))
    applied = (
        Payment.objects.filter(from_account=True).values_list("invoice__customer").annotate(Sum("amount"))
    )
    held.subtract(dict(applied))
    stored = dict(Account.objects.values_list("customer", "credit"))
    for key in sorted(held.keys() | stored.keys()):
        if (credit := stored.get(key, ZERO)) != held[key] or credit < 0:
            name, right = Customer.objects.get(pk=key).external_id, text(ZERO + held[key])
            yield f"{name}: the account's credit is {text(credit)}, but its payments leave {right}."

    for model in (Receipt, Promotion, WriteOff):
        for row in model._default_manager.exclude(reverses=None).exclude(amount=-F("reverses__amount")):
            yield f"{row}: it is not the opposite of what it reverses."
    promotions = Promotion.objects.filter(reverses=None).annotate(
        used=Sum("forgiveness__forgiven", default=ZERO)
    )
    overdrawn = Q(used__lt=0) | Q(used__gt=F("amount")) | Q(used__gt=0, reversal__isnull=False)
    for promotion in promotions.filter(overdrawn).select_related("customer"):
        name = promotion.customer.external_id
        yield f"{name}: {promotion}: it has covered {text(promotion.used)}, which it does not have."

    touched = Invoice.objects.filter(~Q(written_off=0) | Q(pk__in=WriteOff.objects.values("invoice")))
    for invoice in touched.annotate(given_up=Sum("write_offs__amount", default=ZERO)).exclude(
        written_off=F("given_up")
    ):
        yield f"{invoice}: written_off is {text(invoice.written_off)}, but should be {text(invoice.given_up)}."
    forgiven = Sum("forgiveness__removed", filter=Q(forgiveness__reinstates=None), default=ZERO)
    for written in (
        WriteOff.objects.filter(reverses=None).annotate(net=forgiven).exclude(net=F("amount") - F("tax"))
    ):
        yield f"{written}: {text(written.net)} of it counts as forgiven, which is not its amount before tax."
