"""What became of forwarded amounts, and what is forgiven because of it."""

from datetime import timedelta
from decimal import Decimal
from importlib import import_module

import pytest
from django.core.management import call_command
from django.db import connection
from django.utils import timezone

from billing.audit.run import audit
from billing.connectors import Connector
from billing.connectors.stripe import StripeConnector
from billing.contracts.end import end_contract
from billing.corrections.documents import credit_invoice
from billing.models import Forgiveness
from billing.models.outbox import Delivery, PlatformAccount
from billing.outgoing.outbox.deliver import deliver_due
from billing.outgoing.outbox.read_back import read_back_due
from tests.billing.outgoing.outbox.fakes import iso, through
from tests.factories import DAY, START, bill_through, by_staff, coin, make_contract, make_invoice, noon, use

NOW = noon(START + DAY * 10)
HOUR = timedelta(hours=1)
both = pytest.mark.parametrize("name", ["stripe", "lago"])


def statuses():
    return list(Delivery.objects.order_by("id").values_list("platform_status", flat=True))


def forward(name, *days, now=NOW, **terms):
    contract = make_contract(**through(name), **terms)
    use(contract.customer, START, *days)
    bill_through(START + DAY * (len(days) - 1))
    deliver_due(now=now)
    return contract


def collectable():
    """All that was forwarded, less what the platform has given up."""
    return sum(each.amount for each in Delivery.objects.exclude(platform_status__in=Delivery.GIVEN_UP))


@both
def test_polling_follows_each_amount_of_an_invoice_until_it_is_paid(platforms, name):
    platform = platforms[name]
    forward(name, 1, 2, 4)
    assert (read_back_due(now=NOW), statuses()) == (0, [""] * 3)
    invoice = platform.close_period()
    forward(name, 8, now=NOW + HOUR)
    assert (read_back_due(now=NOW + HOUR), statuses()) == (3, ["invoiced"] * 3 + [""])
    first = Delivery.objects.earliest("id")
    assert (first.platform_number, first.payment_url) == ("SAMPLE-0", "https://pay.example/in_0")
    for hours, status in [(2, "failed"), (3, "paid")]:
        platform.become(invoice, status)
        assert read_back_due(now=NOW + HOUR * (hours - 0.5)) == 0
        assert (read_back_due(now=NOW + HOUR * hours), statuses()) == (3, [status] * 3 + [""])
    assert not Delivery.objects.exclude(payment_url="", read_error="").exists()
    assert not Forgiveness.objects.exists()


@both
def test_a_draft_is_not_invoiced_and_a_paid_invoice_is_not_polled_for_ever(platforms, name):
    forward(name, 5)
    invoice = platforms[name].close_period()
    issued, invoice["status"] = invoice["status"], "draft"
    assert read_back_due(now=NOW) == 0
    invoice["status"] = issued
    platforms[name].become(invoice, "paid")
    assert [read_back_due(now=NOW + DAY * days) for days in (1, 32)] == [1, 0]
    assert PlatformAccount.objects.get().due_at is None


@pytest.mark.parametrize(
    ("name", "status"), [("stripe", "void"), ("stripe", "uncollectible"), ("lago", "void")]
)
def test_a_correction_refunds_nothing_of_an_invoice_that_was_given_up(platforms, name, status):
    contract = forward(name, 1000, 500)
    platforms[name].become(platforms[name].close_period(), status)
    assert [read_back_due(now=NOW + HOUR * hours) for hours in (0, 1)] == [2, 0]
    use(contract.customer, START, 10, 10, 7)
    bill_through(START + DAY * 2)
    assert (collectable(), audit().differences) == (7, [])


