"""What each connector sends to its platform."""

from pathlib import Path
from urllib.parse import urlencode

import pytest
from django.db import connection
from django.db.migrations.recorder import MigrationRecorder

from billing.audit.run import audit
from billing.connectors import NeedsStaff, TryLater
from billing.connectors.contract import ConnectorContract, sample_item
from billing.connectors.lago import LagoConnector
from billing.connectors.lago_currencies import MINOR_UNITS
from billing.connectors.load import load_connector
from billing.connectors.stripe import StripeConnector
from billing.models.outbox import Delivery
from billing.outgoing.outbox.deliver import deliver_due
from customers.common.money import decimals
from tests.billing.outgoing.outbox.fakes import Lago, Stripe, through
from tests.factories import (
    DAY,
    START,
    bill_through,
    make_contract,
    make_customer,
    make_invoice,
    noon,
    use,
)

NOW = noon(START + DAY * 10)


class TestStripe(ConnectorContract):
    @pytest.fixture
    def platform(self):
        with Stripe() as fake:
            yield fake

    @pytest.fixture
    def connector(self, platform):
        return StripeConnector(**platform.settings)

    def test_a_repeat_is_found_on_a_later_page(self, connector, platform):
        first, *later = (sample_item(platform.account) for _ in range(6))
        for item in (first, *later):
            connector.send(item)
        platform.pass_days(2)
        assert (connector.send(first), len(platform.items)) == ("ii_0", 6)

    def test_an_amount_is_before_tax(self, connector, platform):
        connector.send(sample_item(platform.account))
        assert platform.items[0]["tax_behavior"] == "exclusive"

    def test_a_first_try_by_release_1_0_is_retried_under_its_own_key(self, connector, platform):
        item = sample_item(platform.account)
        as_released = {
            **{"customer": item.account, "amount": 1234, "currency": "usd", "description": "Sample usage"},
            **{"discountable": "false", "metadata[waterline_key]": item.key},
            "period[start]": int(item.starts_at.timestamp()),
            "period[end]": int(item.ends_at.timestamp()) - 1,
        }
        platform.keys[item.key] = platform.now(), urlencode(as_released), platform.error(500, "Oops")
        with pytest.raises(TryLater, match="500"):
            connector.send(item)
        platform.pass_days(2)
        connector.send(item)
        assert [(each["amount"], each["tax_behavior"]) for each in platform.items] == [(1234, "exclusive")]


class TestLago(ConnectorContract):
    @pytest.fixture(params=[False, True], ids=["postgres", "clickhouse"])
    def platform(self, request):
        with Lago(clickhouse=request.param) as fake:
            yield fake

    @pytest.fixture
    def connector(self, platform):
        return LagoConnector(**platform.settings)

    def test_what_lago_would_take_and_never_bill_goes_to_staff(self, connector, platform):
        with pytest.raises(NeedsStaff, match="in USD, and the amount in EUR"):
            connector.send(sample_item(platform.account, currency="EUR"))
        platform.field = "hours"
        with pytest.raises(NeedsStaff, match="a sum of the field days"):
            connector.send(sample_item(platform.account))
        platform.metric = "another"
        with pytest.raises(NeedsStaff, match="one charge for 'waterline'"):
            connector.send(sample_item(platform.account))
        assert platform.events == []


@pytest.mark.parametrize(
    ("currency", "amount", "sent"),
    [
        ("JPY", "80", 80),
        ("KWD", "18.600", 18600),
        ("UGX", "1000", 100000),
        ("ISK", "5", 500),
        ("MGA", "7", 7),
    ],
)
def test_stripe_gets_its_own_exponents_and_a_period_with_its_end(platforms, currency, amount, sent):
    invoice = make_invoice(amount, make_customer(currency=currency, tax_rate=20), **through("stripe"))
    deliver_due(now=NOW)
    (item,) = platforms["stripe"].items
    assert (item["amount"], item["period"]) == (sent, {"start": 1740787200, "end": 1740873599})
    assert (invoice.stage, invoice.number, invoice.tax) == ("forwarded", "", 0)


