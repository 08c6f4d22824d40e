"""Pages say where to go next, and what a figure means."""

from decimal import Decimal

import pytest
from django.utils import timezone

from billing.accounts.pay import record_payment
from billing.contracts.end import end_contract
from billing.prices.publish import publish_prices
from billing.run import run_billing
from customers.common.money import format_estimate
from tests.factories import coin, make_contract, make_customer, make_price_list, noon, per_unit, use
from tests.waterline.console.contracts.test_corrections import seen
from tests.waterline.console.site import billed, by, days_ago, make_staff, url


def test_a_correction_under_a_schedule_warns_against_a_credit_before_and_after(boss):
    """Two idle days are free under the schedule, and list at 1 each. Half of that comes off."""
    contract = coin(starts_on=days_ago(4))
    run_billing(now=noon(days_ago(2)))
    path, given = (
        url("contract_prices", contract.pk),
        {"discount_percent": 50, "price_list_from": days_ago(4)},
    )
    shown = boss.post(path, given)
    assert "$1.00 less is deferred" in shown.text
    for reply in (shown, boss.post(path, given | {"seen": seen(shown)}, follow=True)):
        assert "Do not credit or charge it by hand" in reply.text


def test_a_price_list_names_those_who_are_on_it_now(boss):
    prices = make_price_list()
    make_contract(make_customer(name="Sample Stays"), prices, days_ago(3))
    gone = make_contract(make_customer(name="Sample Gone"), prices, days_ago(3))
    end_contract(contract=gone, ends_on=days_ago(1), **by())
    page = boss.get(url("price_list", prices.pk)).text
    assert ["1 customer is on" in page, "Sample Stays" in page, "Sample Gone" in page] == [True, True, False]


def test_a_payment_starts_at_what_is_left_and_payments_opens_where_it_is(boss):
    invoice = billed("100")
    record_payment(invoice=invoice, amount=Decimal(30), actor="test", now=timezone.now())
    assert 'value="70.00"' in boss.get(url("pay", invoice.pk)).text
    assert 'value="70.00"' not in boss.get(url("credit", invoice.pk)).text
    assert "$30.00" in boss.get(url("payments"), follow=True).text
    assert "are under “On invoices”" in boss.get(url("payments"), {"show": ""}).text


def test_a_plain_contract_is_offered_a_schedule(boss):
    contract = make_contract(starts_on=days_ago(0), scheme="list", invoice_period="daily")
    offer = f"{url('terms', contract.pk)}?offer"
    assert offer in boss.get(url("customer", contract.customer_id)).text
    assert 'value="costs_first" selected' in boss.get(offer).text
    sent = {field.name: field.value() for field in boss.get(offer).context["form"]}
    sent["monthly_costs"] = "1500"
    reply = boss.post(offer, {name: value for name, value in sent.items() if value is not None})
    assert reply.url == url("onboarding", contract.customer_id)
    contract.refresh_from_db()
    assert (contract.scheme, contract.monthly_costs) == ("costs_first", 1500)


@pytest.mark.parametrize(("role", "may"), [("viewer", False), ("clerk", True), ("approver", True)])
def test_a_plain_customer_leads_to_their_set_up(db, client, role, may):
    contract = make_contract(starts_on=days_ago(2), scheme="list", invoice_period="daily")
    client.force_login(make_staff(role))

    def linked():
        pages = (client.get(url(tab, contract.customer_id)) for tab in ("customer", "customer_contract"))
        return [url("onboarding", contract.customer_id) in page.text for page in pages]

    assert linked() == [may, may]
    use(contract.customer, days_ago(2), 5)
    run_billing(now=timezone.now())
    assert linked() == [False, may]


def test_the_preview_of_a_withdrawal_shows_the_prices_that_come_back(boss):
    prices = make_price_list(cpu="1")
    publish_prices(price_list=prices, prices=per_unit(cpu="3"), starts_on=days_ago(-1), **by())
    path = url("withdraw_prices", prices.versions.get(version=2).pk)
    page = boss.post(path, {"backdate": "on"}, follow=True).text
    assert page.index("$3.00 per") < page.index("$1.00 per")


@pytest.mark.parametrize(
    ("amount", "shown"),
    [
        ("11011.57", "€11,000"),
        ("999.60", "€1,000"),
        ("45.67", "€46"),
        ("4.56", "€4.56"),
        ("-1235", "-€1,240"),
    ],
)
def test_an_estimate_is_rounded(amount, shown):
    assert format_estimate(Decimal(amount), "EUR") == shown
