"""Mending mistakes through the console's pages. Amounts are at 1 a unit, unless a test says otherwise."""

import re
from decimal import Decimal

import pytest
from django.db.models import Sum
from django.utils import timezone

from billing.audit.run import audit
from billing.contracts.end import end_contract
from billing.contracts.extras import add_extra
from billing.contracts.terms import change_terms
from billing.corrections.documents import credit_invoice, void_invoice
from billing.models import Contract
from billing.run import run_billing
from customers.models import AuditEntry, UsageDay
from tests.factories import DAY, coin, make_contract, make_customer, make_price_list, use
from tests.waterline.console.site import billed, by, days_ago, url
from tests.waterline.presentation.test_sent_twice import form_at
from waterline.console.summary import current_summary, refresh_summary


def seen(reply):
    return re.search(r'name="seen" value="(\w+)"', reply.text)[1]


def books():
    return list(Contract.objects.order_by("pk").values()), AuditEntry.objects.count()


def confirm(client, path, says, **fields):
    """The first sending shows `says` and stores nothing. The second acts."""
    before = books()
    shown = client.post(path, fields) if fields else client.get(path)
    assert says in shown.text
    assert books() == before
    done = client.post(path, fields | {"seen": seen(shown)})
    assert done.status_code == 302


def invoiced(customer):
    """After the next day's run, before tax."""
    run_billing(now=timezone.now() + DAY * 2)
    assert audit().differences == []
    return customer.invoices.exclude(stage="void").aggregate(sum=Sum("subtotal"))["sum"]


def usage_page(invoice):
    return f"{url('correct_usage', invoice.customer_id)}?day={days_ago(3)}"


def test_usage_is_corrected_from_its_charge(boss):
    invoice = billed("1000")
    charge = invoice.contract.charges.earliest("pk")
    assert usage_page(invoice) in boss.get(url("charge", charge.pk)).text
    confirm(boss, usage_page(invoice), "is billed $990.00 less", quantity_cpu="10")
    assert "cpu: 1000 → 10" in boss.get(url("audit")).text
    for page in ("credit", "void"):
        assert "$10.00 of it is left to forgive" in boss.get(url(page, invoice.pk)).text
    assert invoiced(invoice.customer) == 10


def test_correcting_a_voided_day_refunds_nothing(boss):
    invoice = billed("1000")
    void_invoice(invoice=invoice, reason="Sample", **by())
    confirm(boss, usage_page(invoice), "does not change", quantity_cpu="10")
    assert "Set against a void or credit" in boss.get(url("charges", invoice.customer_id)).text
    assert not invoiced(invoice.customer)


def test_a_quantity_leaves_a_cost_exports_list_cost_alone(boss):
    invoice = billed()
    UsageDay.objects.update(list_cost=7)
    confirm(boss, usage_page(invoice), "$93.00 less", quantity_cpu="10")
    assert UsageDay.objects.values_list("quantity", "list_cost").get() == (10, 7)


@pytest.mark.parametrize(
    "fields", [{"quantity_cpu": "-1"}, {"quantity_cpu": "100"}, {"quantity_cpu": "1e30"}, {}]
)
def test_bad_or_unchanged_usage_is_refused(boss, fields):
    reply = boss.post(usage_page(billed()), fields)
    assert ('role="alert"' in reply.text, 'name="seen"' in reply.text) == (True, False)


def test_a_confirmation_holds_only_for_the_figures_and_the_effect_that_were_seen(boss):
    invoice = billed("1000")
    token = seen(boss.post(usage_page(invoice), {"quantity_cpu": "10"}))
    assert "$980.00 less" in boss.post(usage_page(invoice), {"quantity_cpu": "20", "seen": token}).text
    credit_invoice(invoice=invoice, amount=500, reason="Sample", **by())  # the 990 is first set against this
    assert "$490.00 less" in boss.post(usage_page(invoice), {"quantity_cpu": "10", "seen": token}).text
    assert UsageDay.objects.get().quantity == 1000


def test_another_list_from_a_past_day_leaves_earlier_discounts_alone(boss):
    contract = billed().contract
    change_terms(contract=contract, discount_percent=50, **by())
    path, first = url("contract_prices", contract.pk), days_ago(3)
    assert "Choose a price list" in boss.post(path, {"price_list_from": first}).text
    confirm(boss, path, "$100.00 more", price_list=make_price_list(cpu="2").pk, price_list_from=first)
    confirm(boss, path, "$20.00 less", discount_percent="10", price_list_from=first)
    assert invoiced(contract.customer) == 180


def test_an_end_is_back_dated_and_withdrawn(boss):
    contract = make_contract(None, make_price_list(daily_fee="5"), days_ago(10))
    run_billing(now=timezone.now())
    contract.refresh_from_db()
    late = 5 * ((contract.next_day - days_ago(10)).days - 4)
    confirm(boss, url("end", contract.pk), f"${late}.00 less", ends_on=days_ago(6))
    assert contract.invoices.aggregate(sum=Sum("subtotal"))["sum"] == 20
    assert "Day cancelled" in boss.get(url("customer", contract.customer_id)).text
    confirm(boss, url("withdraw_end", contract.pk), f"${late}.00 more")
    assert "has no end to withdraw" in boss.get(url("withdraw_end", contract.pk)).text


def test_only_a_contract_with_no_charges_is_deleted(boss):
    used = billed().contract
    end_contract(contract=used, **by())
    mistyped = make_contract(used.customer, starts_on=days_ago(-3000))
    page = boss.get(url("customer_contract", used.customer_id)).text
    assert [url("delete_contract", x.pk) in page for x in (used, mistyped)] == [False, True]
    assert "has charges" in boss.post(url("delete_contract", used.pk)).text
    boss.post(url("delete_contract", mistyped.pk))
    assert Contract.objects.get() == used


