"""What Stripe and Lago do unasked, and how often they may be asked."""

from datetime import timedelta

import pytest
from django.utils import timezone

from billing.audit.run import audit
from billing.corrections.documents import credit_invoice
from billing.models.outbox import Delivery
from billing.outgoing.outbox import concerns
from billing.outgoing.outbox.deliver import deliver_due
from billing.outgoing.outbox.read_back import read_back_due
from billing.outgoing.outbox.retry import bill_again, resolve_delivery, retry_delivery
from customers.common.errors import Conflict
from tests.billing.outgoing.outbox.fakes import through
from tests.billing.outgoing.outbox.test_platform_webhooks import post
from tests.billing.outgoing.outbox.test_read_back import HOUR, NOW, both, collectable, forward, statuses
from tests.factories import DAY, START, bill_through, by_staff, make_contract, noon, use
from tests.waterline.api.world import Api, problem
from tests.waterline.console.site import make_staff, url
from waterline.console.digest import SECTIONS

WHY = {"reason": "Voided by itself", **by_staff(NOW)}


def told():
    return list(SECTIONS["forwarded"].waiting().order_by("pk").values_list("last_error", flat=True))


def voided(platforms, name, *days):
    contract = forward(name, *days)
    invoice = platforms[name].close_period()
    platforms[name].become(invoice, "void")
    read_back_due(now=NOW)
    return contract, invoice


@both
def test_staff_are_told_of_a_void_and_bill_it_again_once(platforms, name):
    contract, _ = voided(platforms, name, 1000)
    api, path = Api(), f"invoices/{contract.invoices.get().pk}/reinstate"
    assert (told(), collectable()) == ([concerns.GIVEN_UP["void"]], 0)
    assert len(api.ok("GET", "deliveries?needs_staff=true")["results"]) == 1
    (change,) = api.ok("POST", path, {"reason": "Owed", "preview": True})["changes"]
    assert (change["change"], collectable()) == ("1000.00", 0)

    api.ok("POST", path, {"reason": "Owed"})
    assert problem(api("POST", path, {"reason": "Owed"}))[0] == 409
    later = timezone.now()
    deliver_due(now=later)
    platforms[name].become(platforms[name].close_period(), "paid")
    read_back_due(now=later + DAY)
    assert (statuses(), told(), collectable(), audit().differences) == (["paid"], [], 1000, [])
    assert problem(api("POST", path, {"reason": "Owed"}))[0] == 409


@pytest.mark.parametrize("corrected", ["before", "after"])
def test_a_correction_around_billing_again_is_refunded_once(platforms, corrected):
    stripe, (contract, _) = platforms["stripe"], voided(platforms, "stripe", 1000)
    for day, step in enumerate(("before", "again", "after"), 1):
        if step == corrected:
            use(contract.customer, START, 10)
        if step == "again":
            bill_again(delivery=Delivery.objects.earliest("id"), **WHY)
        bill_through(START + DAY * day)
        deliver_due(now=NOW)
    assert (stripe.close_period()["total"], audit().differences) == (1000, [])


def test_the_console_bills_all_of_a_void_invoice_again_with_its_credit(platforms, client):
    stripe, contract = platforms["stripe"], forward("stripe", 10, 5)
    credit_invoice(invoice=contract.invoices.earliest("id"), amount="4", reason="Outage", **by_staff(NOW))
    deliver_due(now=NOW)
    stripe.become(stripe.close_period(), "void")
    read_back_due(now=NOW)
    client.force_login(make_staff("clerk"))
    page = url("decide_forwarded", Delivery.objects.earliest("id").pk)
    assert "Forwarded amounts to decide on" in client.get(url("index")).text
    assert "Bill $11.00 again" in client.get(page).text
    for _ in range(2):
        client.post(page, {"choice": "again", "reason": "Owed"})
    bill_through(START + DAY * 2)
    deliver_due(now=timezone.now())
    assert (stripe.close_period()["total"], told(), audit().differences) == (1100, [], [])


def test_a_void_that_staff_leave_stays_forgiven_and_is_not_raised_again(platforms):
    voided(platforms, "lago", 5)
    resolve_delivery(delivery=Delivery.objects.get(), **WHY)
    read_back_due(now=NOW + DAY)
    assert (told(), collectable(), deliver_due(now=NOW + DAY)) == ([], 0, 0)


