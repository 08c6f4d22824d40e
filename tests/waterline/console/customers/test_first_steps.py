"""The checklist, adding a customer with their prices, billing past days, and who is overdue."""

from datetime import timedelta
from decimal import Decimal

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from billing.accounts.pay import record_payment
from billing.audit.run import audit
from billing.contracts.begin import bill_past_days
from billing.models import Contract, Invoice, PriceList, Seller
from billing.parties.details import update_seller
from billing.run import run_billing
from customers.common.errors import Refused
from customers.models import Customer, Resource
from tests.factories import DAY, make_contract, make_customer, make_price_list, use
from tests.waterline.console.site import MARKUP, billed, by, days_ago, make_staff, url

RELEASED = {
    **{"external_id": "studio", "name": "Sample Studio", "currency": "GBP", "time_zone": "UTC"},
    **{"mail": "each", "tax_rate": "0"},
}
PRICED = RELEASED | {"plan": "list", "resource_0": "GPU time", "unit_0": "hour", "rate_0": "2.40"}


def stored():
    return [model.objects.count() for model in (Customer, Resource, PriceList, Contract)]


def fresh(**terms):
    """A contract from today at $1 a unit, with 5 units on each of two earlier days."""
    contract = make_contract(starts_on=days_ago(0), scheme="list", **terms)
    for back in (4, 3):
        use(contract.customer, days_ago(back), "5")
    return contract


def test_the_checklist_ticks_itself_and_goes_with_the_first_invoice(boss):
    def ticks():
        return boss.get(url("index")).text.count('class="card done"')

    assert ticks() == 0
    update_seller(name="Sample Cloud", **by())
    assert ticks() == 1
    contract = make_contract(starts_on=days_ago(0), scheme="list")
    assert ticks() == 2
    use(contract.customer, days_ago(3), "5")
    assert ticks() == 3
    bill_past_days(contract=contract, starts_on=days_ago(3), **by())
    assert "steps to your first invoice" not in boss.get(url("index")).text


@pytest.mark.parametrize(("answer", "set_off"), [("True", True), ("on", True), ("False", False)])
def test_the_question_on_set_off(boss, answer, set_off):
    fields = {"name": "Sample", "invoice_prefix": "A-", "credit_note_prefix": "B-", "set_off": answer}
    assert boss.post(url("seller") + "?first", fields).url == url("new_customer")
    assert Seller.current().set_off is set_off


def test_the_released_fields_add_only_a_customer(boss):
    boss.post(url("new_customer"), RELEASED)
    assert stored() == [1, 0, 0, 0]


def test_a_clerk_cannot_set_prices_on_the_way(db, client):
    client.force_login(make_staff("clerk"))
    client.post(url("new_customer"), PRICED)
    assert stored() == [1, 0, 0, 0]


def test_a_resource_that_exists_is_used_and_a_missing_one_is_added(boss):
    make_price_list("GBP")
    boss.post(url("new_customer"), PRICED | {"resource_1": "CPU", "rate_1": "0", "daily_fee": "3"})
    contract = Contract.objects.get()
    prices = contract.price_list.versions.get().prices
    assert (contract.scheme, contract.price_list.name) == ("list", "Prices for Sample Studio")
    assert {code: Decimal(x["rate"]) for code, x in prices["rates"].items()} == {
        "gpu_time": Decimal("2.4"),
        "cpu": 0,
    }
    assert (Decimal(prices["daily_fee"]), stored()) == (3, [1, 2, 2, 1])


@pytest.mark.parametrize(
    ("wrong", "field"),
    [
        ({"external_id": "taken"}, "external_id"),
        ({"currency": "pound"}, "currency"),
        ({"rate_0": ""}, "rate_0"),
        ({"rate_0": "-1"}, "rate_0"),
        ({"resource_0": ""}, "resource_0"),
        ({"resource_0": "", "unit_0": "", "rate_0": ""}, "resource_0"),
        ({"resource_1": "gpu TIME", "rate_1": "1"}, "resource_1"),
        ({"resource_0": "cpu", "unit_0": "fortnight"}, "unit_0"),
        ({"price_list": "dollars"}, "price_list"),
        # Refused by the last of the actions, after the customer was made.
        ({"price_list": "dollars", "resource_0": "", "unit_0": "", "rate_0": ""}, "price_list"),
    ],
)
def test_an_error_stores_nothing_and_keeps_what_was_typed(boss, wrong, field):
    make_customer(external_id="taken")
    dollars, before = make_price_list(), stored()
    sent = PRICED | wrong | ({"price_list": dollars.pk} if "price_list" in wrong else {})
    page = boss.post(url("new_customer"), sent)
    assert (list(page.context["form"].errors), stored()) == ([field], before)
    assert f'id="id_{field}_error"' in page.text
    for name in ("name", "external_id", "currency", "resource_0", "rate_0"):
        assert not sent[name] or f'name="{name}" value="{sent[name]}"' in page.text


