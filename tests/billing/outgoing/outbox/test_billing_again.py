"""A platform voids and staff bill again, among their other actions. AGAIN_SEEDS=0-29 runs those seeds."""

from decimal import Decimal
from random import Random

import pytest
from django.utils import timezone

from billing.audit.run import audit
from billing.models import Invoice
from billing.models.outbox import Delivery, PlatformAccount
from billing.outgoing.outbox.deliver import deliver_due
from billing.outgoing.outbox.read_back import read_back_due
from tests.billing.closing.shop import Shop
from tests.billing.outgoing.outbox.fakes import through
from tests.billing.simulation.shrink import seeds
from tests.factories import START


class Desk(Shop):
    """The office, with Stripe as the issuer."""

    def begin(self, scheme, stripe):
        self.scheme, self.stripe, stripe.page_size = scheme, stripe, 100
        {"list": self.open, "schedule": self.open_scheduled, "costs_first": self.start}[scheme](
            **through("stripe")
        )

    def exchange(self):
        """Sends what waits, and reads what became of it."""
        deliver_due(now=(now := timezone.now()))
        PlatformAccount.objects.update(due_at=now)
        read_back_due(now=now)

    def close(self, status=None):
        """Stripe invoices what is pending. An invoice that asks for nothing is paid at once."""
        self.exchange()
        invoice = self.stripe.close_period()
        if status and invoice["status"] == "open":
            self.stripe.become(invoice, status)
        self.exchange()
        return invoice

    def held(self):
        """What Stripe has collected, or still can."""
        self.exchange()
        void = {name for name, invoice in self.stripe.invoices.items() if invoice["status"] == "void"}
        return Decimal(sum(item["amount"] for item in self.stripe.items if item["invoice"] not in void)) / 100

    def again(self, delivery):
        self.do(path := f"deliveries/{delivery.pk}/bill-again", reason="Owed")
        assert "is void can be billed again" in self.refusal("POST", path, reason="Owed")


@pytest.fixture
def desk(office, platforms):
    office.__class__ = Desk
    return office


def void_ones():
    return list(Delivery.objects.filter(platform_status="void").order_by("id"))


@pytest.mark.parametrize("first", ["issued anew", "voided"])
def test_lagos_first_invoice_counts_when_it_is_issued_anew_and_the_second_is_voided(desk, platforms, first):
    lago = platforms["lago"]
    desk.open(**through("lago"))
    again = f"{desk.use(100)}/reinstate"
    desk.exchange()
    lago.become(lago.close_period(), "void")
    desk.exchange()
    desk.wait()
    desk.do(again)
    desk.exchange()
    second = lago.close_period()
    if first == "voided":
        lago.become(second, "void")
        desk.exchange()
    kept = lago.issue(lago.fees[0])
    desk.exchange()
    lago.become(second, "void")
    for status in ("failed", "paid"):
        lago.become(kept, status)
        desk.exchange()
        shown = Delivery.objects.values_list("platform_status", "platform_number", "needs_staff").get()
        assert shown == (status, kept["number"], False)
    assert "is void can be billed again" in desk.refusal("POST", again)
    desk.mend(1, 10)
    assert desk.billed_tomorrow() == 10


@pytest.mark.parametrize(("credit_is", "owed"), [("sent again", 70), ("left", 70), ("taken back", 100)])
def test_a_credit_on_a_void_invoice_is_given_once_unless_it_is_taken_back(desk, platforms, credit_is, owed):
    desk.begin("list", platforms["stripe"])
    note = desk.do(f"{desk.use(100)}/credit", amount="30")
    desk.close("void")
    statement, credit = void_ones()
    desk.again(statement)
    if credit_is == "sent again":
        desk.again(credit)
    elif credit_is == "taken back":
        desk.do(f"invoices/{note['id']}/reinstate")
    desk.wait()
    assert desk.held() == owed


def test_a_statement_that_is_billed_again_uses_no_later_promotion(desk, platforms):
    desk.begin("list", platforms["stripe"])
    desk.use(100)
    desk.close("void")
    desk.do("customers/sample/credits", amount="40")
    desk.again(*void_ones())
    desk.wait()
    assert desk.held() == 100


