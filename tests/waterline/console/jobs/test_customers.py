from django.core.files.uploadedfile import SimpleUploadedFile

from billing.models import Contract
from customers.models import Customer
from tests.factories import make_price_list
from tests.waterline.console.site import PASSWORD, make_staff, url
from waterline.models.jobs import Job


def test_staff_import_customers_in_a_browser(page):
    code = make_price_list().code
    make_staff("approver")
    page.goto(url("customers"))
    page.locator("[name=username]").fill("approver")
    page.locator("[name=password]").fill(PASSWORD)
    page.get_by_role("button", name="Sign in").click()

    def preview(email):
        rows = f"External ID,Name,Email,Price list\na,Sample A,,{code}\nb,Sample B,{email},\n"
        page.goto(url("imports"))
        page.get_by_role("link", name="Import customers").click()
        page.get_by_label("File", exact=True).set_input_files(
            {"name": "customers.csv", "mimeType": "text/csv", "buffer": rows.encode()}
        )
        page.get_by_role("button", name="Preview").click()

    preview("nobody")
    assert 'Row 3, column "Email"' in page.get_by_role("alert").inner_text()
    preview("b@example.com")
    page.get_by_text("2 new customers.").wait_for()
    assert not Customer.objects.exists()
    page.get_by_role("button", name="Import", exact=True).click()
    page.get_by_role("link", name="See the customers").click()
    page.get_by_role("link", name="Sample B").wait_for()
    assert Contract.objects.get().customer.name == "Sample A"
    preview("b@example.com")
    page.get_by_text("It would change nothing").wait_for()


def test_a_clerk_imports_customers_but_opens_no_contract(db, client):
    client.force_login(make_staff("clerk"))
    for price_list, count in ((make_price_list().code, 0), ("", 1)):
        file = SimpleUploadedFile("customers.csv", f"id,price_list\na,{price_list}\n".encode())
        page = client.post(url("import_customers"), {"file": file}, follow=True)
        assert ("Opening contracts takes" in page.text) == bool(price_list)
        client.post(url("confirm_import", Job.objects.latest("created_at").pk), follow=True)
        assert (Customer.objects.count(), Contract.objects.count()) == (count, 0)
