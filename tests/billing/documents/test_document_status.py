"""What an invoice's PDF says of what came after its issue."""

import io

import pytest
from pypdf import PdfReader

from billing.accounts.pay import record_payment
from billing.accounts.receive import receive_payment
from billing.accounts.write_off import write_off
from billing.corrections.documents import credit_invoice, void_invoice
from billing.documents.pdf import render_pdf
from tests.factories import DAY, START, by_staff, make_customer, make_invoice

pytestmark = pytest.mark.django_db
LATER = by_staff(START + DAY * 3)


def said(invoice):
    invoice.refresh_from_db()
    return " ".join(PdfReader(io.BytesIO(render_pdf(invoice))).pages[0].extract_text().split())


def test_part_paid_and_then_paid():
    invoice = make_invoice("100")
    assert "Paid" not in said(invoice)
    record_payment(invoice=invoice, amount=40, **LATER)
    credit_invoice(invoice=invoice, amount=10, reason="Sample", **LATER)
    assert "Paid: $40.00. Credited: $10.00. Left to pay: $50.00." in said(invoice)
    receive_payment(customer=invoice.customer, amount=50, **LATER)
    assert "Paid on 4 Mar 2025. Nothing is left to pay." in said(invoice)


def test_paid_from_the_account():
    customer = make_customer()
    receive_payment(customer=customer, amount=150, **by_staff())
    assert "Paid on 2 Mar 2025, from credit on account. Nothing is left" in said(
        make_invoice("100", customer)
    )


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (void_invoice, "Void. Sample"),
        (credit_invoice, "Credited: $100.00."),
        (write_off, "Written off: $100.00."),
    ],
)
def test_closed_with_no_payment(action, words):
    invoice = make_invoice("100")
    action(invoice=invoice, reason="Sample", **LATER)
    text = said(invoice)
    assert (words in text, "Paid" in text, "Left to pay" in text) == (True, False, False)
