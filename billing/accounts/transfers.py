"""Turning a bank's rows into payments, once each, and what staff do with those that match nobody."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from django.db import connection, transaction

from billing.accounts.match import Match, Matcher
from billing.accounts.receive import receive_payment
from billing.accounts.recognise import MORE, Incoming, purpose_of, recognise
from billing.accounts.recover import recovering
from billing.accounts.repeats import Recorded
from billing.models import Invoice
from billing.models.account import Transfer
from customers.audit_record import record
from customers.common.errors import Conflict, reason_given
from customers.common.locks import locked
from customers.models import Customer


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
    if not rows:
        return []
    matcher = Matcher([_text(row) for row in rows])
    matches = [
        matcher.match(
            reference=_text(row),
            payer=row.payer,
            customer_id=row.customer_id,
            currency=row.currency,
            other_names=row.names,
        )
        for row in rows
    ]
    transfers = recognise(rows, [match.customer.pk if match.customer else None for match in matches], now)
    outcomes = [
        Outcome(row.row, transfer, None if transfer.pk else Match(row.doubt) if row.doubt else match)
        for row, transfer, match in zip(rows, transfers, matches, strict=True)
    ]
    _doubt_repeats(rows, outcomes)
    if preview:
        return outcomes
    # Inside a caller's transaction every lock is held to its end, so all are taken at once, in the one order.
    with locked(_customer_ids(outcomes)) if connection.in_atomic_block else nullcontext():
        for outcome in sorted(outcomes, key=lambda outcome: outcome.transfer.paid_on):
            with locked(_customer_ids([outcome])):
                _store(outcome, actor, now)
    return outcomes


def _text(row: Incoming | Transfer) -> str:
    """Some banks put an invoice's number where the payer's name belongs."""
    return f"{row.payer}{MORE}{row.reference}"


def _customer_ids(outcomes: Sequence[Outcome]) -> list[int]:
    return [outcome.customer.pk for outcome in outcomes if outcome.customer]


def _doubt_repeats(rows: Sequence[Incoming], outcomes: Sequence[Outcome]) -> None:
    recorded = Recorded(set(_customer_ids(outcomes)), [outcome.transfer for outcome in outcomes])
    totals: defaultdict[tuple[Customer | None, date], Decimal] = defaultdict(Decimal)
    for row, outcome in zip(rows, outcomes, strict=True):
        totals[outcome.customer, row.paid_on] += row.amount
    for row, outcome in zip(rows, outcomes, strict=True):
        if not (match := outcome.match):
            continue
        if (customer := match.customer) and (
            has := recorded.payment_like(row, customer.pk, match.invoices, totals[customer, row.paid_on])
        ):
            outcome.match = Match(f"It points to {customer.external_id}, who {has}.")
        elif like := recorded.transfer_like(row):
            outcome.match = Match(
                f"It may be the transfer of {like.paid_on} that an earlier file words otherwise, which is"
                f" {like.status}. {'' if customer else match.finding}".strip()
            )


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
    with recovering(customer=customer, invoices=invoices, amount=transfer.amount, actor=actor, now=now):
        transfer.receipt = receive_payment(
            customer=customer,
            amount=transfer.amount,
            paid_on=transfer.paid_on,
            reference=purpose_of(transfer.reference)[:200],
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

    If they have a payment that may be this one, it takes `paid_twice`.
    """
    transfer = _unrecorded(transfer)
    with locked([customer.pk]):
        invoices = Matcher([_text(transfer)]).invoices(_text(transfer))
        row = Incoming(0, transfer.paid_on, transfer.amount, transfer.currency)
        if not paid_twice and (
            has := Recorded([customer.pk], [transfer]).payment_like(row, customer.pk, invoices, by_staff=True)
        ):
            raise Conflict(
                f"{customer} {has}. If that is this transfer, dismiss it. If not, say that they paid twice.",
                field="paid_twice",
            )
        _receive(transfer, customer, invoices, actor, now)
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
