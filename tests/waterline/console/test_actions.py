import re
from decimal import Decimal

from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from billing.contracts.terms import TERMS, change_terms
from billing.models import Contract, Invoice, Schedule, Seller
from billing.models.outbox import Delivery
from billing.prices.publish import publish_prices
from billing.run import run_billing
from customers.models import AuditEntry
from tests.factories import (
    make_contract,
    make_customer,
    make_price_list,
    per_unit,
    proposed_coin,
    use,
)
from tests.waterline.console.site import billed, by, days_ago, failed_delivery, url
from waterline.access.keys import use_key
from waterline.jobs.run import run_jobs


def beside(reply, field):
    return re.search(f'id="id_{field}_error"[^>]*>(.*?)</p>', reply.text)[1]


def proposals(count):
    return [proposed_coin(starts_on=days_ago(1)).schedules.get() for _ in range(count)]


def test_the_review_shows_the_coins_figures(boss):
    [schedule] = proposals(1)
    page = boss.get(url("schedule", schedule.pk)).text
    assert "keeps the first $1.00" in page
    assert "aimed at list price: $1.00 a day" in page
    # The days that it was fitted to are no evidence, and there is only one other.
    assert "It takes 28 measured days" in page
    assert "±$0.50" not in page


def test_approval_and_recorded_acceptance_put_it_in_force(boss):
    [schedule] = proposals(1)
    boss.post(url("approve", schedule.pk))
    assert "approved already" in boss.post(url("approve", schedule.pk), follow=True).text
    assert "required" in beside(boss.post(url("accept", schedule.pk)), "agreed")
    boss.post(url("accept", schedule.pk), {"agreed": "on"})
    schedule.refresh_from_db()
    assert (schedule.status, schedule.accepted_by) == ("active", "staff:superuser")


def test_bulk_approval_keeps_the_rules(boss):
    stale, sound = proposals(2)
    change_terms(contract=stale.contract, limit_days=5, **by())
    reply = boss.post(
        url("decide"), {"decision": "approve", "schedule": [stale.pk, sound.pk, "x"]}, follow=True
    )
    assert "Approved 1 of 2" in reply.text
    assert "terms have changed" in reply.text
    assert list(Schedule.objects.exclude(approved_at=None).values_list("pk", "status")) == [
        (sound.pk, "proposed")
    ]


def test_bulk_rejection_needs_a_reason(boss):
    given = {"decision": "reject", "schedule": [one.pk for one in proposals(2)]}
    assert "required" in beside(boss.post(url("decide"), given), "reason")
    boss.post(url("decide"), {**given, "reason": "Too early"})
    assert Schedule.objects.filter(status="rejected", rejection_reason="Too early").count() == 2


def test_a_draft_is_issued_paid_and_credited(boss):
    invoice = billed("100", review_invoices=True)
    boss.post(url("issue", invoice.pk))
    assert beside(boss.post(url("pay", invoice.pk), {"amount": "0.001"}), "amount")
    boss.post(url("pay", invoice.pk), {"amount": "30"})
    assert beside(boss.post(url("credit", invoice.pk), {"amount": "101", "reason": "Outage"}), "amount")
    boss.post(url("credit", invoice.pk), {"amount": "20", "reason": "Outage"})
    boss.post(url("void", invoice.pk), {"reason": "Too late"})
    boss.post(url("discard", invoice.pk))
    invoice.refresh_from_db()
    assert (invoice.stage, invoice.amount_due) == ("issued", 50)
    assert "-$20.00" in boss.get(url("invoice", invoice.credit_notes.get().pk)).text


def test_void_reissue_discard_and_export(boss):
    invoice, draft = billed("100"), billed("7", review_invoices=True)
    boss.post(url("void", invoice.pk), {"reason": "Wrong address", "reissue": "on"})
    boss.post(url("discard", draft.pk))
    assert not Invoice.objects.filter(pk=draft.pk).exists()
    again = invoice.replacements.get()
    exported = boss.get(url("invoices_csv"), {"show": "void"}).getvalue().decode()
    assert (invoice.number in exported, again.number in exported) == (True, False)
    assert boss.get(url("invoice_pdf", again.pk)).content.startswith(b"%PDF")


