"""The invoice document. It is made on demand from rows that never change, so none is stored."""

from datetime import date
from functools import partial
from typing import Any

from billing.documents.e_invoice import embed_xml
from billing.documents.lines import item_cells, usage_words
from billing.documents.typeset import compile_document
from billing.invoices.items import items_of
from billing.invoices.records import InvoiceRecords
from billing.invoices.stamp import printed_details
from billing.models import Charge, Invoice, Payment, Seller
from billing.words.balance import balance_name, balance_sentence, balance_size
from billing.words.days import day_text
from billing.words.exchange import exchange_words
from billing.words.invoices import period_of, title_of
from billing.words.parties import address_lines, how_to_pay, payment_terms
from billing.words.statuses import WORDS
from customers.common.money import format_money
from customers.models import Resource

Stage = Invoice.Stage
_WORDS = WORDS["invoice"]
_NOTICES = {
    Stage.DRAFT: "This is a draft. It is not a request for payment.",
    Stage.NOTHING_DUE: "Nothing is due for this period.",
    Stage.FORWARDED: "This statement is for your information. The amount is invoiced separately.",
}


def file_name(invoice: Invoice, ending: str = "pdf") -> str:
    return f"{invoice.number or f'{invoice.stage}-{invoice.period_start}'}.{ending}"


def render_pdf(
    invoice: Invoice, records: InvoiceRecords | None = None, seller: Seller | None = None
) -> bytes:
    """For many invoices, give the `records` of them all, and today's `seller` for the logo and colour."""
    records = records or InvoiceRecords([invoice])
    return embed_xml(compile_document("invoice", _content(invoice, records), seller), invoice, records)


def _content(invoice: Invoice, records: InvoiceRecords) -> dict[str, Any]:
    money = partial(format_money, currency=invoice.currency)
    seller, buyer = invoice.seller, invoice.buyer
    if invoice.stage == Stage.DRAFT:
        seller, buyer = printed_details(Seller.current(), invoice.customer)
    charges, resources = records.charges(invoice), records.resources(invoice)
    day = invoice.issued_on or invoice.created_at.date()
    return {
        "title": title_of(invoice),
        "number": invoice.number,
        "date": [day.year, day.month, day.day],
        "seller": party(seller),
        "buyer": party(buyer),
        "facts": _facts(invoice, buyer),
        "notice": _notice(invoice),
        "paid": _paid(invoice, records.payments(invoice)),
        "items": [
            [item.description, item.detail, *item_cells(item, invoice.currency)]
            for item in items_of(invoice, records)
        ],
        "lines": [_line(charge, resources, invoice.currency) for charge in charges],
        "sums": _sums(invoice),
        "total": [f"Total ({invoice.currency})", money(invoice.total)],
        "notes": [note for note in _notes(invoice, seller, charges) if note[1]],
    }


def party(details: dict[str, str]) -> dict[str, Any]:
    tax_id = details["tax_id"] and f"Tax ID: {details['tax_id']}"
    lines = [*address_lines(details), details["email"], details.get("phone"), tax_id]
    return {"name": details["name"], "lines": [line for line in lines if line]}


def _notice(invoice: Invoice) -> str:
    """With `_paid`, all that a document says of what came after its issue. It does not depend on the day."""
    status = invoice.status_on(date.min)
    if status == Invoice.Status.VOID:
        return f"{_WORDS[status]}. {invoice.void_reason}"
    if invoice.stage != Stage.ISSUED:
        return _NOTICES[Stage(invoice.stage)]
    if invoice.kind == Invoice.Kind.CREDIT_NOTE or status == Invoice.Status.PAID:
        return ""
    covered = {"paid": invoice.paid, "credited": invoice.credited, "written_off": invoice.written_off}
    said = [
        f"{_WORDS[way]}: {format_money(size, invoice.currency)}." for way, size in covered.items() if size
    ]
    if said and invoice.amount_due > 0:
        said.append(f"Left to pay: {format_money(invoice.amount_due, invoice.currency)}.")
    return " ".join(said)


def _paid(invoice: Invoice, payments: list[Payment]) -> str:
    if invoice.status_on(date.max) != Invoice.Status.PAID or not invoice.total:
        return ""
    received = [payment for payment in payments if payment.amount > 0]
    last = max(payment.paid_on for payment in received)
    # With a receipt, the money only passed through the account.
    source = (
        ", from credit on account" if all(one.from_account and not one.receipt_id for one in received) else ""
    )
    return f"{_WORDS['paid']} on {day_text(last)}{source}. Nothing is left to pay."


def _facts(invoice: Invoice, buyer: dict[str, str]) -> list[list[str]]:
    facts = {
        "Issued": invoice.issued_on and day_text(invoice.issued_on),
        "Due": invoice.due_on and day_text(invoice.due_on),
        "Period": period_of(invoice),
        "Customer": invoice.customer.external_id,
        "Your reference": buyer.get("buyer_reference"),
        "Credits": invoice.corrects and invoice.corrects.number,
        "Replaces": invoice.replaces and invoice.replaces.number,
    }
    return [[label, str(value)] for label, value in facts.items() if value]


def _sums(invoice: Invoice) -> list[list[str]]:
    if invoice.stage == Stage.FORWARDED:
        return []
    money, taxes = partial(format_money, currency=invoice.currency), invoice.taxes
    sums = [["Subtotal", money(invoice.subtotal)]]
    for tax in taxes:
        base = f" on {money(tax.base)}" if tax.base != invoice.subtotal else ""
        sums.append([f"{tax.label}{base}", money(tax.amount)])
    return sums


def _line(charge: Charge, resources: dict[str, Resource], currency: str) -> dict[str, Any]:
    line = {"day": day_text(charge.day), "charge": format_money(charge.billed, currency)}
    if charge.kind not in Charge.PRICED:
        return line | {"label": str(charge), "usage": [], "list": ""}
    label, usage = "", usage_words(charge, resources) or ["No usage"]
    if charge.price_list_version_id is None:
        label, usage = "Taken back: the contract had ended.", []
    elif charge.kind == Charge.Kind.ADJUSTMENT:
        label = f"Adjustment for {day_text(charge.day)}. The day's usage is now:"
    elif charge.estimate:
        label = "An estimate, until the day's revenue is reported."
    return line | {"label": label, "usage": usage, "list": format_money(charge.list_amount, currency)}


def _notes(invoice: Invoice, seller: dict[str, str], charges: list[Charge]) -> list[list[str]]:
    payable = invoice.amount_due > 0
    notes = [
        ["Tax", "\n".join(filter(None, [invoice.tax_note, exchange_words(invoice)]))],
        ["How to pay", how_to_pay(seller) if payable else ""],
        ["Terms", "\n".join(payment_terms(seller).values()) if invoice.number else ""],
    ]
    explained = any(charge.kind == Charge.Kind.CLOSING for charge in charges)
    if charges and not explained and (charges[-1].schedule_id or charges[-1].balance_after):
        after = charges[-1].balance_after, invoice.currency
        words = f"{balance_size(*after)}, which is not part of this total. {balance_sentence(*after)}"
        notes.append([balance_name(*after), words])
    return notes
