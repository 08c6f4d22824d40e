"""Turning a bank's rows into payments, once each, and what staff do with those that match nobody."""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from django.db import connection, transaction

from billing.accounts.match import Match, Matcher, plain
from billing.accounts.receive import receive_payment
from billing.models import Invoice, Payment, Receipt
from billing.models.account import Transfer
from customers.audit_record import record
from customers.common.errors import Conflict, reason_given
from customers.common.locks import locked
from customers.common.money import money_text
from customers.models import Customer

_PAID_ALREADY = "has a payment of this amount on this day already"


@dataclass(frozen=True)
class Incoming:
    """A row of money that came in. Its day and amount have been checked."""

    row: int
    paid_on: date
    amount: Decimal
    currency: str
    payer: str = ""
    reference: str = ""
    customer_id: str = ""
    bank_id: str = ""


@dataclass
class Outcome:
    row: int
    transfer: Transfer
    # None where an earlier file had the row.
    match: Match | None = None

    @property
    def status(self) -> str:
        return "known" if self.match is None else "matched" if self.match.customer else "waiting"

    @property
    def customer(self) -> Customer | None:
        return self.match.customer if self.match else None

    @property
    def finding(self) -> str:
        return self.match.finding if self.match else "An earlier file had it."


def import_transfers(*, rows: Sequence[Incoming], preview: bool, actor: str, now: datetime) -> list[Outcome]:
    """Record the rows that match a customer, and keep the rest for staff. With `preview`, only say which is which.

    Each row is a transaction of its own, so an import that was cut short is finished by importing the file again.
    """
    outcomes = _recognise(rows, now)
    matcher = Matcher([row.reference for row in rows])
    for row, outcome in zip(rows, outcomes, strict=True):
        if outcome.transfer.pk is None:
            outcome.match = matcher.match(
                reference=row.reference, payer=row.payer, customer_id=row.customer_id, currency=row.currency
            )
    _doubt_repeats(outcomes)
    if preview:
        return outcomes
    # Inside a caller's transaction every lock is held to its end, so all are taken at once, in the one order.
    with locked(_customer_ids(outcomes)) if connection.in_atomic_block else nullcontext():
        for outcome in sorted(outcomes, key=lambda outcome: outcome.transfer.paid_on):
            with locked(_customer_ids([outcome])):
                _store(outcome, actor, now)
    return outcomes


def _customer_ids(outcomes: Sequence[Outcome]) -> list[int]:
    return [outcome.customer.pk for outcome in outcomes if outcome.customer]


def _digest(row: Incoming) -> str:
    facts = [str(row.paid_on), money_text(row.amount, row.currency), row.currency]
    texts = [plain(row.payer), plain(row.reference), row.customer_id]
    return hashlib.sha256(json.dumps(facts + texts).encode()).hexdigest()


def _recognise(rows: Sequence[Incoming], now: datetime) -> list[Outcome]:
    """A stored transfer stands for one row of a file, so a second equal row is a second transfer."""
    digests = [_digest(row) for row in rows]
    unclaimed = defaultdict(list)
    for transfer in Transfer.objects.filter(digest__in=set(digests)).order_by("occurrence"):
        unclaimed[transfer.digest].append(transfer)
    counts = Counter({digest: len(stored) for digest, stored in unclaimed.items()})
    outcomes = []
    for row, digest in zip(rows, digests, strict=True):
        same = [one for one in unclaimed[digest] if one.bank_id == row.bank_id]
        same += [one for one in unclaimed[digest] if not (one.bank_id and row.bank_id)]
        if same:
            unclaimed[digest].remove(transfer := same[0])
        else:
            counts[digest] += 1
            transfer = Transfer(
                digest=digest,
                occurrence=counts[digest],
                bank_id=row.bank_id,
                paid_on=row.paid_on,
                amount=row.amount,
                currency=row.currency,
                payer=row.payer,
                reference=row.reference,
                created_at=now,
            )
        outcomes.append(Outcome(row.row, transfer))
    return outcomes


