from datetime import UTC, datetime

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from billing.models import Receipt
from tests.billing.accounts.bank import waiting_transfer
from tests.factories import make_customer
from tests.waterline.console.site import make_staff, url
from tests.waterline.files.bank.test_cases import FOLDER

NOW = datetime(2026, 6, 1, tzinfo=UTC)


@pytest.fixture(autouse=True)
def _clock(time_machine):
    time_machine.move_to(NOW)


def upload(client, page, content, **fields):
    return client.post(url(page), {"file": SimpleUploadedFile("file", content), **fields}, follow=True)


def test_a_transfer_is_assigned_from_a_suggestion_or_a_search(boss):
    make_customer("one", name="Stranger & <Sons>")
    make_customer("two", name="Sample Birch")
    page = url("assign_transfer", waiting_transfer("Thanks", NOW).pk)
    suggested, found = boss.get(page).text, boss.get(page, {"q": "bir\0"}).text
    assert ("Assign to Stranger &amp; &lt;Sons&gt;" in suggested, "Sample Birch" in suggested) == (
        True,
        False,
    )
    assert 'name="customer" value="two"' in " ".join(found.split())
    boss.post(f"{page}?q=bir", {"customer": "two"})
    assert Receipt.objects.get().customer.external_id == "two"


def test_a_statement_is_previewed_with_no_columns_to_choose(boss):
    make_customer(currency="EUR")
    page = upload(boss, "new_bank_file", (FOLDER / "camt053.xml").read_bytes()).text
    assert ("INV-000131" in page, "Say what each column is" in page) == (True, False)


def test_the_columns_of_a_file_with_no_header_are_chosen_in_its_preview(boss):
    make_customer()
    page = upload(boss, "new_bank_file", b"03/13/2026,A Stranger,,100.00,900.00\n03/14/2026,x,5.00,,895.00")
    assert "no column of amounts" in page.text
    roles = {"column_0": "date", "column_1": "payer", "column_2": "paid_out", "column_3": "amount"}
    assert "$100.00" in boss.post(page.request["PATH_INFO"], roles, follow=True).text


@pytest.mark.parametrize(("role", "refused"), [("clerk", True), ("approver", False)])
def test_only_those_who_may_add_resources_can_have_an_import_add_them(db, client, role, refused):
    client.force_login(make_staff(role))
    page = upload(client, "new_import", b"date,customer,cpu\n2026-03-01,a,1", create_resources="on")
    assert ("Adding resources takes the role of pricing approver" in page.text) == refused