@pytest.mark.parametrize(("then", "owed"), [("paid", 407), ("void", 7)])
def test_a_charge_and_its_credit_on_one_uncollectible_invoice(platforms, then, owed):
    stripe, contract = platforms["stripe"], forward("stripe", 1000)
    credit_invoice(invoice=contract.invoices.get(), amount="600", reason="Outage", **by_staff(START + DAY))
    deliver_due(now=NOW)
    invoice = stripe.close_period()
    for hours, status in enumerate(["uncollectible", then]):
        stripe.become(invoice, status)
        assert (read_back_due(now=NOW + HOUR * hours), audit().differences) == (2, [])
    use(contract.customer, START + DAY, 7)
    bill_through(START + DAY)
    assert (collectable(), Delivery.objects.count(), audit().differences) == (owed, 3, [])


@pytest.mark.parametrize("mended", ["before", "between", "after"])
def test_an_uncollectible_invoice_that_is_paid_after_all_is_refunded_like_any_other(platforms, mended):
    stripe, contract = platforms["stripe"], forward("stripe", 1000)
    invoice = stripe.close_period()
    for step, (moment, status) in enumerate(
        [("before", "uncollectible"), ("between", "paid"), ("after", "paid")]
    ):
        if moment == mended:
            use(contract.customer, START, 10)
        bill_through(START + DAY * (step + 1))
        stripe.become(invoice, status)
        read_back_due(now=NOW + HOUR * step)
    bill_through(START + DAY * 4)
    assert (collectable(), audit().differences) == (10, [])


@pytest.mark.parametrize(("fates", "owed"), [(["uncollectible"], 0), (["uncollectible", "paid"], 1)])
def test_the_settlement_follows_what_was_collected(platforms, fates, owed):
    """The day's list price is 1, and it is charged 2."""
    stripe, contract = platforms["stripe"], coin(**through("stripe"))
    use(contract.customer, START, 1)
    bill_through(START)
    deliver_due(now=NOW)
    invoice = stripe.close_period()
    for hours, status in enumerate(fates):
        stripe.become(invoice, status)
        read_back_due(now=NOW + HOUR * hours)
    end_contract(contract=contract, ends_on=START + DAY, **by_staff(START + DAY * 2))
    bill_through(START + DAY * 2)
    assert (collectable(), audit().differences) == (owed, [])


def test_a_stripe_invoice_that_is_void_because_it_was_revised_forgives_nothing(platforms):
    stripe = platforms["stripe"]
    forward("stripe", 5)
    first = stripe.close_period()
    read_back_due(now=NOW)
    revision = stripe.finalize(stripe.draft({}))
    revision["status"] = "open"
    first.update(status="void", latest_revision=revision["id"])
    read_back_due(now=NOW + HOUR)
    assert (statuses(), Delivery.objects.get().platform_number) == (["invoiced"], "SAMPLE-1")
    assert not Forgiveness.objects.exists()


def test_a_bank_debit_under_way_has_not_failed(platforms):
    forward("stripe", 5)
    payment = {"payment": {"payment_intent": {"object": "payment_intent", "status": "processing"}}}
    platforms["stripe"].close_period().update(attempt_count=1, payments={"object": "list", "data": [payment]})
    assert (read_back_due(now=NOW), statuses()) == (1, ["invoiced"])


def test_a_void_lago_invoice_that_is_issued_anew_and_voided_again(platforms):
    lago, contract = platforms["lago"], forward("lago", 1000)
    lago.become(lago.close_period(), "void")
    read_back_due(now=NOW)
    anew = lago.issue(lago.fees[0])
    read_back_due(now=NOW + HOUR)
    use(contract.customer, START, 10)
    bill_through(START + DAY)
    assert (statuses()[0], collectable()) == ("invoiced", 10)
    lago.become(anew, "void")
    read_back_due(now=NOW + HOUR * 2)
    bill_through(START + DAY * 2)
    assert (collectable(), audit().differences) == (0, [])


