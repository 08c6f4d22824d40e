"""The running total of a contract's month."""

import random
from decimal import Decimal, localcontext
from types import SimpleNamespace

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from billing.audit.run import audit
from billing.charges.month_so_far import MonthSoFar
from billing.models import Contract
from billing.models.charge import DayInputs
from customers.usage import DayUsage
from pricing.exact import CONTEXT
from pricing.list_price import ListPrice
from pricing.month import ListedDay, day_prices
from tests.factories import DAY
from tests.pricing.price_lists import NOVEMBER, monthly, per_unit, random_list, random_usage

PRICES = monthly(cpu=per_unit("1", included="15"))


@pytest.mark.parametrize("sharing", [True, False])
def test_stretches_cost_what_their_days_do(sharing):
    rng = random.Random(1)
    versions = [ListPrice.from_json(random_list(rng, "month" if n % 5 else "day")) for n in range(60)]
    lists = SimpleNamespace(
        list_price=lambda key, **_: versions[key], is_monthly=lambda key: versions[key].period == "month"
    )
    for _ in range(200):
        so_far, days, key = MonthSoFar(3), [], rng.randrange(60)
        for n in range(rng.choice([0, 7]), rng.choice([12, 30])):
            key = rng.randrange(60) if rng.random() < 0.1 else key
            costs = {"cpu": Decimal(rng.randint(-5, 20))} if rng.random() < 0.2 else {}
            day, usage = NOVEMBER + DAY * n, random_usage(rng)
            days.append(ListedDay(day, versions[key], usage, costs))
            with localcontext(CONTEXT):
                so_far.add(day, DayInputs(DayUsage(usage, costs), key), lists)
        stretches = [each.listed(lists) for each in MonthSoFar.from_json(so_far.to_json()).stretches]
        assert sum(day_prices(stretches, sharing=sharing)) == sum(day_prices(days, sharing=sharing))


def test_a_day_reads_its_month_only_after_a_correction(office):
    def reads_month():
        with CaptureQueriesContext(connection) as queries:
            office.use(10)
        return any("kind IN ('day', 'adjustment')" in query["sql"] for query in queries)

    office.open(PRICES, scheme="list")
    office.use(10)
    assert not reads_month()
    office.mend(1, 30)
    assert [reads_month(), reads_month(), office.billed()] == [True, False, 45]


def test_the_audit_names_a_wrong_total(office):
    office.open(PRICES, scheme="list")
    office.use(10, 10)
    right = Contract.objects.get().month_so_far
    (stretch,) = right["stretches"]
    Contract.objects.update(month_so_far=right | {"stretches": [stretch | {"totals": {"cpu": "21"}}]})
    assert ["running total for the month" in found for found in audit().differences] == [True]
    Contract.objects.update(month_so_far=right)
