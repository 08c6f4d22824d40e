from datetime import date

import pytest

from billing.models import Invoice
from billing.words.invoices import heading_of, name_of, period_of


@pytest.mark.parametrize(
    ("kind", "stage", "number", "heading", "name"),
    [
        ("invoice", "issued", "INV-7", "Invoice INV-7", "INV-7"),
        ("credit_note", "void", "CN-7", "Credit note CN-7", "CN-7"),
        ("credit_note", "draft", "", "Draft credit note", "Draft credit note"),
        ("invoice", "forwarded", "", "Statement", "Statement"),
        ("invoice", "nothing_due", "", "Statement", "Statement"),
    ],
)
def test_what_a_document_is_called(kind, stage, number, heading, name):
    invoice = Invoice(kind=kind, stage=stage, number=number)
    assert (heading_of(invoice), name_of(invoice)) == (heading, name)


@pytest.mark.parametrize(
    ("end", "words"),
    [
        (date(2025, 3, 4), "3 Mar 2025"),
        (date(2025, 4, 1), "3 to 31 Mar 2025"),
        (date(2026, 3, 5), "3 Mar 2025 to 4 Mar 2026"),
    ],
)
def test_a_period_names_its_last_day(end, words):
    assert period_of(Invoice(period_start=date(2025, 3, 3), period_end=end)) == words