@pytest.mark.parametrize(
    ("currency", "days", "sent"),
    [
        ("HUF", ["100.40", "100.40", "100.20"], ["100", "101", "100"]),
        ("MGA", ["7"], ["7"]),
        ("MRO", ["7", "0.25", "0.15"], ["35", "1", "1"]),
        ("JPY", ["80"], ["80"]),
        ("KWD", ["18.601"], ["18601"]),
        ("CLF", ["1.2345"], ["12345"]),
    ],
)
def test_lago_gets_its_own_minor_units(platforms, currency, days, sent):
    platforms["lago"].currency = currency
    contract = make_contract(make_customer(currency=currency), **through("lago"))
    use(contract.customer, START, *days)
    bill_through(START + DAY * 2)
    deliver_due(now=NOW)
    assert [event["precise_total_amount_cents"] for event in platforms["lago"].events] == sent
    Delivery.objects.update(status="pending", next_attempt_at=NOW)
    assert (deliver_due(now=NOW), len(platforms["lago"].events)) == (len(sent), len(sent))
    assert audit().differences == []


def test_lago_differs_from_iso_4217_in_three_of_its_142_currencies():
    differing = {code for code, units in MINOR_UNITS.items() if units != 10 ** decimals(code)}
    assert (differing, len(MINOR_UNITS)) == ({"HUF", "MGA", "MRO"}, 142)


def test_forints_that_release_1_0_sent_go_to_staff_when_they_are_met_again(platforms):
    lago, delivery = (
        platforms["lago"],
        make_invoice("5", make_customer(currency="HUF"), **through("lago")).delivery,
    )
    lago.store({"transaction_id": str(delivery.key), "timestamp": 0, "precise_total_amount_cents": "500"})
    assert deliver_due(now=NOW) == 0
    assert "500.00 and not HUF" in Delivery.objects.get().last_error


@pytest.mark.parametrize(
    ("set_up", "cause"),
    [
        ({"recurring": True}, "is recurring"),
        ({"charge": {"applied_pricing_unit": {"code": "credits", "conversion_rate": "0.5"}}}, "pricing unit"),
        ({"charge": {"invoiceable": False}}, "not invoiceable"),
        ({"currency": "OMR"}, "how Lago counts OMR"),
    ],
)
def test_a_lago_set_up_that_would_bill_wrongly_goes_to_staff(platforms, set_up, cause):
    lago = platforms["lago"]
    vars(lago).update(set_up)
    with pytest.raises(NeedsStaff, match=cause):
        load_connector("lago").send(sample_item(lago.account, currency=lago.currency))
    assert lago.events == []


def test_the_upgrade_notes_find_what_lago_overbilled(platforms):
    MigrationRecorder.Migration.objects.update(applied=NOW + DAY)  # the day of the upgrade
    for currency, now in [("HUF", NOW), ("MRO", NOW), ("USD", NOW), ("HUF", NOW + DAY * 2)]:
        platforms["lago"].currency = currency
        make_invoice("500", make_customer(currency=currency), **through("lago"))
        assert deliver_due(now=now) == 1
    notes = (Path(__file__).parents[4] / "docs/upgrading.md").read_text()
    with connection.cursor() as cursor:
        cursor.execute(notes.partition("```sql")[2].partition("```")[0])
        assert sorted(row[4:] for row in cursor.fetchall()) == [("HUF", 500, 49500), ("MRO", 500, 9500)]


def test_fils_that_stripe_cannot_take_are_carried(platforms):
    contract = make_contract(make_customer(currency="KWD"), **through("stripe"))
    use(contract.customer, START, "1.004", "1.004", "0.001", "1.001")
    for day in (START, START + DAY * 3):
        bill_through(day)
    deliver_due(now=NOW)
    assert [item["amount"] for item in platforms["stripe"].items] == [1000, 1010, 1000]
    assert audit().differences == []
