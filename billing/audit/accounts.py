"""Checking that each customer's account adds up."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from itertools import chain
from typing import NamedTuple, TypeVar

from django.db.models import Sum

from billing.audit.records import Records
from billing.audit.write_offs import check_write_offs
from billing.models import Account, Invoice, Payment, Promotion, Receipt
from customers.common.money import format_money
from customers.models import Customer
from pricing.exact import ZERO, text

# A customer's id, and a difference.
_Found = Iterator[tuple[int, str]]
_Key = TypeVar("_Key")


class _Use(NamedTuple):
    """Of a promotion."""

    customer_id: int
    promotion_id: int | None
    subject: str
    day: date
    amount: Decimal


def check_accounts(customer_ids: Sequence[int], records: Records) -> _Found:
    """`records` hold all history of these customers."""
    invoices = {invoice.pk: invoice for own in records.invoices.values() for invoice in own}
    owners = {contract.pk: contract.customer_id for contract in records.contracts}
    forgiven = list(chain(*records.forgiven.values()))
    uses = [
        _Use(owners[row.contract_id], row.promotion_id, row.subject, row.days[0], row.forgiven)
        for row in forgiven
        if row.cause == "promotion"
    ] + [
        _Use(owners[line.contract_id], line.promotion_id, line.subject, line.day, -line.list_amount)
        for line in chain(*records.charges.values())
        if line.promotion_id
    ]
    for key, difference in chain(
        _check_credit(customer_ids, invoices),
        _check_promotions(customer_ids, uses),
        check_write_offs(invoices, forgiven, records),
    ):
        if key in customer_ids:
            yield key, f"{Customer.objects.get(pk=key).external_id}: {difference}"


def _check_credit(customer_ids: Sequence[int], invoices: Mapping[int, Invoice]) -> _Found:
    receipts = Receipt.objects.filter(customer__in=customer_ids).in_bulk()
    yield from ((receipt.customer_id, wrong) for receipt, wrong in _wrong_reversals(receipts))
    applied = Payment.objects.filter(invoice__in=list(invoices), from_account=True)
    held = _sums((receipt.customer_id, receipt.amount) for receipt in receipts.values())
    for key, amount in applied.values_list("invoice").annotate(Sum("amount")):
        held[invoices[key].customer_id] -= amount
    stored = dict(Account.objects.filter(customer__in=customer_ids).values_list("customer", "credit"))
    for key in sorted(held.keys() | stored.keys()):
        if (credit := stored.get(key, ZERO)) != held[key] or credit < 0:
            yield key, f"the account's credit is {text(credit)}, but its payments leave {text(held[key])}."


def _check_promotions(customer_ids: Sequence[int], uses: Sequence[_Use]) -> _Found:
    promotions = Promotion.objects.filter(customer__in=customer_ids).in_bulk()
    yield from ((promotion.customer_id, wrong) for promotion, wrong in _wrong_reversals(promotions))
    covered = _sums((use.promotion_id, use.amount) for use in uses)
    cancelled = {promotion.reverses_id for promotion in promotions.values()}
    for key, promotion in promotions.items():
        if not promotion.reverses_id and not 0 <= covered[key] <= (
            0 if key in cancelled else promotion.amount
        ):
            yield (
                promotion.customer_id,
                f"{promotion}: it has covered {text(covered[key])}, which it does not have.",
            )
    for row in uses:
        source, owner = promotions.get(row.promotion_id or 0), row.customer_id
        if (
            source is None
            or source.customer_id != owner
            or row.subject == "extras"
            or row.day >= (source.expires_on or date.max)
        ):
            yield (
                owner,
                f"Promotion {row.promotion_id}: it covers an extra, a day after its end, or another customer.",
            )


def check_refunds(customer_ids: Sequence[int], records: Records) -> Iterator[tuple[int, str, bool]]:
    """No more went out than came in. Each finding says whether an earlier release recorded all of the refunds.

    A payment counts even if it was reversed, since that may have come after the refund.
    """
    invoices = {invoice.pk: invoice.customer_id for own in records.invoices.values() for invoice in own}
    columns = "amount", "reverses", "inherited"
    direct = Payment.objects.filter(invoice__in=list(invoices), from_account=False).values_list(
        "invoice", *columns
    )
    receipts = Receipt.objects.filter(customer__in=customer_ids).values_list("customer", *columns)
    held: defaultdict[int, Decimal] = defaultdict(Decimal)
    ours = set()
    for rows in ([(invoices[key], *rest) for key, *rest in direct], list(receipts)):
        for customer, amount, reverses, inherited in rows:
            held[customer] += ZERO if reverses and amount < 0 else amount
            if amount < 0 and not reverses and not inherited:
                ours.add(customer)
    for key, amount in held.items():
        if amount < 0:
            customer = Customer.objects.get(pk=key)
            yield (
                key,
                f"{customer.external_id}: {format_money(-amount, customer.currency)} more was paid back than the"
                " customer has paid. Ask for it back, and record that or reverse the refund.",
                key not in ours,
            )


_Reversible = TypeVar("_Reversible", Receipt, Promotion)


def _wrong_reversals(rows: Mapping[int, _Reversible]) -> Iterator[tuple[_Reversible, str]]:
    for row in rows.values():
        if row.reverses_id and (row.reverses_id not in rows or row.amount != -rows[row.reverses_id].amount):
            yield row, f"{row}: it is not the opposite of what it reverses."


def _sums(amounts: Iterable[tuple[_Key, Decimal]]) -> defaultdict[_Key, Decimal]:
    sums: defaultdict[_Key, Decimal] = defaultdict(Decimal)
    for key, amount in amounts:
        sums[key] += amount
    return sums
