"""Voiding an invoice, here or on the platform that it was forwarded to."""

from collections.abc import Sequence
from datetime import datetime

from django.db.models import QuerySet

from billing.forgiveness.credit import credit_again, left_to_credit
from billing.forgiveness.left import Forgivable
from billing.invoices.bad_debt import write_off_again
from billing.invoices.copy import like
from billing.invoices.lines import Draft, read_lines, write_lines
from billing.invoices.paying import return_to_account
from billing.invoices.rates import add_tax
from billing.invoices.stamp import publish, stamp
from billing.models import Charge, Forgiveness, Invoice
from billing.queues.announce import announce
from customers.common.bulk import reserve_ids
from customers.common.errors import Conflict
from customers.common.money import format_money

Cause = Forgiveness.Cause


def check_voidable(invoice: Invoice) -> None:
    if invoice.stage != Invoice.Stage.ISSUED or invoice.kind != Invoice.Kind.INVOICE:
        raise Conflict("Only an issued invoice can be voided.")
    if invoice.only_moves_tax:
        raise Conflict(
            f"{invoice} only moves tax between rates. If a rate is wrong, reissue that day's invoice."
        )
    if invoice.written_off:
        raise Conflict(f"{invoice} is written off. Take the write-off back first.")


def void(
    invoice: Invoice,
    forgivable: Forgivable,
    uncovered: Sequence[Charge],
    *,
    reason: str,
    actor: str,
    now: datetime,
) -> None:
    """Forgive all that the invoice bills, and what its promotions had covered."""
    if invoice.credited:
        raise Conflict(f"{invoice} has payments or credits. Credit the rest of it instead, or reissue it.")
    _cancel(invoice, reason, actor, now)
    if not forgivable.whole:
        left = format_money(left_to_credit(invoice, forgivable), invoice.currency)
        raise Conflict(
            f"{invoice} cannot be voided, since a correction or credit has lowered what it bills."
            f" At most {left} of it can still be forgiven: credit that instead."
        )
    forgivable.void(uncovered)
    write_off_again(invoice, actor=actor, now=now)


def void_and_reissue(invoice: Invoice, *, reason: str, actor: str, now: datetime) -> Invoice:
    """Forgive nothing. The same lines go on a new invoice, with today's details and taxed anew."""
    _cancel(invoice, reason, actor, now)
    notes = list(invoice.credit_notes.order_by("id"))
    for note in notes:
        _cancel(note, reason, actor, now)
    new = like(invoice, now, replaces=invoice, subtotal=invoice.subtotal, list_total=invoice.list_total)
    reserve_ids([new])
    ((_, lines),) = read_lines([invoice])
    for line in lines:
        line.revision += 1
    add_tax([Draft(new, lines)], now=now)
    write_lines([Draft(new, lines)])
    stamp([new], now=now)
    new.save(force_insert=True)
    publish([new, *(credit_again(note, new, now=now) for note in notes)], now=now)
    return new


def _cancel(invoice: Invoice, reason: str, actor: str, now: datetime) -> None:
    return_to_account([invoice], actor=actor, now=now)
    if invoice.paid:
        raise Conflict(f"{invoice} has payments or credits. Credit the rest of it instead.")
    invoice.stage, invoice.voided_at, invoice.void_reason = Invoice.Stage.VOID, now, reason
    invoice.save(update_fields=["stage", "voided_at", "void_reason"])
    announce("invoice.voided", [invoice], now=now)


def platform_voids(invoice: Invoice) -> QuerySet[Forgiveness]:
    """What the platform has given up of a forwarded invoice, and has not collected since."""
    return invoice.forgiveness.filter(cause=Cause.PLATFORM, reinstates=None, reinstatement=None)


def credit_never_arrived(note: Invoice, *, now: datetime) -> None:
    """The platform voided a forwarded credit. Its sum is on the bill again, so an offset sends it once more."""
    Forgiveness.objects.bulk_create(
        Forgiveness(
            contract_id=row.contract_id,
            cause=Cause.PLATFORM,
            document=note,
            subject=row.subject,
            days=row.days,
            removed=-row.removed,
            created_at=now,
        )
        for row in note.forgiveness.filter(cause=Cause.DOCUMENT, reinstates=None)
    )
