"""What is owed: on the overview, and in the filtered list of invoices."""

import csv
import io
from decimal import Decimal

import pytest
from django.utils import timezone

from billing.accounts.pay import record_payment
from billing.corrections.documents import credit_invoice
from billing.models import Contract, Seller
from billing.run import run_billing
from customers.revenue import set_daily_revenue
from tests.factories import DAY, START, agree, coin, make_contract, noon, use
from tests.waterline.portal.accounts import by, client_of, join, text, url

pytestmark = pytest.mark.django_db


def page_of(customer, name="overview", **query):
    member = customer.members.first() or join(customer)
    return client_of(member).get(url(name, customer.external_id), query)


@pytest.fixture
def customer(clock):
    """On 5 March: 10 is paid, 20 fell due on the 4th, 30 is due today, and 35 of 40 tomorrow."""
    customer = make_contract(payment_days=1).customer
    use(customer, START, 10, 20, 30, 40)
    for day in range(1, 5):
        clock.move_to(noon(START + DAY * day))
        run_billing(now=timezone.now())
    invoices = list(customer.invoices.order_by("pk"))
    record_payment(invoice=invoices[0], amount="10", **by())
    credit_invoice(invoice=invoices[3], amount=Decimal(5), reason="An outage", **by())
    return customer


def test_the_overview_leads_with_what_is_due_and_how_to_pay(customer):
    seller = Seller.current()
    seller.payment_instructions, seller.payment_link = "IBAN <1>", "https://pay.example/{number}/{amount}"
    seller.save()
    response, oldest = page_of(customer), customer.invoices.get(total=20).number
    page = text(response)
    assert "UTC To pay $85.00 On 3 invoices, with tax. $20.00 is overdue. It was due on 4 Mar 2025." in page
    assert "$65.00 is due by 6 Mar 2025. The first part is due by 5 Mar 2025." in page
    assert f"Give {oldest} as its reference. IBAN <1>" in page
    assert f"https://pay.example/{oldest}/85.00" in response.text


def test_nothing_is_due_is_not_said_of_invoices_that_come_separately():
    customer = make_contract().customer
    assert "Nothing is due" in text(page_of(customer))
    Contract.objects.update(issuer="stripe")
    assert "Nothing is due" not in text(page_of(customer))


def test_the_month_counts_a_dormancy_settlement(clock):
    customer = coin(dormant_days=4).customer
    clock.move_to(noon(START + DAY * 3))
    use(customer, START - DAY, 0)
    clock.move_to(noon(START + DAY * 4))
    run_billing(now=timezone.now())
    # Four free days at a list price of 1 are settled, and today is at list price.
    response = page_of(customer)
    page = text(response)
    assert (
        "March so far $5.00 Days charged $0.00 Today so far $1.00 Settlement of what was deferred $4.00"
        in page
    )
    assert "Your 4 charged days and the settlement came to the same as the list price of $4.00." in page
    assert response.context["month"].billed == 4


def test_the_profit_caption_counts_only_days_with_revenue():
    contract = make_contract(starts_on=START - DAY, basis="revenue", min_history_days=14, carry=False)
    customer = contract.customer
    use(customer, START - DAY * 29, *[1] * 31)
    earned = [(START - DAY * n, 5 if n % 2 else 1) for n in range(1, 30)]
    set_daily_revenue(customer=customer, days=earned, now=noon(START - DAY))
    run_billing(now=noon(START - DAY))
    agree(contract, START - DAY)
    run_billing(now=timezone.now())
    assert "over the 1 of your last 3 charged days whose revenue is known" in text(page_of(customer))


def test_profit_is_not_compared_while_every_day_is_at_list_price():
    customer = make_contract().customer
    use(customer, START, 1, 1)
    set_daily_revenue(customer=customer, days=[(START, "5")], now=timezone.now())
    run_billing(now=timezone.now())
    page = text(page_of(customer))
    assert "Profit with and without" not in page
    chart = page.partition("What each day cost")[2]
    assert ("2025-03-02 Charged: 1.00" in chart, "List price" in chart) == (True, False)


@pytest.mark.parametrize(
    ("query", "totals"),
    [
        ({}, [-5, 10, 20, 30, 40]),
        ({"status": "paid"}, [10]),
        ({"status": "overdue"}, [20]),
        ({"status": "issued"}, [30, 40]),
        ({"status": "unpaid", "last": "2025-03-03"}, [20, 30]),
        ({"status": "credit_note"}, [-5]),
        ({"first": "2025-03-02", "last": "2025-03-02"}, [20]),
        ({"status": "void"}, []),
    ],
)
def test_the_list_and_its_spreadsheets_follow_the_filter(customer, query, totals):
    def sheet(name, column):
        rows = csv.DictReader(io.StringIO(page_of(customer, name, **query).getvalue().decode("utf-8-sig")))
        return sorted(Decimal(row[column]) for row in rows)

    response = page_of(customer, "invoices", **query)
    assert sorted(invoice.total for invoice in response.context["page"]) == totals
    assert sheet("invoices_csv", "total") == totals
    assert sheet("lines_csv", "billed") == [total for total in totals if total > 0]
    if totals and "status" in query:
        assert f"invoices.csv?status={query['status']}" in response.text


@pytest.mark.parametrize("name", ["invoices", "invoices_csv", "lines_csv"])
def test_a_bad_filter_is_named_and_gives_no_rows(customer, name):
    response = page_of(customer, name, first="2025-03-04", last="2025-03-01", status="draft")
    assert "This is before the first day." in text(response)
    assert not response.context["rows"]
