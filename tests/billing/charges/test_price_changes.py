"""Volume and peak resources in a month with two versions, lists or discounts."""

from datetime import date
from decimal import Decimal

import pytest

from billing.charges import ledger
from billing.invoices.items import list_items
from billing.models import Charge
from billing.spend.forecast import forecast
from billing.spend.month import month_bills
from customers.models import Customer
from tests.factories import DAY, START, noon
from tests.pricing.price_lists import monthly, per_unit, tiered

NOVEMBER = date(2025, 11, 1)
VOLUME = monthly(cpu=tiered("volume", ("1000", "1"), (None, "0.5")))
DOUBLED = monthly(cpu=tiered("volume", ("1000", "2"), (None, "1")))


def seats(rate):
    return monthly(cpu=per_unit(rate, measure="peak"))


def open_in_november(office, prices, **terms):
    office.today = NOVEMBER
    office.clock.move_to(noon(NOVEMBER))
    office.open(prices, NOVEMBER, **{"scheme": "list", "invoice_period": "monthly"} | terms)


def use(office, *quantities):
    days = [{"day": str(office.today + DAY * n), "usage": {"cpu": used}} for n, used in enumerate(quantities)]
    office.wait(len(quantities), sweep=False)
    office.api.ok("POST", "customers/sample/usage", {"days": days})
    office.sweep()


def change(office, to):
    """From today: a discount, a version, or the code of another list."""
    if isinstance(to, dict):
        office.do(office.versions, prices=to, starts_on=str(office.today))
    else:
        office.api.ok(
            "PATCH", office.contract, {"price_list" if isinstance(to, str) else "discount_percent": to}
        )


def items(office):
    (invoice,) = office.api.ok("GET", "invoices")["results"]
    found = office.api.ok("GET", f"invoices/{invoice['id']}/items")["results"]
    return [(item["description"], Decimal(item["quantity"]), Decimal(item["amount"])) for item in found]


@pytest.mark.parametrize(
    ("to", "right"),
    [
        (50, [("cpu", 1100, 550), ("Discount of 50%", 1, -25)]),
        (DOUBLED, [("cpu", 1000, 500), ("cpu", 100, 100)]),
        ("doubled", [("cpu", 1000, 500), ("cpu", 100, 100)]),
    ],
)
def test_versions_share_a_volume_price_by_their_units(office, to, right):
    office.price_list("doubled", DOUBLED)
    open_in_november(office, VOLUME)
    use(office, 1000)
    change(office, to)
    use(office, 100, *[0] * 28)
    assert items(office) == right
    assert office.billed() == (525 if to == 50 else 600)


@pytest.mark.parametrize(
    ("discount", "to", "right"),
    [
        (0, seats("30"), [("cpu", 1, 10), ("cpu", 1, 30)]),
        (100, 0, [("cpu", 2, 20), ("Discount of 100%", 1, -10)]),
    ],
)
@pytest.mark.parametrize("later", [2, 0])
def test_versions_share_a_peak_by_their_days(office, discount, to, right, later):
    open_in_november(office, seats("10"), discount_percent=discount)
    use(office, *[2] * 15)
    change(office, to)
    use(office, *[later] * 15)
    assert items(office) == right
    assert office.billed() == (10 if discount else 40)


def test_a_peak_is_shared_by_the_days_of_the_contract_even_when_its_end_is_back_dated(office):
    open_in_november(office, seats("10"), invoice_period="daily")
    use(office, *[2] * 15)
    change(office, seats("30"))
    use(office, *[2] * 10)
    office.do(f"{office.contract}/end", ends_on="2025-11-21", backdate=True)
    assert office.billed_tomorrow() == 20 * Decimal("0.75") + 60 * Decimal("0.25")
    for invoice in office.api.ok("GET", "invoices")["results"]:
        found = office.api.ok("GET", f"invoices/{invoice['id']}/items")["results"]
        assert sum(Decimal(item["amount"]) for item in found) == Decimal(invoice["subtotal"])


def test_a_back_dated_version_gives_what_it_would_have_given_in_time(office):
    open_in_november(office, seats("10"))
    use(office, *[2] * 29)
    office.do(office.versions, prices=seats("30"), starts_on="2025-11-16", backdate=True)
    use(office, 2)
    assert office.billed() == 40


def test_why_this_price_and_the_forecast_know_of_the_shares(office):
    open_in_november(office, seats("10"))
    use(office, *[2] * 15)
    change(office, seats("30"))
    use(office, 2)
    (charge,) = office.api.ok("GET", "charges?since=2025-11-16")["results"]
    words = " ".join(office.api.ok("GET", f"charges/{charge['id']}/explanation")["steps"])
    assert "November stands at $22.50. cpu adds $2.50: the month's highest day is 2 hours." in words
    assert "counts for its share of the days" in words
    assert all(
        "Its share of the month" in item.detail for item in list_items(Charge.objects.get(pk=charge["id"]))
    )
    now, customer = noon(office.today), Customer.objects.get()
    assert forecast(month_bills([customer], now=now)[customer.pk], now=now).total == 40


@pytest.mark.parametrize(
    ("prices", "starts_on", "twice"),
    [
        (seats("10"), "2025-11-20", "the peak of cpu"),
        (monthly(cpu=per_unit("1", cap="6")), "2025-11-06", "the cap of cpu"),
        (seats("10"), "2025-12-01", None),
        (monthly(cpu=per_unit("1")), "2025-11-20", None),
        ({"rates": {"cpu": per_unit("1", cap="6")}}, "2025-11-20", None),
    ],
)
def test_renewing_within_a_month_warns_of_a_peak_or_cap_paid_twice(office, prices, starts_on, twice):
    open_in_november(office, prices)
    use(office, *[2] * 5)
    office.end()
    body = {"customer": "sample", "price_list": "list-0", "starts_on": starts_on}
    for preview in (True, False):
        warnings = office.do("contracts", **body, preview=preview)["warnings"]
        assert [f"twice for {twice}." in warning for warning in warnings] == [True] * bool(twice)


def test_a_month_that_began_under_the_released_rules_keeps_them(office, monkeypatch):
    with monkeypatch.context() as released:
        released.setattr(ledger, "RULES", 2)
        open_in_november(office, VOLUME)
        use(office, 1000)
    change(office, 50)
    use(office, 100, *[0] * 28)
    assert items(office) == [("cpu", 1100, 550), ("Discount of 50%", 1, 225)]
    # December is new: 1,000 at half price and 100 at the whole.
    use(office, 1000)
    change(office, 0)
    use(office, 100, *[0] * 29)
    assert office.billed() == 775 + 250 + 50
    office.mend((NOVEMBER - START).days + 2, 200)
    office.wait(31)
    assert office.billed() == 775 + 300 + 25
