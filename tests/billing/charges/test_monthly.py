"""Monthly price lists through real billing."""

import random
from datetime import date
from decimal import Decimal

import pytest
import time_machine
from django.db import connection
from django.test.utils import CaptureQueriesContext

from billing.audit.run import audit
from billing.charges.explain import explain
from billing.charges.preview import price_day, running_charge
from billing.contracts.end import end_contract
from billing.invoices.items import items_of
from billing.prices.publish import create_price_list, publish_prices
from billing.schedules.decide import accept_schedule, approve_schedule
from customers.common.money import round_money
from customers.days import days_between, month_of
from tests.factories import DAY, bill_through, by_staff, make_contract, make_resource, noon, report, use
from tests.pricing.price_lists import (
    CASES,
    CODES,
    NOVEMBER,
    length_of,
    monthly,
    per_unit,
    period_price,
    random_list,
    random_usage,
    tiered,
)
from tests.waterline.api.world import Api

pytestmark = pytest.mark.django_db
LAST = date(2025, 11, 30)


def contract_on(prices, starts_on=NOVEMBER, **terms):
    for code in prices["rates"]:
        make_resource(code, unit="GB")
    price_list = create_price_list(
        code=f"from-{starts_on}", currency="USD", prices=prices, **by_staff(starts_on)
    )
    return make_contract(price_list=price_list, starts_on=starts_on, **terms)


def listed(contract, month=NOVEMBER):
    return sum(c.list_amount for c in contract.charges.all() if month_of(c.day) == month_of(month))


def open_account(api, prices, start, usage, **terms):
    api.ok("POST", "resources", {"code": "gb"})
    api.ok("POST", "price-lists", {"code": "cloud", "currency": "USD", "prices": prices})
    api.ok("POST", "customers", {"external_id": "sample", "tax_rate": "20"})
    given = {"customer": "sample", "price_list": "cloud", "starts_on": str(start), "scheme": "list"}
    contract = api.ok("POST", "contracts", given | terms)
    days = [{"day": str(start + DAY * n), "usage": {"gb": str(used)}} for n, used in enumerate(usage)]
    api.ok("POST", "customers/sample/usage", {"days": days})
    return contract


@pytest.fixture
def api():
    with time_machine.travel(noon(LAST + DAY), tick=False):
        yield Api()


@pytest.mark.parametrize(("prices", "start", "usage", "right"), CASES.values(), ids=CASES)
def test_a_month_is_invoiced_at_the_published_price(api, prices, start, usage, right):
    open_account(api, prices, start, usage, invoice_period="monthly")
    bill_through(start + DAY * (length_of(start) - 1))
    (invoice,) = api.ok("GET", "invoices")["results"]
    assert Decimal(invoice["subtotal"]) == Decimal(right)
    items = api.ok("GET", f"invoices/{invoice['id']}/items")["results"]
    assert sum(Decimal(item["amount"]) for item in items) == Decimal(right)
    assert {item["kind"] for item in items} <= {"fee", "resource", "minimum"}


def test_small_days_wait_for_the_minimum_invoice_and_keep_their_tax(api):
    open_account(api, {"rates": {"gb": per_unit("0.02")}}, NOVEMBER, [1] * 30, minimum_invoice="0.60")
    bill_through(LAST)
    assert [invoice["total"] for invoice in api.ok("GET", "invoices")["results"]] == ["0.72"]


def test_a_discount_and_an_extra_are_items_and_the_items_are_paged(api):
    prices = monthly(fee="49", gb=per_unit("0.01", included="1000"))
    contract = open_account(
        api, prices, NOVEMBER, [100] * 30, invoice_period="monthly", discount_percent="10"
    )
    api.ok("POST", f"contracts/{contract['id']}/extras", {"description": "Set-up", "amount": "200"})
    bill_through(LAST)
    (invoice,) = api.ok("GET", "invoices")["results"]
    assert invoice["subtotal"] == "262.10"
    first = api.ok("GET", f"invoices/{invoice['id']}/items?limit=3")
    rest = api.ok("GET", first["next"])
    assert rest["next"] is None
    shown = ("description", "resource", "quantity", "unit_price", "amount")
    assert [tuple(item[key] for key in shown) for item in first["results"] + rest["results"]] == [
        ("Monthly fee", None, "1", "49", "49.00"),
        ("gb", "gb", "3000", "0.00666667", "20.00"),
        ("Discount of 10%", None, "1", "-6.9", "-6.90"),
        ("Set-up", None, "1", "200", "200.00"),
    ]


def test_late_usage_is_posted_once_and_leaves_the_other_days_alone():
    contract = contract_on(monthly(gb=per_unit("0.01", included="1000")), scheme="list")
    use(contract.customer, NOVEMBER, *[100] * 30, code="gb")
    bill_through(LAST)
    use(contract.customer, NOVEMBER, 600, code="gb")
    bill_through(LAST)
    assert [(c.day, c.amount) for c in contract.charges.filter(sequence__gt=30)] == [(NOVEMBER, 5)]


def set_day(contract, usage, day, quantities):
    usage[day] = quantities
    for code in CODES:
        use(contract.customer, day, quantities.get(code, 0), code=code)


