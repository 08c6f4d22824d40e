"""Figures are worked by hand from the coin: see `make_account`."""

import io
from decimal import Decimal

import pytest
from django.utils import timezone
from pypdf import PdfReader

from billing.contracts.terms import change_terms
from billing.corrections.documents import credit_invoice
from billing.models import Contract
from billing.run import run_billing
from billing.schedules.decide import approve_schedule, reject_schedule
from customers.revenue import set_daily_revenue
from tests.factories import DAY, START, make_contract, make_invoice, proposed_coin, report, use
from tests.waterline.portal.accounts import by, client_of, join, text, url
from waterline.access.keys import create_key
from waterline.models.keys import ApiKey

pytestmark = pytest.mark.django_db


def test_the_overview(account, owner):
    use(account.customer, START + DAY * 2, 2)
    set_daily_revenue(customer=account.customer, days=[(START, "5")], now=timezone.now())
    page = text(owner.get(url("home")))
    assert "Today so far $5.00 List price for the same usage is $1.00." in page
    assert "March so far $9.00 Days charged $4.00 Today so far $5.00" in page
    assert "Your 2 charged days came to $2.00 more than the list price of $2.00." in page
    assert "Paid ahead $2.00 Paid ahead is how much more than list price has been charged so far" in page
    assert "you would be credited $2.00" in page
    # Revenue was 5 by the books, then 3 by the report.
    assert "Average profit $3.00 $2.00" in page
    assert "Lowest profit $2.00 $1.00" in page
    assert "For 1 of those days, revenue is estimated" in page
    assert "To pay $4.00 On 2 invoices" in page


def test_corrected_usage_counts_on_its_own_day(account, owner):
    use(account.customer, START, 0, 0)
    run_billing(now=timezone.now())
    page = text(owner.get(url("home")))
    assert "March so far $0.00" in page
    assert "Your 2 charged days came to $2.00 less than the list price of $2.00." in page
    assert "you would be invoiced $2.00" in page
    adjustment = account.customer.charges.filter(kind="adjustment").first()
    assert "0 hours (was 1)" in text(owner.get(account.url("charge", adjustment.pk)))


def test_carried_rounding_is_not_reported_as_a_difference_from_list():
    contract = make_contract(starts_on=START - DAY)
    use(contract.customer, START - DAY, "1.004", "1.004")
    run_billing(now=timezone.now())
    page = text(client_of(join(contract.customer)).get(url("home")))
    assert "March so far $1.01" in page
    assert "than the list price" not in page


def test_a_held_accounts_reason_is_not_shown(account, owner):
    Contract.objects.update(held_at=timezone.now(), held_reason="Suspected fraud")
    page = text(owner.get(url("home")))
    assert "Billing is paused" in page
    assert "fraud" not in page


def test_an_invoice_with_its_files_and_explanation(account, owner):
    invoice = account.customer.invoices.first()
    note = credit_invoice(invoice=invoice, amount=Decimal("0.50"), reason="An outage", **by())
    assert "Left to pay $1.50" in text(owner.get(account.url("invoice", invoice.pk)))
    assert "An outage" in text(owner.get(account.url("invoice", note.pk)))
    pdf = owner.get(account.url("invoice_pdf", invoice.pk))
    assert invoice.number in PdfReader(io.BytesIO(pdf.content)).pages[0].extract_text()
    assert len(owner.get(account.url("invoice_csv", invoice.pk)).getvalue().splitlines()) == 2
    page = text(owner.get(account.url("charge", invoice.lines.get().charge_id)))
    assert "The water level is the part of a day's revenue that you keep." in page
    assert "Revenue, estimated from usage $3.00 Water level $1.00 Charge $2.00 List price $1.00" in page


def test_drafts_and_other_customers_invoices_stay_out(account):
    draft = make_invoice(review_invoices=True)
    client, customer = client_of(join(draft.customer)), draft.customer.external_id
    assert "No invoices yet" in text(client.get(url("invoices", customer)))
    for name in ("invoice", "invoice_pdf", "invoice_csv"):
        assert client.get(url(name, customer, draft.pk)).status_code == 404
    for name in ("invoices_csv", "lines_csv"):
        assert len(client.get(url(name, customer)).getvalue().splitlines()) == 1
    assert "See the invoice" not in text(client.get(url("charge", customer, draft.lines.get().charge_id)))


def proposal(**terms):
    contract = proposed_coin(**terms)
    schedule = contract.schedules.get()
    client = client_of(join(contract.customer))
    return schedule, client, lambda name: url(name, contract.customer.external_id, schedule.pk)


