"""One-off sums, which go on the next invoice and leave the balance alone."""

from datetime import datetime
from decimal import Decimal
from typing import Any

from billing.charges.ledger import Ledger
from billing.closing.days import save_postings
from billing.common.amounts import whole_amount
from billing.common.contracts import editing
from billing.forgiveness.left import Forgivable
from billing.models import Charge, Contract, Invoice
from billing.prices.lookup import PriceLists
from customers.audit_record import record
from customers.common.errors import Conflict, Refused, storable
from customers.usage import Number

MAX_DESCRIPTION = 500


def add_extra(*, contract: Contract, description: str, amount: Number, actor: str, now: datetime) -> Charge:
    """`amount` is before tax."""
    description = " ".join(description.split())
    if not (0 < len(description) <= MAX_DESCRIPTION and storable(description)):
        raise Refused(f"Describe it in 1 to {MAX_DESCRIPTION} characters of plain text.", field="description")
    with editing(contract) as contract:
        whole = whole_amount(amount, contract.customer.currency)
        if whole <= 0:
            raise Refused("An extra must be above 0. To give money back, credit an invoice.", field="amount")
        extra = _post(
            contract, whole, now, day=contract.customer.calendar.day_of(now), description=description
        )
        record("extra.added", extra, actor=actor, now=now, amount=whole)
    return extra


def withdraw_extra(*, extra: Charge, actor: str, now: datetime) -> Charge:
    """Returns the posting that cancels it. If the extra is invoiced, that goes on the next invoice or credit note."""
    with editing(extra.contract) as contract:
        if extra.kind != Charge.Kind.EXTRA or extra.withdraws:
            raise Conflict("Only an extra can be withdrawn.")
        if contract.charges.filter(sequence__gt=extra.sequence, withdraws=extra.sequence).exists():
            raise Conflict("This extra is withdrawn already.")
        if line := extra.lines.exclude(invoice__stage=Invoice.Stage.DRAFT).order_by("revision").last():
            _check_still_billed(extra, line.invoice, now)
        about = {"day": extra.day, "description": extra.description, "withdraws": extra.sequence}
        withdrawal = _post(contract, -extra.amount, now, **about)
        record("extra.withdrawn", extra, actor=actor, now=now)
    return withdrawal


def _check_still_billed(extra: Charge, invoice: Invoice, now: datetime) -> None:
    if Forgivable(invoice, now=now).left_of_extras < extra.amount:
        raise Conflict(
            f"This extra is on {invoice}, which has been voided or credited for it."
            " Credit what is left of it instead, if anything is."
        )


def _post(contract: Contract, amount: Decimal, now: datetime, **about: Any) -> Charge:
    ledger = Ledger(contract, lists=PriceLists([]), now=now)
    posted = ledger.post_sum(Charge.Kind.EXTRA, list_amount=amount, amount=amount, **about)
    contract.next_invoice_on = contract.next_invoice_on or contract.next_day
    save_postings([ledger], now)
    return posted.as_charge(now)
