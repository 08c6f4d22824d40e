from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import timedelta
from decimal import Decimal
from pathlib import Path
from urllib.parse import parse_qsl, urlencode
from uuid import NAMESPACE_URL, uuid5

import pytest
from django.core.exceptions import ImproperlyConfigured
from django.db import connection, transaction
from django.utils import timezone

from billing.audit.run import audit
from billing.connectors import NeedsStaff, TryLater
from billing.connectors.contract import ConnectorContract, sample_item
from billing.connectors.lago import LagoConnector
from billing.connectors.lago_currencies import MINOR_UNITS
from billing.connectors.load import load_connector
from billing.connectors.stripe import StripeConnector
from billing.contracts.end import end_contract
from billing.contracts.terms import change_terms
from billing.invoices.correct import credit_invoice
from billing.models import Invoice
from billing.models.outbox import Delivery
from billing.outbox.deliver import deliver_due
from billing.outbox.retry import resolve_delivery, retry_delivery
from customers.common.errors import Conflict, Refused
from customers.common.money import decimals
from tests.billing.delivery.fakes import Lago, Stripe, through
from tests.factories import (
    DAY,
    START,
    bill_through,
    by_staff,
    coin,
    make_contract,
    make_customer,
    make_invoice,
    noon,
    use,
)

NOW = noon(START + DAY * 10)
MINUTE = timedelta(minutes=1)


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
    for currency, now in [("HUF", NOW), ("MRO", NOW), ("USD", NOW), ("HUF", timezone.now())]:
        platforms["lago"].currency = currency
        make_invoice("500", make_customer(currency=currency), **through("lago"))
        assert deliver_due(now=now) == 1
    notes = (Path(__file__).parents[3] / "docs/upgrading.md").read_text()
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


@pytest.mark.parametrize(
    ("name", "arrived", "for_staff"), [("stripe", [2, 5, -1, -5], []), ("lago", [2, 5], [-1, -5])]
)
def test_adjustments_credits_and_settlement_arrive_or_go_to_staff(platforms, name, arrived, for_staff):
    contract = coin(**through(name))
    use(contract.customer, START, 1, 1)
    bill_through(START)
    use(contract.customer, START, 2)
    bill_through(START + DAY)
    credit_invoice(
        invoice=contract.invoices.earliest("id"), amount="1", reason="Outage", **by_staff(START + DAY * 3)
    )
    end_contract(contract=contract, ends_on=START + DAY * 2, **by_staff(START + DAY * 4))
    deliver_due(now=NOW)
    # List price was 2 in all and 7 was charged, so the settlement gives back 5.
    assert platforms[name].amounts() == arrived
    failed = Delivery.objects.filter(status="failed").order_by("id")
    assert [delivery.amount for delivery in failed] == for_staff


def test_a_change_of_issuer_sends_each_day_to_one_of_them(platforms):
    contract = make_contract()
    use(contract.customer, START, 1, 2, 4)
    bill_through(START)
    for offset, name in enumerate(platforms, 1):
        change_terms(contract=contract, **through(name), **by_staff(START + DAY * offset))
        bill_through(START + DAY * offset)
    deliver_due(now=NOW)
    own = [invoice.total for invoice in Invoice.objects.exclude(number="")]
    assert (own, platforms["stripe"].amounts(), platforms["lago"].amounts()) == ([1], [2], [4])
    with pytest.raises(Refused, match="No connector"):
        change_terms(contract=contract, issuer="paddle", **by_staff())


@pytest.mark.parametrize("name", ["stripe", "lago"])
def test_a_crash_after_sending_and_a_retry_two_days_later(platforms, name, monkeypatch):
    make_invoice("5", **through(name))
    connector = type(load_connector(name))
    send = connector.send

    def send_and_die(self, item):
        send(self, item)
        raise SystemExit

    with monkeypatch.context() as patch, pytest.raises(SystemExit):  # noqa: PT012
        patch.setattr(connector, "send", send_and_die)
        deliver_due(now=NOW)
    assert deliver_due(now=NOW + MINUTE) == 0
    platforms[name].pass_days(2)
    assert (deliver_due(now=NOW + DAY * 2), platforms[name].amounts()) == (1, [5])


@contextmanager
def lost_in_a_restore():
    """The database forgets all that happens inside. The platforms do not."""
    with transaction.atomic():
        yield
        transaction.set_rollback(True)


