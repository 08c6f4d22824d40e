"""What makes a draft a document, and what follows from that."""

from collections.abc import Sequence
from datetime import datetime

from billing.common.pause import refuse_if_paused
from billing.invoices.bad_debt import take_back_write_offs
from billing.invoices.exchange import RATE_DAYS, set_exchange_rates
from billing.invoices.numbers import give_numbers
from billing.models import Invoice, Seller
from billing.models.contract import WATERLINE
from billing.queues.announce import announce
from billing.queues.forwarding import forward
from billing.queues.mail import queue_mail
from billing.words.parties import FRENCH_LATE_PAYMENT
from customers.common.errors import Conflict
from customers.days import DAY
from customers.models import Customer
from customers.models.rules import ERASED

Stage = Invoice.Stage
_PRINTED = ("name", "address", "tax_id", "email")


def printed_details(seller: Seller, customer: Customer) -> tuple[dict[str, str], dict[str, str]]:
    """What an invoice prints of the seller and of the buyer."""
    ours = _printed(seller, "payment_instructions", "phone", "iban", "late_payment_terms")
    if seller.country == "FR":
        ours.setdefault("late_payment_terms", FRENCH_LATE_PAYMENT)
    return ours, _printed(customer, "external_id", "buyer_reference")


def _printed(party: Seller | Customer, own: str, *optional: str) -> dict[str, str]:
    details = {name: getattr(party, name) for name in (*_PRINTED, own)}
    return details | {
        name: value for name in ("country", "town", "postcode", *optional) if (value := getattr(party, name))
    }


def _buyer_before_erasure(invoice: Invoice) -> dict[str, str] | None:
    """A correction must name its buyer, as the documents that it corrects still do."""
    earlier = invoice.corrects or invoice.replaces
    earlier = earlier or invoice.contract.invoices.exclude(stage=Stage.DRAFT).order_by("id").last()
    return earlier.buyer | {"email": ""} if earlier else None


def stamp(invoices: Sequence[Invoice], *, may_wait: bool = False, now: datetime) -> None:
    """Give drafts their stage, dates, details and numbers, in memory. Save them in the same transaction.

    One that lacks its exchange rate is refused or, if it `may_wait`, stays a draft.
    """
    if not all(invoice.books_nothing for invoice in invoices):
        refuse_if_paused()
    seller = Seller.current()
    set_exchange_rates(invoices, seller, now=now)
    for invoice in invoices:
        if invoice.awaits_rate and may_wait:
            continue
        if invoice.awaits_rate:
            raise Conflict(
                f"It needs an exchange rate of {invoice.currency} in {seller.tax_currency}"
                f" from the last {RATE_DAYS} days. Add one under Exchange rates."
                " Drafts that wait for it are then issued by the next billing run."
            )
        customer = invoice.customer
        invoice.seller, invoice.buyer = printed_details(seller, customer)
        if customer.name == ERASED:
            invoice.buyer = _buyer_before_erasure(invoice) or invoice.buyer
        invoice.issued_at, invoice.issued_on = now, customer.calendar.day_of(now)
        if invoice.books_nothing:
            invoice.stage = Stage.NOTHING_DUE
        elif invoice.issuer != WATERLINE:
            invoice.stage = Stage.FORWARDED
        elif invoice.kind == Invoice.Kind.CREDIT_NOTE:
            invoice.stage, invoice.series = Stage.ISSUED, seller.series_on(invoice.issued_on).credit_note
        else:
            invoice.stage, invoice.series = Stage.ISSUED, seller.series_on(invoice.issued_on).invoice
            invoice.due_on = invoice.issued_on + DAY * invoice.contract.payment_days
    give_numbers([invoice for invoice in invoices if invoice.stage == Stage.ISSUED])


def publish(invoices: Sequence[Invoice], *, now: datetime) -> None:
    """Do or queue all that follows from an issue, in its transaction."""
    take_back_write_offs(invoices, now=now)
    issued = [invoice for invoice in invoices if invoice.stage == Stage.ISSUED]
    queue_mail(issued, now=now)
    forward([invoice for invoice in invoices if invoice.stage == Stage.FORWARDED], now=now)
    for kind in Invoice.Kind.values:
        announce(f"{kind}.issued", [invoice for invoice in issued if invoice.kind == kind], now=now)
