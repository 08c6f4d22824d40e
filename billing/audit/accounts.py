"""Checking that each customer's account adds up."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from itertools import chain
from typing import TypeVar

from django.db.models import Sum

from billing.audit.compare import differences
from billing.audit.records import Records
from billing.models import Account, Forgiveness, Invoice, Payment, Promotion, Receipt, WriteOff
from customers.models import Customer
from pricing.exact import ZERO, text

# A customer's id, and a difference.
_Found = Iterator[tuple[int, str]]
_Key = TypeVar("_Key")


def check_accounts(customer_ids: Sequence[int], records: Records) -> _Found:
    """`records` hold all history of these customers."""
    invoices = {invoice.pk: invoice for own in records.invoices.values() for invoice in own}
    owners = {contract.pk: contract.customer_id for contract in records.contracts}
    forgiven = list(chain(*records.forgiven.values()))
    for key, difference in chain(
        _check_credit(customer_ids, invoices),
        _check_promotions(customer_ids, forgiven, owners),
        _check_write_offs({key: (owners[one.contract_id], one) for key, one in invoices.items()}, forgiven),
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


def _check_promotions(
    customer_ids: Sequence[int], forgiven: Sequence[Forgiveness], owners: Mapping[int, int]
) -> _Found:
    promotions = Promotion.objects.filter(customer__in=customer_ids).in_bulk()
    yield from ((promotion.customer_id, wrong) for promotion, wrong in _wrong_reversals(promotions))
    covered = _sums((row.promotion_id, row.forgiven) for row in forgiven)
    cancelled = {promotion.reverses_id for promotion in promotions.values()}
    for key, promotion in promotions.items():
        if not promotion.reverses_id and not 0 <= covered[key] <= (
            0 if key in cancelled else promotion.amount
        ):
            yield (
                promotion.customer_id,
                f"{promotion}: it has covered {text(covered[key])}, which it does not have.",
            )
    for row in (row for row in forgiven if row.cause == "promotion"):
        source, owner = promotions.get(row.promotion_id or 0), owners[row.contract_id]
        if (
            source is None
            or source.customer_id != owner
            or row.subject == "extras"
            or any(day >= (source.expires_on or date.max) for day in row.days)
        ):
            yield (
                owner,
                f"Promotion {row.promotion_id}: it covers an extra, a day after its end, or another customer.",
            )


def _check_write_offs(invoices: Mapping[int, tuple[int, Invoice]], forgiven: Sequence[Forgiveness]) -> _Found:
    write_offs = WriteOff.objects.filter(invoice__in=list(invoices)).in_bulk()
    yield from ((invoices[written.invoice_id][0], wrong) for written, wrong in _wrong_reversals(write_offs))
    given_up = _sums((written.invoice_id, written.amount) for written in write_offs.values())
    for key, (owner, invoice) in invoices.items():
        yield from ((owner, wrong) for wrong in differences(invoice, written_off=given_up[key]))
    net = _sums((row.write_off_id, row.removed) for row in forgiven if not row.reinstates_id)
    for key, written in write_offs.items():
        if not written.reverses_id and net[key] != written.amount - written.tax:
            wrong = f"{text(net[key])} of it counts as forgiven, which is not its amount before tax."
            yield invoices[written.invoice_id][0], f"{written}: {wrong}"


_Reversible = TypeVar("_Reversible", Receipt, Promotion, WriteOff)


def _wrong_reversals(rows: Mapping[int, _Reversible]) -> Iterator[tuple[_Reversible, str]]:
    for row in rows.values():
        if row.reverses_id and (row.reverses_id not in rows or row.amount != -rows[row.reverses_id].amount):
            yield row, f"{row}: it is not the opposite of what it reverses."


def _sums(amounts: Iterable[tuple[_Key, Decimal]]) -> defaultdict[_Key, Decimal]:
    sums: defaultdict[_Key, Decimal] = defaultdict(Decimal)
    for key, amount in amounts:
        sums[key] += amount
    return sums
