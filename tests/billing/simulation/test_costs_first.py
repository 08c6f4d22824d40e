"""Both simulations again, with the customer on costs first. COSTS_SEEDS=0-199 runs those seeds."""

from calendar import monthrange
from datetime import timedelta
from fractions import Fraction
from random import Random

import pytest

from billing.contracts.revenue_totals import give_revenue_total
from billing.contracts.terms import change_terms, open_contract
from billing.revenue.totals import awaited
from customers.days import days_between
from tests.billing.office import day
from tests.billing.simulation import clerk as moves
from tests.billing.simulation import staff
from tests.billing.simulation.books import Books, agree
from tests.billing.simulation.rules import Closing
from tests.billing.simulation.shrink import seeds, shrink
from tests.billing.simulation.test_mistakes import Platform, play
from tests.billing.simulation.test_plain_truths import failure_of, story_of
from tests.billing.simulation.world import PRICING, START, World

# Seed 39 forgives both a deferred correction, and a rise after a fall that was set against a deferral.
SEEDS = seeds("COSTS_SEEDS", "0-2,39")
TOTALS = [-20, 0, 200, 230, 300, 10**15]


class ClosedBooks(Books):
    """The model is told of each closing line, and holds it to the rule with the customer's own figures."""

    def __init__(self, world):
        super().__init__()
        self.world = world

    def note_charge(self, charge, accounts):
        super().note_charge(charge, accounts)
        account, given = accounts[charge["contract_id"]], charge["stored_workings"]
        if charge["kind"] == "closing":
            account.closed[charge["day"]] = account.closed.get(charge["day"], 0) + charge["amount"]
            account.history.append(Closing(charge["day"], charge["amount"]))
            if not (given["cut_short"] or given["taken_back"] or Fraction(given["set_off"])):
                self.check_closing(charge, given)
        elif given and charge["withdraws"]:
            (key,) = (key for key in account.extras if self.charges[key]["sequence"] == charge["withdraws"])
            account.withdrawn[charge["withdraws"]] = account.extras.pop(key)
        elif given:
            account.extras[charge["id"]] = charge["amount"]

    def check_closing(self, charge, given):
        before, listed, paid = (
            Fraction(given[name]) for name in ("balance_before", "list_amount", "paid_now")
        )
        days = list(
            days_between(charge["day"].fromisoformat(given["since"]), charge["day"] + timedelta(days=1))
        )
        surplus = listed
        if given["revenue"] is not None:
            assert Fraction(given["revenue"]) in self.world.said[days[0], days[-1]], (
                "A revenue that nobody gave"
            )
            surplus = Fraction(given["revenue"]) - sum(
                Fraction(868, monthrange(d.year, d.month)[1]) for d in days
            )
        owed, limit = before + listed, Fraction(given["limit"])
        right = min(owed, max(surplus, 0, owed - max(limit, before)))
        agree(f"Invoice to {days[-1]}", paid, right if owed >= 0 else min(0, max(before, 0) + listed))


class OnCostsFirst(World):
    def open(self, starts_on):
        if not self.accounts:
            self.pricing, self.books, self.said = "costs_first", ClosedBooks(self), {}
        super().open(starts_on)


def answer(world, totals=TOTALS):
    """For a period that waits, or once more for one that was answered."""
    waiting = [(one.since, one.until) for one in awaited(list(world.books.contracts.values()))]
    again = [(first, last + timedelta(days=1)) for first, last in world.said]
    if periods := waiting or again:
        (since, until), amount = world.random.choice(periods), world.random.choice(totals)
        world.said.setdefault((since, until - timedelta(days=1)), set()).add(amount)
        world.do(
            give_revenue_total, customer=world.customer, since=since, until=until, amount=amount, twice=True
        )


def days_pass(world):
    staff.days_pass(world)
    if world.random.random() < 0.6:
        answer(world)


def change_costs_terms(world):
    choices = [
        *({"revenue_wait_days": days} for days in (0, 2, 9)),
        *({"deferral_fee_percent": percent} for percent in (12, 100)),
        *({"limit_amount": limit} for limit in (80, 500)),
        PRICING["steady"],
        PRICING["costs_first"],
    ]
    world.do(change_terms, contract=world.a_contract()[0], **world.random.choice(choices), twice=True)


