"""The portal's routes. A new one gets a line here if it is for owners only, is open, or takes an argument."""

from django.utils import timezone

from tests.waterline.portal.accounts import by
from waterline.access import members
from waterline.access.keys import create_key
from waterline.imports.options import ImportOptions
from waterline.jobs.run import run_jobs
from waterline.jobs.start import start_import
from waterline.portal.urls import customer_pages

OWNERS_ONLY = {"new_report", "upload_preview", "keys", "costs"}
OPEN = {"sign_in", "sign_out", "reset_password", "new_password", "invitation", "link"}
OPEN |= {"mailed_invoice", "mailed_invoice_pdf", "logo", "colours"}


def arguments_of(account):
    """For each route that names something, one that belongs to this account."""
    customer = account.customer
    invoice, schedule = customer.invoices.first().pk, customer.schedules.get().pk
    job = start_import(
        file=b"date,revenue\n2025-03-01,3\n",
        options=ImportOptions(revenue_only=True),
        customer=customer,
        preview=True,
        **by("customer:someone"),
    )
    run_jobs(now=timezone.now())
    return {
        "charge": customer.charges.first().pk,
        **dict.fromkeys(["invoice", "invoice_pdf", "invoice_xml", "invoice_csv"], invoice),
        **dict.fromkeys(["schedule", "accept", "decline", "terms_pdf"], schedule),
        **dict.fromkeys(["upload_preview", "upload_confirm"], job.pk),
        **dict.fromkeys(["change_role", "remove_member"], account.viewer.pk),
        "report": 1,
        "new_report": "rates",
        "withdraw_invitation": members.invite(
            customer=customer, email="a@example.com", role="viewer", **by()
        ).pk,
        "revoke_key": create_key(name="Sample", scope="customer", customer=customer, **by())[0].pk,
    }


def routes(account, arguments):
    for page in customer_pages:
        yield page.name, account.url(page.name, *([arguments[page.name]] if page.pattern.converters else []))