@pytest.mark.parametrize("days_later", [0, 2])
@pytest.mark.parametrize("name", ["stripe", "lago"])
def test_a_restored_backup_bills_no_day_again(platforms, name, days_later):
    contract = make_contract(**through(name))
    use(contract.customer, START, 1, 2, 4)
    bill_through(START)
    with lost_in_a_restore():
        bill_through(START + DAY)
        assert deliver_due(now=NOW) == 2
    platforms[name].pass_days(days_later)
    bill_through(START + DAY * 2)
    assert (deliver_due(now=NOW + DAY * days_later), platforms[name].amounts()) == (3, [1, 2, 4])


@pytest.mark.parametrize("name", ["stripe", "lago"])
def test_a_day_that_costs_another_amount_after_a_restore_goes_to_staff(platforms, name):
    contract = make_contract(**through(name))
    with lost_in_a_restore():
        use(contract.customer, START, 5)
        bill_through(START)
        deliver_due(now=NOW)
    use(contract.customer, START, 7)
    bill_through(START)
    assert (deliver_due(now=NOW), platforms[name].amounts()) == (0, [5])
    delivery = Delivery.objects.get()
    assert delivery.status == "failed"
    assert "holds this already, as $5.00 and not $7.00" in delivery.last_error


def test_a_days_key_is_the_same_in_every_release(platforms):
    delivery = make_invoice("5", make_customer("acme"), **through("stripe")).delivery
    assert delivery.key == uuid5(NAMESPACE_URL, "waterline:2025-03-01T12:00:00+00:00/2025-03-01/acme")


def test_equal_amounts_for_one_day_all_arrive_when_they_are_meant_to(platforms):
    """Two customers share an account, and one's last day is corrected up, down and up again."""
    contract, other = (make_contract(**through("stripe")) for _ in range(2))
    for each in (contract, other):
        use(each.customer, START, 2)
    end_contract(contract=contract, ends_on=START + DAY, **by_staff())
    for quantity in (2, 4, 2, 4):
        use(contract.customer, START, quantity)
        bill_through(START)
    deliver_due(now=NOW)
    assert platforms["stripe"].amounts() == [2, 2, 2, -2, 2]


def test_failures_back_off_then_wait_for_staff(platforms):
    lago, delivery = platforms["lago"], make_invoice("5", **through("lago")).delivery
    lago.faults = ["error before storing", "error before storing", "rate limit", "error before storing"]
    now, waits = NOW, []
    for _ in range(3):
        deliver_due(now=now)
        delivery.refresh_from_db()
        waits.append((delivery.next_attempt_at - now) / MINUTE)
        now = delivery.next_attempt_at
    assert waits == [1, 2, 10]
    with pytest.raises(Conflict):
        resolve_delivery(delivery=delivery, reason="Entered by hand", **by_staff())
    deliver_due(now=NOW + DAY * 3)
    delivery.refresh_from_db()
    assert delivery.status == "failed"
    assert delivery.last_error.startswith(
        "Gave up after 3 days. Lago answered 500. An earlier try may have arrived"
    )
    resolve_delivery(delivery=delivery, reason="Entered by hand", **by_staff())
    assert (deliver_due(now=NOW + DAY * 4), lago.amounts()) == (0, [])


def test_an_amount_is_not_slipped_into_a_period_that_lago_has_closed(platforms):
    lago, delivery = platforms["lago"], make_invoice("5", **through("lago")).delivery
    lago.fail_next("error before storing")
    deliver_due(now=NOW)
    lago.period_start = (NOW + DAY).timestamp()
    assert (deliver_due(now=NOW + DAY * 2), lago.events) == (0, [])
    retry_delivery(delivery=delivery, **by_staff(NOW + DAY * 2))
    assert (deliver_due(now=NOW + DAY * 2), lago.amounts()) == (1, [5])


def test_a_platform_that_is_down_does_not_hold_up_another(platforms):
    platforms["stripe"].faults = ["error before storing"] * 9
    for name in ["stripe"] * 4 + ["lago"]:
        make_invoice("5", **through(name))
    assert deliver_due(now=NOW) == 1
    assert list(Delivery.objects.order_by("id").values_list("attempts", flat=True)) == [1, 0, 0, 0, 1]


