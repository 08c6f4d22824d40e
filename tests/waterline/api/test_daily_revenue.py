"""A customer's own key sends revenue. List is 100 a day and the level is 300."""

from decimal import Decimal

import pytest

from billing.audit.run import audit
from billing.run import run_billing
from tests.factories import DAY, START, coin, noon, use
from tests.on_revenue import on_revenue
from tests.waterline.api.world import Api, problem

pytestmark = pytest.mark.django_db
HUGE = "9" * 21


class Sender:
    def __init__(self, clock, **terms):
        self.clock, self.contract = clock, on_revenue(**terms)
        self.api = Api("customer", self.contract.customer)
        self.path = f"customers/{self.contract.customer.external_id}"
        use(self.contract.customer, START, *[200] * 40)

    def on(self, day, sent=None):
        """At noon of this day of the contract, send {day: amount} and bill."""
        self.clock.move_to(now := noon(START + DAY * day))
        if sent:
            days = [{"day": str(START + DAY * n), "amount": amount} for n, amount in sent.items()]
            self.api.ok("POST", f"{self.path}/daily-revenue", {"days": days})
        run_billing(now=now)

    def days(self, query=""):
        return self.api.ok("GET", f"{self.path}/revenue-days{query}")["days"]


def test_each_day_has_its_status_and_its_last_date(clock):
    sender = Sender(clock)
    sender.on(2, {1: "380"})
    clock.move_to(noon(START + DAY * 3))
    assert [
        (one["day"], one["status"], one["revenue"], one["charged"], one["changeable_until"])
        for one in sender.days()
    ] == [
        ("2025-03-03", "missing", None, None, "2025-04-07"),
        ("2025-03-02", "reported", "380", "80.00", "2025-04-06"),
        ("2025-03-01", "estimated", None, "100.00", "2025-04-05"),
    ]
    sender.on(3, {0: "330"})
    assert [one["day"] for one in sender.days("?missing=true")] == ["2025-03-03"]
    assert sender.days()[-1]["charged"] == "30.00"


def test_the_last_date_shown_is_the_last_that_changes_the_charge(clock):
    sender = Sender(clock)
    sender.on(34)
    sender.on(35, {0: "330"})
    assert [sender.days()[-1][name] for name in ("changeable_until", "charged")] == ["2025-04-05", "30.00"]
    sender.on(36, {0: "390"})
    assert sender.days()[-1]["day"] == "2025-03-02"
    assert [one.amount for one in sender.contract.charges.filter(day=START).order_by("pk")] == [100, -70]


def test_the_usage_basis_asks_for_no_days(api):
    assert api.ok("GET", f"customers/{coin().customer.external_id}/revenue-days") == {"days": []}


@pytest.mark.parametrize("carry", [False, True])
@pytest.mark.parametrize(
    "sent",
    [
        pytest.param(lambda day: {day: "-5000"}, id="negative"),
        pytest.param(lambda day: {day: HUGE}, id="huge"),
        pytest.param(lambda day: {day: ["-" + HUGE, HUGE, "0.000000000001"][day % 3]}, id="wild"),
        pytest.param(lambda day: dict.fromkeys(range(day + 1), [HUGE, "0"][day % 2]), id="restated"),
        pytest.param(lambda day: dict.fromkeys(range(-60, day), "-" + HUGE) if day == 5 else {}, id="late"),
        pytest.param(lambda day: {}, id="missing"),
    ],
)
def test_no_revenue_holds_the_account_or_passes_the_limit(clock, sent, carry):
    sender = Sender(clock, limit_amount=Decimal(250), carry=carry, recompute_days=3, review_threshold=None)
    for day in range(8):
        sender.on(day + 1, sent(day))
    contract = sender.contract
    contract.refresh_from_db()
    assert (contract.held_at, contract.next_day) == (None, START + DAY * 8)
    assert max(abs(one.balance_after) for one in contract.charges.all()) <= 250
    assert all(0 <= Decimal(one["charged"]) <= 300 for one in sender.days())
    assert not audit().differences


@pytest.mark.parametrize("amount", ["1e40", "NaN", "Infinity", "lots", None])
def test_what_is_no_amount_is_refused_whole(clock, amount):
    sender = Sender(clock)
    days = [{"day": "2025-03-01", "amount": "1"}, {"day": "2025-03-02", "amount": amount}]
    assert problem(sender.api("POST", f"{sender.path}/daily-revenue", {"days": days}))[0] in (400, 422)
    assert len(sender.days("?missing=true")) == 4


def test_a_key_reaches_only_its_own_customers_days(clock):
    mine, theirs = Sender(clock), Sender(clock)
    assert problem(mine.api("GET", f"{theirs.path}/revenue-days"))[0] == 404
