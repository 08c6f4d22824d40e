"""Gauges and unique counts against a separate, simple model, in any order, with repeats, and side by side."""

from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta
from fractions import Fraction
from random import Random
from zoneinfo import ZoneInfo

import pytest
from django.db import connection
from django.db.models import Sum

from billing.audit.run import audit
from billing.models import Charge
from billing.run import run_billing
from customers.events.checks import Event
from customers.events.intake import record_events
from customers.models import UsageDay
from customers.usage import UsageRow, set_usage
from tests.factories import make_contract, make_customer, make_price_list, make_resource

# A month ends, and so does summer time, in these days.
ZONE, FIRST, UNTIL = ZoneInfo("America/New_York"), date(2025, 10, 29), date(2025, 11, 5)
START, HOUR, HOURS = datetime(2025, 10, 29, 4, tzinfo=UTC), timedelta(hours=1), 7 * 24 + 1
END = START + HOUR * HOURS
NAMES = ("a", "b")


def open_accounts():
    make_resource("sum", event_type="job")
    make_resource("gauge", aggregation="gauge", event_type="job")
    make_resource("unique", aggregation="unique", event_type="job", event_property="user")
    prices = make_price_list(sum="1", gauge="1", unique="1")
    return [make_contract(make_customer(name, time_zone=ZONE.key), prices, FIRST) for name in NAMES]


def make_events(random, count):
    def one(number):
        data = {"value": random.choice([0, 0, 1, 7, 1000]), "user": random.randrange(6)}
        return Event(
            "meter", str(number), random.choice(NAMES), "job", START + HOUR * random.randrange(HOURS), data
        )

    return [one(number) for number in range(count)]


def model(events):
    """Looks at the gauge once an hour, and at the events in order of time."""
    usage = Counter()
    for name in NAMES:
        own = sorted(
            (e.time, e.properties["value"], e.properties["user"]) for e in events if e.customer == name
        )
        samples, seen = defaultdict(list), set()
        for moment in (START + HOUR * hour for hour in range(HOURS)):
            level = [0, *(value for time, value, _ in own if time <= moment)][-1]
            samples[moment.astimezone(ZONE).date()].append(level)
        for day, levels in samples.items():
            usage[name, "gauge", day] = Fraction(sum(levels), len(levels))
        for time, value, user in own:
            day = time.astimezone(ZONE).date()
            usage[name, "sum", day] += value
            usage[name, "unique", day] += (day.month, user) not in seen
            seen.add((day.month, user))
    return {key: float(quantity) for key, quantity in usage.items() if quantity}


def check(events):
    run_billing(now=END + HOUR * 2)
    stored = UsageDay.objects.filter(day__gte=FIRST, day__lt=UNTIL, quantity__gt=0)
    rows = stored.values_list("customer__external_id", "resource__code", "day", "quantity")
    expected = model(events)
    assert {row[:3]: float(row[3]) for row in rows} == pytest.approx(expected, abs=1e-9)
    assert float(Charge.objects.aggregate(sum=Sum("amount"))["sum"]) == pytest.approx(sum(expected.values()))
    assert audit().differences == []


@pytest.mark.parametrize("seed", range(8))
def test_any_order_with_billing_between(db, seed):
    open_accounts()
    random = Random(seed)
    events = make_events(random, random.choice([5, 30]))
    arrivals = defaultdict(list)
    for event in events + random.sample(events, 4):
        delay = random.choice([-1, 0, 0, random.randrange(HOURS)])
        arrivals[min(event.time + HOUR * delay, END)].append(event)
    for now, batch in sorted(arrivals.items()):
        record_events(events=batch, now=now)
        if random.random() < 0.3:
            run_billing(now=now)
    check(events)


def test_batches_billing_and_imports_at_once(transactional_db):
    contracts = open_accounts()
    random = Random(1)
    events = make_events(random, 120)
    resources = [make_resource(code).pk for code in ("sum", "gauge", "unique")]
    # Zeros on a day that the gauges write too, and that the model leaves out.
    rows = [UsageRow(c.customer_id, UNTIL, resource, 0) for c in contracts for resource in resources]
    work = [(record_events, {"events": random.sample(events, 8)}) for _ in range(15)]
    work += [(record_events, {"events": events[first::15]}) for first in range(15)]
    work += [(run_billing, {}), (set_usage, {"rows": rows})] * 4
    random.shuffle(work)

    def do(job):
        try:
            job[0](**job[1], now=END)
        finally:
            connection.close()

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(do, work))
    check(events)