def test_lagos_own_time_of_an_event_decides_its_invoice(platforms):
    lago = platforms["lago"]
    forward("lago", 5)
    # As after a restored backup.
    Delivery.objects.update(stamped_at=NOW + DAY)
    lago.issue({"from_date": iso(0), "to_date": iso(NOW.timestamp())}, invoice_type="progressive_billing")
    lago.become(lago.close_period(), "paid")
    lago.become(lago.close_period((NOW + DAY * 2).timestamp()), "void")
    assert (read_back_due(now=NOW + DAY * 2), statuses()) == (1, ["paid"])


def test_a_lago_charge_that_is_paid_in_advance_has_an_invoice_for_each_amount(platforms):
    lago = platforms["lago"]
    forward("lago", 1, 2, 4)
    lago.has_payment_provider = False
    period = {"from_date": iso(0), "to_date": iso((NOW + DAY).timestamp())}
    for event, status in zip(lago.events, ["succeeded", "pending"], strict=False):
        lago.issue(period | {"event_transaction_id": event["transaction_id"]}, payment_status=status)
    assert (read_back_due(now=NOW), statuses()) == (2, ["paid", "invoiced", ""])


def test_a_page_that_is_not_https_is_not_kept(platforms):
    forward("stripe", 5)
    platforms["stripe"].close_period()["hosted_invoice_url"] = "javascript:alert(1)"
    assert (read_back_due(now=NOW), Delivery.objects.get().payment_url) == (1, "")


def test_a_platform_that_cannot_be_read_says_why_and_holds_up_no_other(platforms):
    for name, platform in platforms.items():
        forward(name, 5)
        platform.close_period()
    platforms["stripe"].api_key = "sk_test_another"
    assert (read_back_due(now=NOW), statuses()) == (1, ["", "invoiced"])
    assert Delivery.objects.earliest("id").read_error == "Stripe answered 401. Check the API key."
    del platforms["stripe"].api_key
    assert (read_back_due(now=NOW + HOUR), Delivery.objects.earliest("id").read_error) == (1, "")


def test_a_slow_reading_never_overwrites_a_later_one(platforms, monkeypatch):
    stripe, read = platforms["stripe"], StripeConnector.read_back
    forward("stripe", 5)
    invoice = stripe.close_period()
    stripe.become(invoice, "uncollectible")

    def overtaken(self, sent):
        monkeypatch.undo()
        old = read(self, sent)
        stripe.become(invoice, "paid")
        assert [read_back_due(now=NOW + later) for later in (HOUR / 60, HOUR)] == [0, 1]
        return old

    monkeypatch.setattr(StripeConnector, "read_back", overtaken)
    assert (read_back_due(now=NOW), statuses(), Forgiveness.objects.count()) == (0, ["paid"], 0)


class Ledger(Connector):
    def send(self, item):
        return "1"


def test_a_hosts_own_connector_needs_only_send(db, settings, client):
    settings.WATERLINE = {"CONNECTORS": {"ledger": {"class": f"{__name__}.Ledger"}}}
    make_invoice("5", issuer="ledger", issuer_reference="acme")
    assert (deliver_due(now=NOW), read_back_due(now=NOW)) == (1, 0)
    assert (Delivery.objects.get().read_error, PlatformAccount.objects.get().due_at) == ("", None)
    assert client.post("/api/v1/connectors/ledger/webhook").status_code == 404


def test_the_sweep_reads_what_release_1_0_sent(platforms, time_machine):
    contract = forward("stripe", 1, 2)
    end_contract(contract=contract, ends_on=START + DAY * 2, **by_staff(START + DAY * 2))
    Delivery.objects.update(account=None)
    PlatformAccount.objects.all().delete()
    (operation,) = import_module("billing.migrations.0010_platform_accounts").Migration.operations
    connection.cursor().execute(operation.sql)
    platforms["stripe"].close_period()
    time_machine.move_to(PlatformAccount.objects.get().due_at)  # the migration reads Postgres's clock
    call_command("waterline_sweep", only=["read_back"])
    assert (statuses(), collectable()) == (["invoiced"] * 2, Decimal(3))
    assert PlatformAccount.objects.get().due_at > timezone.now()