def test_an_extra_is_added_and_withdrawn(boss):
    contract = billed().contract
    confirm(boss, url("add_extra", contract.pk), "$49.00 more", description="Set-up <b>fee", amount="49")
    extra = contract.charges.get(kind="extra")
    assert "Extra: Set-up &lt;b&gt;fee" in boss.get(url("customer", contract.customer_id)).text
    withdraw = url("withdraw_extra", extra.pk)
    assert withdraw in boss.get(url("charge", extra.pk)).text
    confirm(boss, withdraw, "$49.00 less")
    assert withdraw not in boss.get(url("charge", extra.pk)).text
    assert invoiced(contract.customer) == 100


def test_a_void_and_a_credit_are_taken_back(boss):
    void = void_invoice(invoice=billed(), reason="Sample", **by())
    note = credit_invoice(invoice=billed(), amount=30, reason="Sample", **by())
    for one in (void, note):
        assert url("reinstate", one.pk) in boss.get(url("invoice", one.pk)).text
    confirm(boss, url("reinstate", void.pk), "$100.00 more", reason="The wrong customer")
    confirm(boss, url("reinstate", note.pk), "$30.00 more", reason="The wrong customer")
    assert [invoiced(one.customer) for one in (void, note)] == [100, 100]


@pytest.mark.parametrize(("ticked", "count"), [({}, 5), ({"one_invoice": "on"}, 1)])
def test_a_contract_in_the_past_shows_its_invoices_first(boss, ticked, count):
    customer, price_list = make_customer(), make_price_list(daily_fee="5")
    make_contract()
    path = url("new_contract", customer.pk)
    fields = form_at(boss, path, starts_on=days_ago(5), price_list=price_list.pk, grace_hours=0, **ticked)
    assert fields["invoice_period"] == "monthly"
    fields["invoice_period"] = "daily"
    shown = boss.post(path, fields).text
    assert "made at once, for $25.00" in shown
    assert (f"{count} invoice" in shown, "To send one instead" in shown) == (True, count > 1)
    confirm(boss, path, "$25.00 more", **fields)
    run_billing(now=timezone.now())
    assert list(customer.invoices.values_list("subtotal", flat=True)) == [Decimal(25) / count] * count


def test_guards_that_are_off_stay_off_when_the_form_is_saved_untouched(boss):
    contract = billed(day_cap=None, dormant_days=None).contract
    path, before = url("terms", contract.pk), books()
    assert boss.post(path, form_at(boss, path)).status_code == 302
    assert books() == before


def test_moving_to_plain_list_price_is_confirmed_first(boss):
    contract = coin(starts_on=days_ago(3))
    run_billing(now=timezone.now())
    path = url("terms", contract.pk)
    confirm(boss, path, "Nothing is stored", **form_at(boss, path, scheme="list"))
    page = boss.get(url("customer_contract", contract.customer_id)).text
    assert ("Plain list price" in page, "Recompute" in page) == (True, False)


def test_the_seller_is_asked_for_before_the_first_contract(boss):
    make_price_list()
    path = url("new_contract", make_customer().pk) + "?scheme=linear"
    asked = boss.get(path).url
    fields = form_at(boss, asked)
    assert "required" in boss.post(asked, fields | {"name": ""}).text
    assert boss.post(asked, fields | {"name": "Sample Cloud"}).url == path
    assert "do not name you" not in boss.get(path).text


def test_nameless_invoices_are_warned_of(boss):
    for path in (url("customer", billed().customer_id), url("index")):
        assert "Invoices do not name you" in boss.get(path).text


def test_a_mended_currency_holds_the_account_until_its_list_matches(boss):
    contract = make_contract(starts_on=days_ago(0))
    path, terms = url("edit_customer", contract.customer_id), url("terms", contract.pk)
    page = boss.post(path, form_at(boss, path, currency="EUR"), follow=True).text
    assert "held until the contract has a price list in EUR" in page
    euros = make_price_list("EUR")
    boss.post(terms, form_at(boss, terms))
    contract.refresh_from_db()
    assert (contract.price_list, contract.held_at) == (euros, None)


def test_usage_with_no_contract_is_put_before_staff_until_it_is_billed(boss):
    billed()
    customer = make_customer()
    use(customer, days_ago(4), 3, 4)
    button = f"{url('new_contract', customer.pk)}?starts_on={days_ago(4)}"
    pages = url("index"), url("customer", customer.pk)
    assert [boss.get(page).text.count(button) for page in pages] == [1, 1]
    assert boss.get(url("customers"), {"show": "uncovered"}).text.count("Sample sample-") == 1
    confirm(boss, button, "$7.00 more", **form_at(boss, button))
    assert not any("No contract covers" in boss.get(page).text for page in pages)


def test_usage_before_a_contract_leads_to_replacing_it(boss):
    contract = billed().contract
    use(contract.customer, days_ago(5), 3)
    assert f"{url('end', contract.pk)}?ends_on={days_ago(3)}" in boss.get(url("index")).text


def test_the_dashboards_sums_are_of_usage_alone(db):
    invoice = void_invoice(invoice=billed("1000"), reason="Sample", **by())
    use(invoice.customer, days_ago(3), 10)
    add_extra(contract=invoice.contract, description="Sample", amount=49, **by())
    run_billing(now=timezone.now())
    refresh_summary(now=timezone.now())
    days = current_summary(now=timezone.now()).figures["days"]["USD"]
    assert [sum(Decimal(row[column]) for row in days) for column in (1, 2)] == [10, 10]
