"""The option that has Stripe invoice a customer with no subscription."""

from dataclasses import replace
from decimal import Decimal

import pytest

from billing.connectors.contract import sample_item
from billing.connectors.load import load_connector
from billing.connectors.reporting import Sent
from billing.corrections.documents import credit_invoice
from billing.models.outbox import Delivery
from billing.outgoing.outbox import reading
from billing.outgoing.outbox.deliver import deliver_due
from billing.outgoing.outbox.read_back import read_back_due
from tests.billing.outgoing.outbox.fakes import Stripe
from tests.billing.outgoing.outbox.test_read_back import HOUR, NOW, forward, statuses
from tests.factories import DAY, START, by_staff


@pytest.fixture
def stripe(platforms, settings):
    fake = platforms["stripe"]
    options = {"create_invoices": True, "invoice_settings": {"days_until_due": 14, "auto_advance": True}}
    settings.WATERLINE = {"CONNECTORS": {"stripe": fake.settings | options}}
    return fake


def totals(stripe):
    """In cents. A draft has none."""
    return [invoice.get("total") for invoice in stripe.invoices.values()]


def pending(stripe, cents, currency="usd"):
    return stripe.store({"customer": Stripe.account, "amount": cents, "currency": currency})[1]


def test_it_is_off_until_set(platforms):
    forward("stripe", 5)
    assert (read_back_due(now=NOW), platforms["stripe"].invoices) == (0, {})


def test_our_own_items_are_invoiced_and_no_others(stripe):
    foreign = pending(stripe, 9900)
    forward("stripe", 1, 2, 4)
    assert [read_back_due(now=NOW + HOUR * hours) for hours in (0, 1)] == [3, 0]
    (invoice,) = stripe.invoices.values()
    assert (invoice["total"], invoice["auto_advance"], foreign["invoice"]) == (700, True, None)
    assert (invoice["given"]["days_until_due"], invoice["given"]["auto_advance"]) == ("14", "false")
    assert statuses() == ["invoiced"] * 3


@pytest.mark.parametrize(
    ("status", "currency", "made"),
    [("active", "usd", []), ("active", "eur", [500]), ("paused", "usd", [500])],
)
def test_a_live_subscription_in_the_same_currency_is_left_to_invoice_them(stripe, status, currency, made):
    stripe.subscriptions = [{"id": "sub_0", "status": status, "currency": currency}]
    forward("stripe", 5)
    read_back_due(now=NOW)
    assert totals(stripe) == made


def test_too_little_to_collect_waits_for_more(stripe):
    forward("stripe", "0.49")
    assert (read_back_due(now=NOW), totals(stripe)) == (0, [])
    forward("stripe", "0.01")
    assert (read_back_due(now=NOW), totals(stripe)) == (2, [50])


def test_a_credit_on_its_way_is_waited_for(stripe):
    contract = forward("stripe", 5)
    credit_invoice(invoice=contract.invoices.get(), amount="2", reason="Outage", **by_staff(START + DAY))
    assert (read_back_due(now=NOW), totals(stripe)) == (0, [])
    deliver_due(now=NOW)
    assert (read_back_due(now=NOW), totals(stripe)) == (2, [300])


def test_an_invoice_holds_250_items_of_one_currency_with_the_credits_first(stripe):
    stripe.page_size, sample = 100, sample_item(Stripe.account)
    items = [*(pending(stripe, 100) for _ in range(300)), pending(stripe, -1000), pending(stripe, 30, "gbp")]
    sent = [
        Sent(
            replace(sample, amount=Decimal(item["amount"]) / 100, currency=item["currency"].upper()),
            item["id"],
        )
        for item in items
    ]
    for _ in range(2):
        load_connector("stripe").create_invoices(sent)
    assert totals(stripe) == [30, 249 * 100 - 1000, 51 * 100]


@pytest.mark.parametrize(
    "fault", ["rate limit", "error before storing", "error after storing", "timeout after storing"]
)
@pytest.mark.parametrize("step", range(3), ids=["create", "add", "finalize"])
def test_one_invoice_is_made_whichever_request_fails(stripe, step, fault):
    forward("stripe", 1, 2)
    stripe.faults = [None] * step + [fault]
    read_back_due(now=NOW)
    assert stripe.faults == []
    stripe.pass_days(2)
    read_back_due(now=NOW + DAY * 2)
    assert (totals(stripe), statuses()) == ([300], ["invoiced"] * 2)
    assert not Delivery.objects.exclude(read_error="").exists()


def test_a_crash_after_finalising_makes_no_second_invoice(stripe, monkeypatch):
    forward("stripe", 5)

    def die(*_, **__):
        raise SystemExit

    monkeypatch.setattr(reading, "record_outcomes", die)
    with pytest.raises(SystemExit):
        read_back_due(now=NOW)
    monkeypatch.undo()
    assert [read_back_due(now=NOW + later) for later in (HOUR / 60, HOUR / 4)] == [0, 1]
    assert totals(stripe) == [500]


def test_a_draft_that_somebody_added_to_is_left_to_staff(stripe):
    theirs = stripe.draft({})
    forward("stripe", 5)
    stripe.faults = [None, "error after storing"]
    read_back_due(now=NOW)
    stripe.attach(stripe.invoices["in_1"], [pending(stripe, 9900)])
    read_back_due(now=NOW + HOUR)
    assert (totals(stripe), stripe.items_on(theirs["id"])) == ([None, None], [])
    assert Delivery.objects.get().read_error.startswith("The Stripe draft in_1 holds other items")
