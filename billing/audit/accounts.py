"""Checking that each customer's account adds up."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from django.db.models import F, Q, Sum

from billing.models import Account, Forgiveness, Invoice, Payment, Promotion, Receipt, WriteOff
from customers.common.bulk import among
from customers.models import Customer
from pricing.exact import ZERO, text


def check_accounts(customer_ids: Sequence[int]) -> Iterator[tuple[int, str]]:
    """Each difference, with its customer's id."""
    for check in (_check_credit, _check_reversals, _check_promotions, _check_write_offs):
        for key, difference in check(among(customer_ids)):
            yield key, f"{Customer.objects.get(pk=key).external_id}: {difference}"


def _check_credit(ids: Any) -> Iterator[tuple[int, str]]:
    received = Receipt.objects.filter(customer__in=ids).values_list("customer").annotate(Sum("amount"))
    applied = Payment.objects.filter(invoice__customer__in=ids, from_account=True)
    held: Any = Counter(dict(received))
    held.subtract(dict(applied.values_list("invoice__customer").annotate(Sum("amount"))))
    stored = dict(Account.objects.filter(customer__in=ids).values_list("customer", "credit"))
    for key in sorted(held.keys() | stored.keys()):
        if (credit := stored.get(key, ZERO)) != held[key] or credit < 0:
            yield (
                key,
                f"the account's credit is {text(credit)}, but its payments leave {text(ZERO + held[key])}.",
            )


def _check_reversals(ids: Any) -> Iterator[tuple[int, str]]:
    for model, owner in ((Receipt, "customer"), (Promotion, "customer"), (WriteOff, "invoice__customer")):
        rows: Any = model._default_manager.filter(**{f"{owner}__in": ids}).annotate(owner=F(owner))
        for row in rows.exclude(reverses=None).exclude(amount=-F("reverses__amount")):
            yield row.owner, f"{row}: it is not the opposite of what it reverses."


def _check_promotions(ids: Any) -> Iterator[tuple[int, str]]:
    promotions = Promotion.objects.filter(customer__in=ids, reverses=None).annotate(
        used=Sum("forgiveness__forgiven", default=ZERO)
    )
    overdrawn = Q(used__lt=0) | Q(used__gt=F("amount")) | Q(used__gt=0, reversal__isnull=False)
    for promotion in promotions.filter(overdrawn):
        yield (
            promotion.customer_id,
            f"{promotion}: it has covered {text(promotion.used)}, which it does not have.",
        )

    not_its_own = (
        ~Q(promotion__customer=F("contract__customer"))
        | Q(subject="extras")
        | Q(days__0__gte=F("promotion__expires_on"))
    )
    covered = Forgiveness.objects.filter(contract__customer__in=ids, cause="promotion")
    for row in covered.filter(not_its_own).select_related("contract"):
        yield (
            row.contract.customer_id,
            f"{row}: it covers an extra, a day after its end, or another customer.",
        )


def _check_write_offs(ids: Any) -> Iterator[tuple[int, str]]:
    invoices = Invoice.objects.filter(customer__in=ids).annotate(
        given_up=Sum("write_offs__amount", default=ZERO)
    )
    for invoice in invoices.exclude(written_off=F("given_up")):
        wrong, right = text(invoice.written_off), text(invoice.given_up)
        yield invoice.customer_id, f"{invoice}: written_off is {wrong}, but should be {right}."
    forgiven = Sum("forgiveness__removed", filter=Q(forgiveness__reinstates=None), default=ZERO)
    write_offs = WriteOff.objects.filter(invoice__customer__in=ids, reverses=None).annotate(net=forgiven)
    for written in write_offs.exclude(net=F("amount") - F("tax")):
        message = f"{text(written.net)} of it counts as forgiven, which is not its amount before tax."
        yield written.invoice.customer_id, f"{written}: {message}"