def test_a_proposal_is_read_and_accepted():
    schedule, client, at = proposal(min_history_days=14)
    approve_schedule(schedule=schedule, **by())
    page = text(client.get(at("schedule")))
    assert "Would it have steadied profit? Yes" in page
    assert "You keep the first $1.00" in page
    assert "limited to 30 days of list price, now $30.00" in page
    assert "In total you pay exactly list price" in page
    assert "All 56 days as a table" in page
    assert schedule.review_reasons[0] not in page
    assert "Tick the box" in text(client.post(at("accept"), follow=True))
    assert "is in force from 03 Mar 2025" in text(client.post(at("accept"), {"agree": "on"}, follow=True))
    schedule.refresh_from_db()
    assert (schedule.status, schedule.accepted_by[:14]) == ("active", "customer:owner")
    assert "nothing to decide" in text(client.post(at("decline"), follow=True))


def test_unfavourable_advice_and_terms_come_before_the_button():
    schedule, client, at = proposal(min_history_days=14, settle=False, limit_days=None)
    steady_revenue = [(START - DAY * n, "2") for n in range(57)]
    set_daily_revenue(customer=schedule.customer, days=steady_revenue, now=timezone.now())
    before_button = text(client.get(at("schedule"))).partition("Accept the schedule")[0]
    for words in ("stay on list price", "paid ahead is not settled", "There is no limit"):
        assert words in before_button


def test_a_customers_reason_is_shown_and_the_staffs_is_not():
    _, client, at = proposal()
    assert "Too dear" in text(client.post(at("decline"), {"reason": "Too dear"}, follow=True))
    schedule, client, at = proposal()
    reject_schedule(schedule=schedule, reason="Poor credit", **by("staff:sam"))
    page = text(client.get(at("schedule")))
    assert "Declined by your provider" in page
    assert "Poor credit" not in page


def test_a_proposal_that_waits_only_for_staff_cannot_be_seen_or_declined(account, owner):
    report(account.customer, cpu="0.5")
    run_billing(now=timezone.now())
    waiting = account.customer.schedules.get(status="proposed")
    assert str(waiting) not in text(owner.get(account.url("schedules")))
    assert owner.get(account.url("schedule", waiting.pk)).status_code == 404
    assert owner.post(account.url("decline", waiting.pk)).status_code == 404


def test_the_balance_is_explained_by_the_accepted_terms(account, owner):
    change_terms(contract=account.contract, settle=False, **by())
    assert "you would be credited $2.00" in text(owner.get(url("home")))


def test_the_calculator(account, owner):
    assert "It would cost $2.00" in text(owner.get(account.url("calculator")))
    assert "It would cost $11.00" in text(owner.get(account.url("calculator"), {"use_cpu": "4"}))
    for wrong in ("-1", "NaN", "1e30", "1e999999", "x"):
        assert "No price yet" in text(owner.get(account.url("calculator"), {"use_cpu": wrong})), wrong


def test_the_calculator_tries_a_proposal():
    schedule, client, _ = proposal()
    path = url("calculator", schedule.customer.external_id)
    assert "It would cost $1.00" in text(client.get(path, {"use_cpu": "1"}))
    assert "It would cost $2.00" in text(client.get(path, {"use_cpu": "1", "prices": "proposed"}))


def test_details_change_only_what_is_the_customers(account, owner):
    theirs = {
        "name": "Sample Ltd",
        "address": "1 Road",
        "tax_id": "X1",
        "email": "a@example.com",
        "mail": "weekly",
    }
    owner.post(
        account.url("details"), {**theirs, "tax_rate": "5", "currency": "JPY", "time_zone": "Asia/Tokyo"}
    )
    customer = account.customer
    customer.refresh_from_db()
    assert {name: getattr(customer, name) for name in theirs} == theirs
    assert (customer.tax_rate, customer.currency, customer.time_zone) == (0, "USD", "UTC")


def test_the_last_owner_stays(account, owner):
    for name in ("remove_member", "change_role"):
        response = owner.post(account.url(name, account.owner.pk), {"role": "viewer"}, follow=True)
        assert "A team needs an owner" in text(response)
    owner.post(account.url("change_role", account.viewer.pk), {"role": "owner"})
    owner.post(account.url("remove_member", account.owner.pk))
    assert owner.get(account.url("team")).status_code == 404


def test_a_key_is_shown_once_and_outlives_its_maker_visibly(account, owner):
    create_key(name="The provider's own", scope="full", **by())
    leaver = join(account.customer)
    secret = client_of(leaver).post(account.url("keys"), {"name": "Sync", "scope": "full"}).context["secret"]
    key = ApiKey.objects.get(name="Sync")
    assert (key.scope, key.customer) == ("customer", account.customer)
    page = text(owner.get(account.url("keys")))
    assert not any(words in page for words in (secret, "Left the team", "The provider's own"))
    assert "Left the team" in text(owner.post(account.url("remove_member", leaver.pk), follow=True))
    owner.post(account.url("revoke_key", key.pk))
    key.refresh_from_db()
    assert key.revoked_at