def bill(contract, day):
    """Every proposal is agreed to."""
    bill_through(day)
    for schedule in contract.schedules.filter(status="proposed"):
        if approve_schedule(schedule=schedule, **by_staff(day + DAY)).status == "proposed":
            accept_schedule(schedule=schedule, **by_staff(day + DAY))


@pytest.mark.parametrize("seed", range(12))
def test_after_any_corrections_each_month_sums_to_a_second_formula(seed):
    rng = random.Random(seed)
    scheme = ["steady", "linear", "monotone", "list"][seed % 4]
    prices, discount = random_list(rng), rng.choice([0, Decimal("12.5")])
    start, end = date(2025, 10, rng.randint(1, 20)), date(2025, 12, rng.randint(2, 6))
    period = rng.choice(["daily", "weekly", "monthly"])
    terms = {"scheme": scheme, "discount_percent": discount, "invoice_period": period, "min_history_days": 7}
    contract = contract_on(prices, start, **terms)
    report(contract.customer, start, cpu="4", gb="1")
    last = end + DAY * 3
    usage = {day: random_usage(rng) for day in days_between(start, last)}
    for code in CODES:
        use(contract.customer, start, *(used.get(code, 0) for used in usage.values()), code=code)
    day = start
    while day < last - DAY:
        day = min(day + DAY * rng.randint(2, 12), last - DAY)
        bill(contract, day)
        for late in rng.choices(list(days_between(start, day)), k=rng.randint(0, 3)):
            set_day(contract, usage, late, random_usage(rng))
        if rng.random() < 0.2:
            prices = random_list(rng)
            backdated = {"starts_on": start, "backdate": True, **by_staff(day + DAY)}
            publish_prices(price_list=contract.price_list, prices=prices, **backdated)
    end_contract(contract=contract, ends_on=end, backdate=True, **by_staff(last))
    bill(contract, last)
    set_day(contract, usage, end - DAY * rng.randint(1, 20), random_usage(rng))
    bill(contract, last + DAY)

    right = {}
    for month in sorted({day.replace(day=1) for day in usage}):
        days = [usage[day] for day in days_between(*month_of(month)) if start <= day < end]
        right[month] = period_price(prices, days, length_of(month), discount)
    assert {month: listed(contract, month) for month in right} == right
    assert contract.charges.exclude(schedule=None).exists() == (scheme != "list")
    invoices = list(contract.invoices.all())
    assert sum(invoice.subtotal for invoice in invoices) == round_money(sum(right.values()), "USD")
    assert not audit().differences
    for invoice in rng.sample(invoices, min(len(invoices), 8)):
        items = items_of(invoice)
        assert sum(item.amount for item in items) == invoice.subtotal
        assert all(abs(i.quantity * i.unit_price - i.amount) < Decimal("0.0056") for i in items)
        assert all(i.kind != "correction" and (i.kind != "rounding" or abs(i.amount) < 0.1) for i in items)


def test_a_version_back_dated_to_mid_month_gives_what_it_would_have_given_in_time():
    contract = contract_on(monthly(fee="30", gb=per_unit("1", included="150")), scheme="list")
    use(contract.customer, NOVEMBER, *[10] * 30, code="gb")
    bill_through(LAST)
    dearer = monthly(fee="60", gb=per_unit("2", included="150"))
    backdated = {"starts_on": date(2025, 11, 21), "backdate": True, **by_staff(LAST + DAY)}
    publish_prices(price_list=contract.price_list, prices=dearer, **backdated)
    bill_through(LAST)
    assert listed(contract) == (20 + 50) + (20 + 200)


def test_a_chunk_of_monthly_customers_costs_as_many_queries_as_one():
    price_list = contract_on(monthly(fee="49", gb=per_unit("1", included="5")), scheme="list").price_list

    def queries(day):
        bill_through(day - DAY)
        for contract in price_list.contracts.all():
            use(contract.customer, NOVEMBER, *[day.day] * day.day, code="gb")
        with CaptureQueriesContext(connection) as made:
            bill_through(day)
        return len(made)

    one = queries(NOVEMBER + DAY * 3)
    for _ in range(5):
        make_contract(price_list=price_list, starts_on=NOVEMBER, scheme="list")
    assert queries(NOVEMBER + DAY * 9) == one


def test_why_this_price_says_what_the_day_added():
    prices = monthly(
        fee="30", gb=tiered("volume", ("100", "2"), (None, "1")), seats=per_unit("5", measure="peak")
    )
    contract = contract_on(prices, scheme="list")
    use(contract.customer, NOVEMBER, 100, 10, 7, code="gb")
    use(contract.customer, NOVEMBER, 3, 2, code="seats")
    bill_through(NOVEMBER + DAY)
    words = " ".join(explain(contract.charges.get(sequence=2)).steps)
    for expected in (
        "November stands at $127.00",
        "share of the fee adds $1.00",
        "gb takes off $90.00: the month's usage is now 110 GB",
        "seats adds nothing: the month's highest day is 3 GB",
    ):
        assert expected in words
    # The third day has closed, but is not charged yet.
    later = {"contract": contract, "now": noon(NOVEMBER + DAY * 3)}
    contract.refresh_from_db()
    assert "adds $3.00: the month's usage is now 120 GB" in " ".join(
        explain(price_day(usage={"gb": 3}, **later)).steps
    )
    assert "November stands at $136.00" in " ".join(explain(running_charge(**later)).steps)