def test_terms_hold_and_end(boss):
    contract = billed().contract
    given = {name: value for name in TERMS if (value := getattr(contract, name)) is not None}
    given["price_list"] = contract.price_list_id
    boss.post(url("terms", contract.pk), given)
    assert not AuditEntry.objects.filter(action="contract.changed").exists()
    assert beside(boss.post(url("terms", contract.pk), {**given, "window_days": 0}), "window_days")
    boss.post(url("terms", contract.pk), {**given, "payment_days": 30})
    assert "payment days: 14 → 30" in boss.get(url("audit")).text
    Contract.objects.update(held_at=timezone.now(), held_reason="No price for gpu.")
    assert "No price for gpu." in boss.get(url("customer", contract.customer_id)).text
    boss.post(url("release", contract.pk))
    shown = boss.post(url("end", contract.pk))
    assert ("Today is the last day" in shown.text, Contract.objects.get().ends_on) == (True, None)
    boss.post(url("end", contract.pk), {"seen": shown.context["effect"]["seen"]})
    contract.refresh_from_db()
    assert (contract.payment_days, contract.held_at, contract.ends_on) == (30, None, days_ago(-1))


def test_accounts_held_by_one_cause_are_released_together(boss):
    price_list = make_price_list()
    *mended, broken = contracts = [make_contract(None, price_list, days_ago(3)) for _ in range(3)]
    for contract in contracts:
        use(contract.customer, days_ago(3), 4, code="tape" if contract == broken else "gpu")
    run_billing(now=timezone.now())
    listed = boss.get(url("customers") + "?show=held").text
    assert (listed.count("has no rate for the resource"), url("release_all") in listed) == (3, True)

    publish_prices(price_list=price_list, prices=per_unit(cpu="1", gpu="2"), **by())
    assert "Released 3." in boss.post(url("release_all"), follow=True).text
    run_billing(now=timezone.now())
    assert [contract.invoices.earliest("pk").total for contract in mended] == [8, 8]
    assert list(Contract.objects.exclude(held_at=None)) == [broken]


def test_an_ambiguous_file_is_read_another_way(boss):
    customer = make_customer()
    file = SimpleUploadedFile("usage.csv", b"date,cpu\n01/02/2025,4\n")
    first = boss.post(url("customer_import", customer.pk), {"file": file, "create_resources": "on"}).url
    assert "Read it another way" in boss.get(first).text
    field = customer.jobs.get().error["field"]
    second = boss.post(f"{first}again/", {field: "dmy", "create_resources": "on"}).url
    run_jobs(now=timezone.now())
    assert not customer.usage_days.exists()
    boss.post(f"{second}confirm/")
    run_jobs(now=timezone.now())
    assert [(str(x.day), x.quantity) for x in customer.usage_days.all()] == [("2025-02-01", Decimal(4))]


def test_a_report_is_previewed_and_then_saved(boss):
    customer = billed().customer
    path = url("new_report", customer.pk, "rates")
    assert "$3.00" in boss.post(path, {"rate_cpu": "3", "preview": ""}).text
    assert not customer.revenue_reports.exists()
    boss.post(path, {"rate_cpu": "3"})
    assert customer.revenue_reports.get().parameters["rates"] == {"cpu": "3"}


def test_a_keys_secret_is_shown_once(boss):
    assert beside(boss.post(url("new_key"), {"name": "Shop", "scope": "customer"}), "customer")
    page = boss.post(url("new_key"), {"name": "Meter", "scope": "ingest"}).text
    secret = re.search(r'wl-secret">(.*?)<', page)[1]
    assert secret not in boss.get(url("keys")).text
    boss.post(url("revoke_key", use_key(secret=secret, now=timezone.now()).pk))
    assert use_key(secret=secret, now=timezone.now()) is None


def test_failed_deliveries_are_handled_or_retried(boss):
    customer = make_customer()
    handled, retried, _ = (failed_delivery(customer) for _ in range(3))
    boss.post(url("resolve", handled.pk), {"reason": "Entered by hand"})
    boss.post(url("retry", retried.pk))
    assert "tries 1 again" in boss.post(url("retry_all"), follow=True).text
    assert [one.status for one in Delivery.objects.order_by("pk")] == ["handled", "pending", "pending"]


def test_seller_details_clear_the_warning(boss):
    assert "do not name you" in boss.get(url("index")).text
    boss.post(url("seller"), {"name": "Sample Cloud", "invoice_prefix": "A-", "credit_note_prefix": "B-"})
    assert Seller.current().name == "Sample Cloud"
    assert "do not name you" not in boss.get(url("index")).text
