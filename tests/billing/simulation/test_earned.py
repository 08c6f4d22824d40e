"""Whatever staff do, each month earns what the model's bills and balances rose by. EARNED_SEEDS=0-49 runs more."""

from fractions import Fraction

import pytest

from billing.journal.figures import figures_of
from billing.journal.months import refresh_months
from billing.models import Month
from customers.days import month_of
from tests.billing.journal.checks import check_journal
from tests.billing.simulation.books import CENT, agree
from tests.billing.simulation.model import DAY
from tests.billing.simulation.shrink import seeds
from tests.billing.simulation.staff import ACTIONS
from tests.billing.simulation.test_mistakes import Platform, check_audit
from tests.billing.simulation.world import World
from tests.factories import noon


class WorldWithMonths(World):
    """Its clock stops at the end of each month, for the model to note what has been earned so far."""

    _now = None

    def __init__(self, seed):
        self.earned_by = {}
        super().__init__(seed)

    @property
    def now(self):
        return self._now

    @now.setter
    def now(self, now):
        while self._now and (month := month_of(self.today))[1] <= now.date():
            for day in (month[1] - DAY, month[1]):
                self._now = noon(day)
                self.sweep()
            refresh_months(now=self._now)
            accounts = self.accounts.values()
            gifts = sum(len(own) for account in accounts for own in account.gifts.values())
            earned = sum(account.billed() + account.balance() for account in accounts)
            # Each contract is rounded, and whole cents are forgiven of exact costs.
            self.earned_by[month[0]] = earned, CENT * (len(accounts) + gifts)
        self._now = now


@pytest.mark.django_db
@pytest.mark.parametrize("seed", seeds("EARNED_SEEDS", "0-1"))
def test_each_month_earns_what_the_model_says(seed, settings):
    settings.WATERLINE = {"CONNECTORS": {"platform": {"class": f"{Platform.__module__}.Platform"}}}
    world = WorldWithMonths(seed)
    for step in range(60):
        world.step(f"{seed}/{step}", ACTIONS)
    world.finish()
    world.now = noon(month_of(world.today)[1])

    so_far, months = Fraction(0), Month.objects.exclude(closed_at=None).order_by("starts_on")
    assert [month.starts_on for month in months] == list(world.earned_by)
    for month in months:
        so_far += sum(Fraction(figures.earned) for figures in figures_of(month))
        agree(f"Earned by the end of {month}", so_far, *world.earned_by[month.starts_on])
    # All is invoiced and settled, to the cent.
    assert so_far == world.totals()[0]
    assert not any(figures.unbilled or figures.balance for figures in figures_of(months.last()))
    check_journal(world.now, hledger=False)
    check_audit()
