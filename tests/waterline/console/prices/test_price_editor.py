import re
from decimal import Decimal

import pytest
from django.utils import timezone

from billing.models import PriceList
from billing.prices.publish import create_price_list, publish_prices
from billing.run import run_billing
from pricing.list_price import ListPrice
from tests.factories import make_resource
from tests.pricing.price_lists import monthly, per_unit, tiered
from tests.waterline.console.site import billed, by, days_ago, url
from waterline.console.forms import price as price_form

NAMES = {"name": "Cloud", "code": "cloud", "currency": "USD"}
PRICES = monthly(
    fee="49",
    minimum="100",
    calls={"model": "package", "size": "1000", "rate": "5"},
    gb=tiered("graduated", ("100", "0.1"), (None, "0.05", "2"), included="10", cap="90"),
    seats=per_unit("15", measure="peak"),
)
FIELDS = {
    **{"period": "month", "fee": "49", "minimum": "100"},
    **{"model_calls": "package", "rate_calls": "5", "size_calls": "1000"},
    **{"model_gb": "graduated", "rate_gb": "", "included_gb": "10", "cap_gb": "90"},
    **{"tier0_up_to_gb": "100", "tier0_rate_gb": "0.1", "tier1_rate_gb": "", "tier2_rate_gb": "0.05"},
    **{"tier2_fee_gb": "2", "rate_seats": "15", "measure_seats": "peak", "rate_unsold": ""},
}


@pytest.fixture(autouse=True)
def resources(db):
    for code in ("calls", "gb", "seats", "unsold"):
        make_resource(code, unit="unit")


def stored():
    return ListPrice.from_json(PriceList.objects.get().versions.latest("version").prices)


def test_a_list_is_entered_in_fields_and_comes_back_in_them(boss):
    page = boss.post(url("new_price_list"), NAMES | FIELDS, follow=True).text
    assert stored() == ListPrice.from_json(PRICES)
    for words in (
        "$49.00 a month",
        "$5.00 for each 1,000 begun",
        "then $0.05 plus $2.00. At most $90.00 a month",
    ):
        assert words in page
    path = url("publish", PriceList.objects.get().pk)
    unchanged = {field.name: field.value() or "" for field in boss.get(path).context["form"]}
    assert boss.post(path, unchanged).status_code == 302
    assert stored() == ListPrice.from_json(PRICES)


def test_the_calculator_prices_a_month_and_publishes_nothing(boss):
    sample = {"sample_calls": "2010", "sample_gb": "160", "sample_seats": "30", "calculate": ""}
    reply = boss.post(url("new_price_list"), FIELDS | sample)
    assert reply.context["month"].total == "$528.50"  # 49 + 15 + 14.50 + 450
    assert "required" not in re.sub(r"<[^>]*>", "", reply.text)
    assert "tier3_rate_gb" in boss.post(url("new_price_list"), FIELDS | {"add_tier": "gb"}).text
    assert not PriceList.objects.exists()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("size_calls", "0"),
        ("size_calls", ""),
        ("included_gb", "-1"),
        ("tier2_up_to_gb", "500"),
        ("fee", "1e30"),
    ],
)
def test_nonsense_is_refused_beside_its_field(boss, name, value):
    reply = boss.post(url("new_price_list"), NAMES | FIELDS | {name: value})
    assert list(reply.context["form"].errors) == [name]
    assert not PriceList.objects.exists()


def test_with_many_resources_those_not_opened_keep_their_rates(boss, monkeypatch):
    monkeypatch.setattr(price_form, "OPEN_AT_ONCE", 2)
    path = url("publish", create_price_list(prices=PRICES, **NAMES, **by()).pk)
    assert "rate_seats" not in boss.get(path).text
    same = {key: PRICES[key] for key in ("period", "fee", "minimum")}
    assert (
        boss.post(path, same | {"open": "seats", "calculate": ""}).context["form"]["rate_seats"].value()
        == "15"
    )
    boss.post(boss.post(path, same | {"rate_seats": "20"}).url + "confirm/")
    assert stored() == ListPrice.from_json(PRICES | {"rates": PRICES["rates"] | {"seats": per_unit("20")}})


def total(contract):
    run_billing(now=timezone.now())
    return sum(charge.billed for charge in contract.charges.all())


def test_back_dating_is_confirmed_as_it_was_previewed(boss):
    contract = billed("100").contract
    path, given = url("publish", contract.price_list_id), {"rate_cpu": "0.25", "starts_on": days_ago(3)}
    assert "days before it are charged" in boss.post(path, given).text
    given["backdate"] = "on"
    reply = boss.post(path, given, follow=True)
    assert "-$75.00" in reply.text
    assert total(contract) == 100
    boss.post(url("confirm_prices", reply.context["job"].pk))
    assert total(contract) == 25

    path = url("withdraw_prices", contract.price_list.versions.get(version=2).pk)
    assert "days before it are charged" in boss.post(path).text
    reply = boss.post(path, {"backdate": "on"}, follow=True)
    assert "$75.00" in reply.text
    boss.post(url("confirm_prices", reply.context["job"].pk))
    assert total(contract) == Decimal(100)


def test_a_future_version_is_withdrawn_after_its_preview(boss):
    price_list = create_price_list(prices=PRICES, **NAMES, **by())
    version = publish_prices(price_list=price_list, prices=monthly(), starts_on=days_ago(-9), **by())
    page = boss.post(url("withdraw_prices", version.pk)).url
    assert "Withdrawn." in boss.post(page + "confirm/", follow=True).text
    assert boss.get(url("publish", price_list.pk)).context["form"]["fee"].value() == "49"


def test_a_plain_daily_list_stays_in_format_1(boss):
    boss.post(url("new_price_list"), NAMES | {"period": "day", "fee": "2", "rate_gb": "1"})
    assert stored().to_json() == {"daily_fee": "2", "rates": {"gb": per_unit("1")}}
    assert boss.get(url("publish", PriceList.objects.get().pk)).context["form"]["fee"].value() == "2"
