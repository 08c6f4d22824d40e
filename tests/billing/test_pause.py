"""While the site is paused, input is taken and nothing goes out."""

import pytest
import time_machine
from django.core import mail
from django.core.management import call_command

from billing.audit.run import audit
from billing.closing.periods import invoice_customers
from billing.common.pause import is_paused, pause_site, resume_site
from billing.journal.figures import figures_of
from billing.journal.months import month_end
from billing.models import Charge, Contract, Invoice, Month, Notice
from billing.outgoing.webhooks.endpoints import create_endpoint
from billing.parties.details import update_seller
from billing.run import run_billing
from customers.models import AuditEntry
from tests.billing.outgoing.outbox.fakes import Receiver
from tests.factories import DAY, START, by_staff, make_customer, make_invoice, noon, use
from tests.waterline.api.world import Api
from tests.waterline.console.site import make_staff, url

# Two months have ended, and the first invoice is overdue.
LATER = noon(START + DAY * 62)


@pytest.fixture
def invoice(db, settings):
    """Its mail and its webhook are queued."""
    settings.WATERLINE = {"WEBHOOKS_ALLOW_PRIVATE": True}
    with Receiver() as receiver, time_machine.travel(LATER):
        create_endpoint(url=receiver.url, **by_staff())
        update_seller(name="Sample Cloud", reminder_days="3", **by_staff())
        invoice = make_invoice("100", make_customer("acme", email="bills@acme.example"))
        use(invoice.customer, START + DAY, 7)
        pause_site(**by_staff(LATER))
        invoice.webhooks = receiver.requests
        yield invoice


def gone_out(invoice):
    return (
        Invoice.objects.exclude(total=0).count(),
        len(mail.outbox),
        len(invoice.webhooks),
        Month.objects.exclude(closed_at=None).count(),
    )


def test_sweeps_do_nothing_until_staff_resume_and_then_chase_nobody_who_has_paid(invoice, client):
    call_command("waterline_sweep", verbosity=0)
    assert (gone_out(invoice), Charge.objects.count(), Notice.objects.count()) == ((1, 0, 0, 0), 1, 1)
    Api().ok("POST", f"invoices/{invoice.pk}/payments", {"paid_on": str(START + DAY * 5)})

    client.force_login(make_staff("clerk"))
    page = client.get(url("index")).text
    assert ("The site is paused" in page, page.count(">Paused<")) == (True, 4)
    client.post(url("resume"))
    call_command("waterline_sweep")
    # Two invoices and a payment are announced.
    assert (gone_out(invoice), audit().differences) == ((2, 2, 3, 2), [])


def test_no_request_bills_mails_or_closes_a_month(invoice, client):
    api, contract = Api(), invoice.contract_id
    refused = [
        (f"invoices/{invoice.pk}/credit", {"reason": "Outage"}),
        (f"invoices/{invoice.pk}/void", {"reason": "Wrong address", "reissue": True}),
        ("customers/acme/invitations", {"email": "new@acme.example"}),
    ]
    for path, body in refused:
        reply = api("POST", path, body)
        assert (reply.status_code, "paused" in reply.json()["detail"]) == (409, True), path
    api.ok("POST", f"contracts/{contract}/end", {"ends_on": str(START + DAY)})
    job = api("POST", "billing-runs")["Location"]
    call_command("waterline_sweep", only=["run_jobs"], verbosity=0)
    assert api("GET", "exports/journal.csv").status_code == 200
    client.force_login(make_staff("clerk"))
    assert client.get(url("month_end") + "?month=2025-03").status_code == 200
    assert "paused" in client.post("/console/reset/", {"email": "a@sample.example"}).text
    assert "paused" in api.ok("GET", job)["error"]["message"]
    assert (gone_out(invoice), Contract.objects.get().held_at) == ((1, 0, 0, 0), None)

    resume_site(**by_staff(LATER))
    run_billing(now=LATER)
    assert (Contract.objects.get().ended, audit().differences) == (True, [])


def test_months_that_wait_to_close_show_the_figures_that_they_will_close_with(invoice):
    def figures():
        months = [month_end(starts_on=START.replace(month=month), now=LATER) for month in (3, 4, 5)]
        return [(one.opening, one.invoiced, one.receivable) for month in months for one in figures_of(month)]

    assert figures() == [(0, 100, 100), (100, 0, 100), (100, 0, 100)]
    resume_site(**by_staff(LATER))
    assert figures() == [(0, 100, 100), (100, 0, 100), (100, 0, 100)]


def test_a_pause_in_the_midst_of_a_chunk_holds_nobody(invoice, monkeypatch):
    def pause_and_invoice(*args):
        pause_site(**by_staff(LATER))
        return invoice_customers(*args)

    resume_site(**by_staff(LATER))
    monkeypatch.setattr("billing.run.invoice_customers", pause_and_invoice)
    call_command("waterline_sweep", only=["bill"])
    assert (Invoice.objects.count(), Contract.objects.get().held_at) == (1, None)


def test_pausing_and_resuming_twice_are_recorded_once(invoice):
    pause_site(**by_staff(LATER))
    for _ in range(2):
        resume_site(**by_staff(LATER))
    actions = (
        AuditEntry.objects.filter(action__startswith="site.").order_by("id").values_list("action", flat=True)
    )
    assert (list(actions), is_paused()) == (["site.paused", "site.resumed"], False)
