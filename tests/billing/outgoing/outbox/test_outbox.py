"""Each amount reaches its platform once, through failures, retries and restored backups."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import timedelta
from decimal import Decimal
from urllib.parse import parse_qsl
from uuid import NAMESPACE_URL, uuid5

import pytest
from django.core.exceptions import ImproperlyConfigured
from django.db import connection, transaction

from billing.audit.run import audit
from billing.connectors.load import load_connector
from billing.contracts.end import end_contract
from billing.contracts.terms import change_terms
from billing.corrections.documents import credit_invoice
from billing.models import Invoice
from billing.models.outbox import Delivery
from billing.outgoing.outbox.deliver import deliver_due
from billing.outgoing.outbox.retry import resolve_delivery, retry_delivery
from customers.common.errors import Conflict, Refused
from tests.billing.outgoing.outbox.fakes import Lago, through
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
