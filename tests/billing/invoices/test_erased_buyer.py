"""What is corrected after an erasure."""

from billing.models import Invoice
from customers.models import Customer

BUYER = {"name": "Sample Ltd", "address": "1 Sample Street", "tax_id": "S-1"}
ERASE = "customers/sample/erase"


def gone(office):
    office.api.ok("PATCH", "customers/sample", BUYER | {"email": "bills@sample.example"})
    office.open()
    office.do(f"{(invoice := office.use(100))}/payments")
    office.end()
    return invoice


def test_later_documents_name_the_buyer_as_the_invoices_that_they_correct(office):
    invoice = gone(office)
    office.do(ERASE)
    office.do(f"{invoice}/credit", amount="10")
    office.mend(1, 150)
    office.wait()
    _, *later = Invoice.objects.order_by("id")
    assert [one.total for one in later] == [-10, 50]
    assert all((BUYER | {"email": ""}).items() <= one.buyer.items() for one in later)
    assert Customer.objects.get().name == "(erased)"


def test_an_erasure_waits_for_a_correction_that_is_not_posted_yet(office):
    gone(office)
    office.set(1, 150)
    assert "on no issued invoice yet" in office.refusal("POST", ERASE)