def _paid_already(
    customers: Collection[Customer], transfers: Sequence[Transfer]
) -> set[tuple[int, date, Decimal]]:
    """Other payments on these transfers' days: typed in, or from a file that worded them otherwise."""
    days = {transfer.paid_on for transfer in transfers}
    receipts = Receipt.objects.filter(customer__in=customers, paid_on__in=days, reverses=None, reversal=None)
    others = receipts.exclude(key__in=[transfer.key for transfer in transfers])
    direct = Payment.objects.filter(invoice__customer__in=customers, paid_on__in=days, from_account=False)
    return {
        *others.values_list("customer", "paid_on", "amount"),
        *direct.values_list("invoice__customer", "paid_on", "amount"),
    }


def _doubt_repeats(outcomes: Sequence[Outcome]) -> None:
    matched = [(outcome, outcome.customer) for outcome in outcomes if outcome.customer]
    recorded = _paid_already(
        {customer for _, customer in matched}, [outcome.transfer for outcome in outcomes]
    )
    for outcome, customer in matched:
        if (customer.pk, outcome.transfer.paid_on, outcome.transfer.amount) in recorded:
            outcome.match = Match(f"It points to {customer.external_id}, who {_PAID_ALREADY}.")


def _store(outcome: Outcome, actor: str, now: datetime) -> None:
    if (match := outcome.match) is None:
        return
    new = outcome.transfer
    new.finding = match.finding
    given = {f.attname: getattr(new, f.attname) for f in Transfer._meta.fields if not f.primary_key}
    outcome.transfer, created = Transfer.objects.get_or_create(
        digest=new.digest, occurrence=new.occurrence, defaults=given
    )
    if not created:  # the same file is being imported elsewhere
        outcome.match = None
    elif match.customer:
        _receive(outcome.transfer, match.customer, match.invoices, actor, now)
    else:
        record("transfer.kept", outcome.transfer, actor=actor, now=now, amount=new.amount)


def _receive(
    transfer: Transfer, customer: Customer, invoices: Sequence[Invoice], actor: str, now: datetime
) -> None:
    transfer.receipt = receive_payment(
        customer=customer,
        amount=transfer.amount,
        paid_on=transfer.paid_on,
        reference=transfer.reference[:200],
        invoices=invoices,
        key=transfer.key,
        actor=actor,
        now=now,
    )
    # Checked last, since only now is the customer locked.
    if transfer.receipt.currency != transfer.currency:
        raise Conflict(
            f"The transfer is in {transfer.currency}, and {customer} is billed in {transfer.receipt.currency}.",
            field="customer",
        )
    transfer.save(update_fields=["receipt"])


def _unrecorded(transfer: Transfer) -> Transfer:
    transfer = Transfer.objects.select_for_update().get(pk=transfer.pk)
    if transfer.receipt:
        raise Conflict(
            f"This transfer is on the account of {transfer.receipt.customer} already. If that is a mistake, reverse"
            " the payment there."
        )
    return transfer


@transaction.atomic
def assign_transfer(
    *, transfer: Transfer, customer: Customer, paid_twice: bool = False, actor: str, now: datetime
) -> Transfer:
    """Record a waiting transfer as this customer's payment. One that was dismissed by mistake can be assigned too.

    If they have a payment of that amount on that day, it may be this one, so it takes `paid_twice`.
    """
    transfer = _unrecorded(transfer)
    if not paid_twice and (customer.pk, transfer.paid_on, transfer.amount) in _paid_already(
        [customer], [transfer]
    ):
        raise Conflict(
            f"{customer} {_PAID_ALREADY}. If that is this transfer, dismiss it. If not, say that they paid twice.",
            field="paid_twice",
        )
    _receive(transfer, customer, Matcher([transfer.reference]).invoices(transfer.reference), actor, now)
    record("transfer.assigned", transfer, actor=actor, now=now, to=customer.external_id)
    return transfer


@transaction.atomic
def dismiss_transfer(*, transfer: Transfer, reason: str, actor: str, now: datetime) -> Transfer:
    """It is no customer's payment, or is recorded already. It is kept, so that no later file brings it back."""
    transfer = _unrecorded(transfer)
    transfer.dismissed_reason = reason_given(reason)
    transfer.save(update_fields=["dismissed_reason"])
    record("transfer.dismissed", transfer, actor=actor, now=now, reason=transfer.dismissed_reason)
    return transfer