def test_past_days_are_billed_once_and_the_contract_goes_on(db):
    contract = fresh(invoice_period="monthly", discount_percent=Decimal(10))
    moved = bill_past_days(contract=contract, starts_on=days_ago(4), **by())
    use(moved.customer, days_ago(0), "20")
    later = timezone.now() + timedelta(days=33)
    run_billing(now=later)
    # 10 units and then 20, each less 10%.
    assert [x.total for x in moved.invoices.filter(stage="issued").order_by("pk")] == [9, 18]
    assert moved.invoices.order_by("pk")[1].period_end.day == 1
    assert audit().differences == []


def test_a_charged_contract_or_a_day_that_is_not_over_is_refused(db):
    contract = fresh()
    with pytest.raises(Refused, match="a day that is over"):
        bill_past_days(contract=contract, starts_on=days_ago(0), **by())
    run_billing(now=timezone.now() + DAY * 2)
    with pytest.raises(Refused, match="its start is fixed"):
        bill_past_days(contract=contract, starts_on=days_ago(4), **by())
    assert Contract.objects.get() == contract


def test_the_offer_stores_nothing_and_another_day_is_shown_before_it_is_billed(boss):
    contract = fresh()
    offer = boss.get(url("onboarding", contract.customer_id)).context["offer"]
    assert "$10.00" in offer["sentences"][0]
    again = boss.post(url("bill_past", contract.pk), {"starts_on": days_ago(3), "seen": offer["seen"]})
    assert "$5.00" in again.context["effect"]["sentences"][0]
    assert (Contract.objects.get(), Invoice.objects.count()) == (contract, 0)


def test_too_short_a_history_is_not_ticked(boss):
    contract = make_contract(starts_on=days_ago(0), scheme="steady", min_history_days=56)
    use(contract.customer, days_ago(50), "5")
    page = boss.get(url("onboarding", contract.customer_id)).text
    assert ("6 days too few" in page, "compute the proposal" in page) == (True, False)


def test_a_file_waits_for_a_worker_only_once_the_customer_is_charged(boss):
    for customer, waits in ((billed().customer, True), (make_customer(), False)):
        file = SimpleUploadedFile("usage.csv", b"date,cpu\n2025-02-01,4\n")
        page = boss.post(url("customer_import", customer.pk), {"file": file}, follow=True)
        assert ("Waiting for a worker" in page.text) is waits


def test_a_late_first_invoice_is_made_with_no_worker(boss):
    contract = make_contract(starts_on=days_ago(3), scheme="list")
    use(contract.customer, days_ago(3), "5")
    assert "Run billing now" in boss.get(url("onboarding", contract.customer_id)).text
    boss.post(url("run_billing"))
    assert Invoice.objects.get(stage="issued").total == 5


def test_the_dashboard_names_who_is_overdue_and_for_how_much(boss, monkeypatch):
    first, second = billed("100", payment_days=0), billed("40", "EUR", payment_days=2)
    billed("7", payment_days=30)
    Customer.objects.filter(pk=first.customer_id).update(name=MARKUP)
    record_payment(invoice=first, amount=30, **by())
    later = timezone.now() + DAY * 5
    monkeypatch.setattr(timezone, "now", lambda: later)
    page = boss.get(url("index"))
    rows = page.context["overdue"].rows
    assert [(row[1].rpartition(", ")[2], row[3]) for row in rows] == [
        ("5 days ago", "$70.00"),
        ("3 days ago", "€40.00"),
    ]
    assert ("2 customers owe <b>€40.00 and $70.00</b>" in page.text, MARKUP in page.text) == (True, False)
    theirs = boss.get(rows[1][2].split('"')[1].replace("&amp;", "&")).text
    assert (second.number in theirs, first.number in theirs) == (True, False)
    monkeypatch.setattr("waterline.console.views.home.dashboard.MOST_SUMMED", 1)
    bounded = boss.get(url("index")).text
    assert "1 customer owes <b>$70.00</b>" in bounded
    assert "only the 1 oldest overdue invoices" in bounded


def test_costs_first_asks_for_their_own_costs_and_no_other_plan_keeps_them(boss):
    sent = PRICED | {"plan": "costs_first", "invoice_period": "monthly", "limit_amount": "600"}
    for wrong, field in [
        ({}, "monthly_costs"),
        ({"monthly_costs": "1", "invoice_period": "daily"}, "invoice_period"),
    ]:
        assert list(boss.post(url("new_customer"), sent | wrong).context["form"].errors) == [field]
    sent["monthly_costs"] = "1500"
    boss.post(url("new_customer"), sent)
    boss.post(url("new_customer"), sent | {"plan": "list", "external_id": "other"})
    terms = Contract.objects.order_by("pk").values_list("scheme", "monthly_costs", "limit_amount")
    assert list(terms) == [("costs_first", 1500, 600), ("list", None, None)]
