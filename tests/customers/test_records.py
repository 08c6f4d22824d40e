from decimal import Decimal

import numpy as np
import pytest

from billing.parties.details import update_customer
from customers.common.errors import Conflict, Refused
from customers.history import read_history
from customers.models import UsageDay
from customers.register import update_resource
from customers.revenue import report_revenue, set_daily_revenue
from customers.usage import UsageRow, set_day_usage, set_usage
from pricing.list_price import ListPrice
from tests.factories import (
    DAY,
    START,
    bill_through,
    by_staff,
    make_contract,
    make_customer,
    make_resource,
    noon,
    report,
    use,
)

pytestmark = pytest.mark.django_db


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("currency", "DOLLARS"),
        ("currency", "XXX"),
        ("time_zone", "Paris"),
        ("tax_rate", "-1"),
        ("tax_rate", "NaN"),
        ("email", "nobody"),
        ("name", "a\0b"),
        ("address", None),
        ("external_id", "a/b"),
        ("balance", 5),
    ],
)
def test_a_bad_detail_is_refused_by_name(field, value):
    with pytest.raises(Refused) as refusal:
        make_customer(**{field: value})
    assert refusal.value.field == field


def test_an_external_id_is_taken_once():
    make_customer("acme")
    with pytest.raises(Conflict, match="'acme' exists already"):
        make_customer("acme")


def test_what_invoices_rest_on_is_fixed():
    customer = make_contract().customer
    use(customer, START, 1)
    bill_through(START)
    with pytest.raises(Conflict, match="currency is fixed"):
        update_customer(customer=customer, currency="EUR", **by_staff())
    with pytest.raises(Conflict, match="unit is fixed"):
        update_resource(resource=make_resource(), unit="second", **by_staff())


@pytest.mark.parametrize(
    ("usage", "day", "cause"),
    [
        ({"cpu": "-1"}, START, "cpu cannot be negative"),
        ({"cpu": float("nan")}, START, "cpu must be a finite number"),
        ({"cpu": "1e30"}, START, "cpu must be a finite number below"),
        ({"cpu": "many"}, START, "cpu must be a number"),
        ({"gpu": "1"}, START, "no resource with the code 'gpu'"),
        ({"cpu": "1"}, START + DAY * 2, "in the future"),
    ],
)
def test_bad_usage_is_refused_with_its_cause(usage, day, cause):
    make_resource()
    with pytest.raises(Refused, match=cause):
        set_day_usage(customer=make_customer(), day=day, usage=usage, now=noon(START))


def test_usage_is_set_whole_or_not_at_all_and_a_repeat_changes_nothing():
    row = UsageRow(make_customer().pk, START, make_resource().pk, Decimal("5e15"))
    with pytest.raises(Refused, match="more than once"):
        set_usage(rows=[row, row._replace(quantity=Decimal(1))], now=noon(START))
    with pytest.raises(Refused, match="negative"):
        set_usage(rows=[row, row._replace(day=START - DAY, quantity=Decimal(-1))], now=noon(START))
    assert not UsageDay.objects.exists()
    assert [set_usage(rows=[row], now=noon(START)) for _ in range(2)] == [1, 0]
    assert UsageDay.objects.get().quantity == 5_000_000_000_000_000


def test_a_gap_is_zero_usage_but_days_before_the_first_record_do_not_count():
    customer = make_customer()
    use(customer, START, 4)
    use(customer, START + DAY * 2, 6)
    set_daily_revenue(customer=customer, days=[(START - DAY, 1), (START, "-2.5")], now=noon(START))
    list_price = ListPrice.per_unit({"cpu": Decimal(2)}, daily_fee=1)
    history = read_history(
        customer=customer, start=START - DAY * 30, end=START + DAY * 4, list_price=list_price
    )
    assert history.start == START
    assert history.usage.tolist() == [[4], [0], [6], [0]]
    assert history.list_price.tolist() == [9, 1, 13, 1]
    np.testing.assert_equal(history.revenue, [-2.5, np.nan, np.nan, np.nan])
    assert read_history(customer=customer, end=START) is None


def test_reports_are_versioned_and_checked():
    customer = make_customer()
    make_resource()
    assert [report(customer).version, report(customer, cpu="4").version] == [1, 2]
    with pytest.raises(Refused, match="'gpu'"):
        report(customer, gpu="1")
    with pytest.raises(Refused, match="negative"):
        report(customer, cpu="-1")
    with pytest.raises(Refused, match="needs usage"):
        report_revenue(customer=customer, function={"form": "fit"}, **by_staff())


def test_a_fit_finds_the_rate_in_daily_revenue():
    customer, first = make_customer(), START - DAY * 40
    use(customer, first, *range(1, 41))
    days = [(first + DAY * n, 7 * (n + 1) + 10) for n in range(40)]
    set_daily_revenue(customer=customer, days=days, now=noon(START))
    fitted = report_revenue(customer=customer, function={"form": "fit"}, **by_staff()).function
    assert float(fitted.value({"cpu": Decimal(100)})) == pytest.approx(710)
