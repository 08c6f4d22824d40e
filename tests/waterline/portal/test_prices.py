from billing.prices.publish import publish_prices
from tests.billing.charges.test_monthly import contract_on
from tests.factories import DAY, START, bill_through, by_staff, use
from tests.pricing.price_lists import monthly, per_unit
from tests.waterline.portal.accounts import client_of, join, text, url


def test_a_customer_reads_a_monthly_list_and_tries_a_month_and_a_day(db):
    contract = contract_on(
        monthly(fee="31", gb=per_unit("0.01", included="1000")), START, discount_percent=10
    )
    publish_prices(
        price_list=contract.price_list, prices=monthly(fee="59"), starts_on=START + DAY * 31, **by_staff()
    )
    use(contract.customer, START, 400, 500, code="gb")
    bill_through(START)
    client, name = client_of(join(contract.customer)), contract.customer.external_id
    page = text(client.get(url("prices", name), {"use_gb": "3000"}))
    for expected in ("1,000 free each month", "10% off", "From 1 Apr 2025", "$59.00 a month", "$45.90"):
        assert expected in page
    assert "greater than or equal to 0" in text(client.get(url("prices", name), {"use_gb": "-1"}))
    page = text(client.get(url("calculator", name), {"use_gb": "300"}))
    assert "gb adds $2.00: the month's usage is now 1,200 GB" in page
    assert "It would cost $2.70" in page


def test_an_invoice_leads_with_its_items(account, owner):
    page = text(owner.get(account.url("invoice", account.customer.invoices.earliest("pk").pk)))
    assert (
        page.index("Daily fee 1 day $1.00")
        < page.index("Difference made by the schedule")
        < page.index("Day by day")
    )