def test_what_stripe_can_still_collect_is_not_billed_again(platforms):
    stripe = platforms["stripe"]
    forward("stripe", 5)
    stripe.become(invoice := stripe.close_period(), "uncollectible")
    read_back_due(now=NOW)
    assert told() == [concerns.GIVEN_UP["uncollectible"]]
    with pytest.raises(Conflict, match="Void it there first"):
        bill_again(delivery=Delivery.objects.get(), **WHY)
    stripe.become(invoice, "paid")
    read_back_due(now=NOW + HOUR)
    assert (told(), collectable()) == ([], 5)


def test_staff_are_told_when_lago_issues_the_first_anew_after_all(platforms):
    lago = platforms["lago"]
    voided(platforms, "lago", 5)
    bill_again(delivery=Delivery.objects.get(), **WHY)
    deliver_due(now=NOW + HOUR)
    anew = lago.issue(lago.fees[0])
    read_back_due(now=NOW + HOUR)
    assert (told(), statuses(), audit().differences) == ([concerns.TWICE], [""], [])
    lago.become(anew, "void")
    read_back_due(now=NOW + DAY)
    assert told() == []


@pytest.mark.parametrize("days", [0, 2], ids=["its key is remembered", "later"])
def test_a_deleted_item_waits_for_staff_and_a_retry_sends_it_once(platforms, days):
    stripe = platforms["stripe"]
    forward("stripe", 5)
    for turn in range(2):
        stripe.items.clear()
        read_back_due(now=NOW + DAY * turn)
        delivery = Delivery.objects.get()
        assert (delivery.status, delivery.last_error) == ("failed", concerns.DELETED)
        stripe.pass_days(days)
        retry_delivery(delivery=delivery, **by_staff(NOW))
        assert (deliver_due(now=NOW), stripe.amounts()) == (1, [5])
    stripe.close_period()
    read_back_due(now=NOW + DAY * 3)
    assert (statuses(), audit().differences) == (["invoiced"], [])


def test_an_item_behind_an_unpaid_subscription_is_put_before_staff_until_it_moves(platforms):
    stripe = platforms["stripe"]
    stripe.subscriptions = [{"id": "sub_0", "status": "unpaid", "currency": "usd"}]
    forward("stripe", 5)
    read_back_due(now=NOW)
    assert told() == [concerns.STUCK]
    stripe.subscriptions[0]["status"] = "active"
    read_back_due(now=NOW + DAY * 3)
    assert told() == []


@pytest.mark.parametrize("creates", [False, True])
def test_a_customer_who_pays_monthly_costs_stripe_under_100_reads_a_month(platforms, settings, creates):
    """The dearest case: an amount every day, and an invoice that is open for nearly all the month."""
    stripe, contract = platforms["stripe"], make_contract(**through("stripe"))
    settings.WATERLINE = {"CONNECTORS": {"stripe": stripe.settings | {"create_invoices": creates}}}
    stripe.page_size, stripe.subscriptions = 100, [{"id": "sub_0", "status": "active", "currency": "usd"}]
    use(contract.customer, START, *[5] * 33)
    for day in range(33):
        bill_through(START + DAY * day)
        if day == 3:
            invoice, stripe.reads = stripe.close_period(), 0
        elif day == 30:
            stripe.become(invoice, "paid")
        deliver_due(now=(start := noon(START + DAY * (day + 1))))
        for hours in (0, 1, 2, 4, 8, 16):
            read_back_due(now=start + HOUR * hours)
    assert statuses()[:4] == ["paid"] * 3 + [""]
    assert stripe.reads < 100


def test_lago_is_not_asked_for_a_payment_address_at_each_of_its_own_failures(platforms):
    lago, now = platforms["lago"], timezone.now()
    forward("lago", 5)
    invoice, lago.has_payment_provider = lago.close_period(), False
    for minutes in range(5):
        assert post("lago", *lago.webhook(invoice)) == 200
        read_back_due(now=now + timedelta(minutes=minutes + 1))
    assert lago.checkouts == 1
    lago.has_payment_provider = True
    for hours in (25, 26):
        read_back_due(now=now + HOUR * hours)
    assert (lago.checkouts, Delivery.objects.get().payment_url) == (2, "https://pay.example/in_0")