ACTIONS = staff.ACTIONS | {staff.days_pass: 0, days_pass: 45, answer: 6, change_costs_terms: 8, staff.end: 2}


def a_week_passes(world):
    """Mostly a lean one."""
    for _ in range(7 - world.today.weekday()):
        staff.set_usage(world, world.today, world.random.choice([1, 4, 10]))
        world.now += timedelta(days=1)
    world.sweep()
    answer(world, [0, 0, 230, 10**15])
    world.sweep()


def mend_the_first_week(world):
    """Down to nothing, or far up, so that it moves by more than it was invoiced."""
    days = [START + timedelta(days=number) for number in range(min(4, (world.today - START).days))]
    quantity = 0 if any(world.usage[one] for one in days) else world.random.choice([25, 100])
    for one in days:
        staff.set_usage(world, one, quantity)
    world.sweep()


def mend_and_close(world):
    for _ in range(2):
        mend_the_first_week(world)
        a_week_passes(world)


class WithRoomToDefer(OnCostsFirst):
    def do(self, action, **arguments):
        if action is open_contract:
            arguments |= {"limit_amount": self.random.choice([80, 200]), "review_invoices": False}
        return super().do(action, **arguments)

    def an_invoice(self, wanted):
        return super().an_invoice(lambda invoice: wanted(invoice) and invoice["total"])

    def new_prices(self):
        prices = super().new_prices()
        return prices | {"minimum": "0", "rates": {"cpu": prices["rates"]["cpu"] | {"included": "0"}}}


# Few of the stories above forgive a correction that a closing line has deferred, or set against a deferral.
MENDING = {
    a_week_passes: 2,
    mend_and_close: 6,
    mend_the_first_week: 2,
    staff.correct_usage: 2,
    staff.end: 0.4,
}
MENDING |= {staff.void: 6, staff.credit: 6, staff.take_back: 3, staff.void_at_platform: 2, staff.promote: 1}


@pytest.mark.django_db
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    "story",
    [(range(45), OnCostsFirst, ACTIONS), (range(16), WithRoomToDefer, MENDING)],
    ids=["any", "mending"],
)
def test_mistakes_in_any_order_agree_with_the_model(seed, story, settings):
    settings.WATERLINE = {"CONNECTORS": {"platform": {"class": f"{Platform.__module__}.Platform"}}}
    world, error = play(seed, *story)
    if error:
        print(*world.story, *world.books.table(), sep="\n")
        raise error


def go_over(clerk, random):
    terms = {
        "monthly_costs": "3100",
        "limit_amount": random.choice(["300", "5000"]),
        "invoice_period": "weekly",
    }
    clerk.attempt(clerk.office.contract, "PATCH", scheme="costs_first", **terms)
    clerk.office.sweep()
    for proposal in clerk.get("schedules?status=proposed"):
        for step in ("approve", "accept"):
            clerk.attempt(f"schedules/{proposal['id']}/{step}")
    clerk.scheduled = True


def the_week_ends(clerk, random):
    """Day 1 is a Saturday. The truths know the list price of one month, so no story goes far."""
    if clerk.today > 16:
        return
    moves.a_day_passes(clerk, random)
    clerk.office.wait((3 - clerk.today) % 7)
    if random.random() < 0.8:
        give_a_total(clerk, random, until=clerk.today)


def give_a_total(clerk, random, until=None):
    until = until or random.choice([3, 10, 17])
    period = {"since": day(max(until - 7, 1)), "until": day(until)}
    clerk.attempt(
        f"{moves.ACCOUNT}/revenue-totals", **period, amount=random.choice(["-5", "0", "800", "1e15"])
    )
    clerk.office.sweep()


@pytest.mark.parametrize("seed", SEEDS)
def test_the_plain_truths_hold(office, seed):
    (set_up, steps), random = story_of(seed), Random(f"costs first {seed}")
    for place, move in enumerate([the_week_ends] * 3 + [give_a_total]):
        steps.insert(random.randint(0, len(steps) * 2 // 3), (move, f"{seed}/costs/{place}"))
    steps.insert(random.choice([0, 0, 3]), (go_over, seed))
    if failure := failure_of(office, set_up, steps):
        truth = failure.partition(":")[0]
        steps = shrink(steps, lambda fewer: (failure_of(office, set_up, fewer) or "").startswith(truth))
        pytest.fail(failure_of(office, set_up, steps), pytrace=False)