def test_a_refused_key_is_not_quoted(platforms):
    delivery = make_invoice("5", **through("stripe")).delivery
    platforms["stripe"].api_key = "sk_test_another"
    deliver_due(now=NOW)
    delivery.refresh_from_db()
    assert (delivery.status, delivery.last_error) == ("failed", "Stripe answered 401. Check the API key.")


def test_sweeps_at_once_try_each_delivery_once(transactional_db, platforms):
    contract = make_contract(**through("lago"))
    use(contract.customer, START, *range(1, 10))
    bill_through(START + DAY * 8)

    def sweep(_):
        try:
            return deliver_due(now=NOW)
        finally:
            connection.close()

    with ThreadPoolExecutor(3) as workers:
        assert sum(workers.map(sweep, range(3))) == 9
    assert sorted(platforms["lago"].amounts()) == list(range(1, 10))
    assert set(Delivery.objects.values_list("attempts", flat=True)) == {1}


def test_the_audit_finds_a_lost_or_altered_delivery(platforms):
    first, second = (make_invoice("5", **through("stripe")).delivery for _ in range(2))
    first.delete()
    Delivery.objects.filter(pk=second.pk).update(amount=Decimal(6))
    lost, altered = audit().differences
    assert lost.endswith("it was never queued for stripe.")
    assert altered.endswith("amount is 6, but should be 5.")


@pytest.mark.parametrize(
    ("given", "cause"),
    [({}, 'needs a "class"'), ({"class": "billing.connectors.lago.LagoConnector"}, "api_key")],
)
def test_a_wrong_setting_is_explained(settings, given, cause):
    settings.WATERLINE = {"CONNECTORS": {"mine": given}}
    with pytest.raises(ImproperlyConfigured, match=cause):
        load_connector("mine")


def test_a_500_that_stripe_finishes_later_is_not_billed_twice(platforms):
    stripe, delivery = platforms["stripe"], make_invoice("5", **through("stripe")).delivery
    stripe.fail_next("error before storing")
    assert [deliver_due(now=NOW + MINUTE * later) for later in (0, 1, 10)] == [0, 0, 0]
    stripe.store(dict(parse_qsl(stripe.keys[str(delivery.key)][1])))
    stripe.pass_days(2)
    assert (deliver_due(now=NOW + DAY * 2), stripe.amounts()) == (1, [5])


def test_a_retry_by_staff_keeps_lagos_timestamp(platforms):
    lago, delivery = platforms["lago"], make_invoice("5", **through("lago")).delivery
    lago.clickhouse, lago.faults = True, ["error after storing"]
    deliver_due(now=NOW)
    lago.api_key = "revoked"
    deliver_due(now=NOW + MINUTE)
    lago.api_key = Lago.api_key
    retry_delivery(delivery=delivery, **by_staff(NOW + DAY))
    assert (deliver_due(now=NOW + DAY), lago.amounts()) == (1, [5])


def test_a_credit_is_refused_once_its_connector_is_gone(platforms, settings):
    invoice = make_invoice("5", **through("stripe"))
    settings.WATERLINE = {}
    with pytest.raises(Conflict, match="cannot be forwarded"):
        credit_invoice(invoice=invoice, reason="Outage", **by_staff())


@pytest.mark.parametrize("name", ["stripe", "lago"])
def test_a_platform_gets_the_same_net_amount_after_a_credit_and_a_correction(platforms, name):
    invoice = make_invoice("1000", **through(name))
    credit_invoice(invoice=invoice, amount="600", reason="Outage", **by_staff(START + DAY))
    use(invoice.customer, START, 10)
    bill_through(START + DAY)
    deliver_due(now=NOW)
    sent = list(Delivery.objects.order_by("id").values_list("amount", "status"))
    negative = "sent" if name == "stripe" else "failed"
    # Of the 990 that the correction takes off, 600 was given already. The day's 10 stays billed.
    assert sent == [(1000, "sent"), (-600, negative), (-390, negative)]
    assert name == "lago" or sum(item["amount"] for item in platforms["stripe"].items) == 1000
    assert audit().differences == []


def test_a_cancelled_day_that_the_next_contract_bills_is_no_repeat_to_the_platform(platforms):
    invoice = make_invoice("100", **through("stripe"))
    end_contract(contract=invoice.contract, ends_on=START, backdate=True, **by_staff(START + DAY))
    make_contract(invoice.customer, **through("stripe"))
    bill_through(START)
    deliver_due(now=NOW)
    assert [item["amount"] for item in platforms["stripe"].items] == [10000, -10000, 10000]
