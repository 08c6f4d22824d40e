from django.core.files.uploadedfile import SimpleUploadedFile

from tests.waterline.files.test_cases import FOLDER
from tests.waterline.portal.accounts import client_of, make_account, text

ODD = b"Booked,Takings,Tips\n2025-02-01,30,2\n"


def send(client, account, content):
    return client.post(account.url("upload"), {"file": SimpleUploadedFile("till.csv", content)}, follow=True)


def test_columns_are_asked_for_and_remembered_for_that_customer_only(account, owner):
    asked = send(owner, account, ODD)
    assert "2025-02-01 30 2" in text(asked)
    path, choice = asked.request["PATH_INFO"] + "?columns", {"file_0": "date", "file_1": "revenue"}
    for role in ("usage", "cost"):
        assert "Select a valid choice" in text(owner.post(path, choice | {"file_2": role}))
    assert (
        owner.post(path, choice | {"file_2": "ignore"}, follow=True).context["job"].result["revenue_total"]
        == "30"
    )

    later = send(owner, account, ODD.replace(b",30,", b",31,")).context["job"]
    owner.post(account.url("upload_confirm", later.pk))
    assert account.customer.daily_revenue.get().amount == 31
    other = make_account()
    assert send(client_of(other.owner), other, ODD).context["job"].error


def test_a_payments_export_is_named_with_what_was_left_out(account, owner, clock):
    clock.move_to("2026-04-01")
    page = text(send(client_of(account.owner), account, (FOLDER / "stripe-payments.csv").read_bytes()))
    assert "Stripe" in page
    assert "Left out" in page
    assert "Say what each column is" not in page