class Story:
    """Once every void is billed again, Stripe holds the list price less credits and promotions."""

    def __init__(self, desk, random):
        self.desk, self.random = desk, random
        self.usage, self.credited, self.granted, self.ended = {}, set(), 0, False
        self.first_usage = {}

    def quantity(self):
        return self.random.choice([80, 90, 120, 200]) * (20 if self.desk.scheme == "costs_first" else 1)

    def live(self):
        desk, quantity = self.desk, self.quantity()
        if self.ended:
            return desk.wait()
        self.usage[desk.today] = self.first_usage[desk.today] = quantity
        if desk.scheme == "costs_first":
            return desk.month(self.random.choice([7500, 14000]), pay=False, listed=quantity)
        return desk.use(quantity)

    def correct(self):
        """Not a credited day, whose correction would first count against the credit."""
        if days := sorted(self.usage.keys() - self.credited):
            self.usage[day := self.random.choice(days)] = self.quantity()
            self.desk.mend((day - START).days + 1, self.usage[day])

    def credit(self):
        day = self.random.choice(sorted(self.usage))
        invoice = Invoice.objects.get(lines__charge__kind="day", lines__charge__day=day)
        given_up = Delivery.objects.filter(platform_status__in=Delivery.GIVEN_UP)
        # A month that deferred can be corrected down by more than its invoice, which leaves nothing to credit.
        fall = max(self.first_usage[day] - self.usage[day], 0) if self.desk.scheme == "costs_first" else 0
        if day not in self.credited and not given_up and invoice.total - fall > 1:
            self.desk.do(f"invoices/{invoice.pk}/credit", amount="1")
            self.credited.add(day)

    def promote(self):
        self.desk.do("customers/sample/credits", amount="5")
        self.granted += 5

    def end(self):
        self.desk.end()
        self.ended = True

    def void(self):
        self.desk.close("void")

    def write_off(self):
        self.desk.close("uncollectible")

    def decide(self):
        """Stripe collects one that it had written off after all, or voids it."""
        for invoice in self.desk.stripe.invoices.values():
            if invoice["status"] == "uncollectible":
                self.desk.stripe.become(invoice, self.random.choice(["paid", "void"]))

    def again(self):
        if found := void_ones():
            self.desk.again(self.random.choice(found))

    def delete(self):
        if pending := self.desk.stripe.items_on(None):
            self.desk.stripe.items.remove(self.random.choice(pending))
            self.desk.exchange()
            self.desk.do(f"deliveries/{Delivery.objects.get(status='failed').pk}/retry")


MOVES = [
    *("live", "correct", "void", "again") * 3,
    *("credit", "credit", "promote", "write_off", "decide", "delete"),
]


@pytest.mark.parametrize("scheme", ["list", "schedule", "costs_first"])
@pytest.mark.parametrize("seed", seeds("AGAIN_SEEDS", "0"))
def test_in_any_order_stripe_is_left_holding_what_was_billed(desk, platforms, scheme, seed):
    desk.begin(scheme, platforms["stripe"])
    story = Story(desk, Random(f"{scheme} {seed}"))
    moves = ["live", *story.random.sample(MOVES, len(MOVES)), "decide"]
    moves.insert(story.random.randint(len(moves) // 2, len(moves)), "end")
    for done, move in enumerate(moves, 1):
        getattr(story, move)()
        standing = Invoice.objects.filter(stage="forwarded").exclude(delivery__platform_status="void")
        assert desk.held() == sum(invoice.total for invoice in standing), moves[:done]
    assert audit().differences == [], moves
    for delivery in void_ones():
        desk.again(delivery)
    desk.wait(32)
    used = story.granted - Decimal(desk.api.ok("GET", "customers/sample/account")["promotions"])
    owed = sum(story.usage.values()) - len(story.credited) - used
    assert (desk.held(), desk.billed(), desk.balance()) == (owed, owed, 0), moves
