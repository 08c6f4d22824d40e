"""A seeded year for many customers, billed by the product and by a separate model."""

import os
from collections import Counter, defaultdict
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from random import Random

import pytest
from django.db import connection

from billing.audit.run import audit
from billing.contracts.end import end_contract
from billing.contracts.terms import change_terms
from billing.models import Charge, Contract, Invoice, InvoiceLine, Schedule
from billing.parties.details import update_customer
from billing.prices.publish import create_price_list, publish_prices
from billing.run import run_billing
from billing.schedules.decide import accept_schedule, approve_schedule
from customers.events.checks import Event
from customers.events.intake import record_events
from customers.events.prune import prune_events
from customers.usage import set_day_usage
from tests.billing.simulation.model import DAY, DAY_CAP, Account, water_level
from tests.factories import by_staff, make_contract, make_customer, make_resource, report

FIRST = date(2025, 1, 1)
CUSTOMERS = 18
ZONES = [
    "UTC",
    "Europe/Paris",
    "America/Los_Angeles",
    "Asia/Kolkata",
    "Australia/Lord_Howe",
    "America/Havana",
]
PERIODS = ["daily", "weekly", "monthly"]


class World:
    def __init__(self, seed):
        self.random, self.now = Random(seed), datetime(2025, 1, 1, 12, tzinfo=UTC)
        self.in_transit, self.sent, self.last_schedule, self.levels_checked = [], 0, 0, 0
        make_resource("cpu")
        make_resource("seats", aggregation="max")
        self.accounts = dict(self.open_account(number) for number in range(CUSTOMERS))

    def prices(self):
        fee, first_fifty, beyond, seat = (f"{self.random.uniform(0.2, 1):.5f}" for _ in range(4))
        tiers = [{"up_to": "50", "rate": first_fifty}, {"up_to": None, "rate": beyond}]
        rates = {"cpu": {"model": "graduated", "tiers": tiers}, "seats": {"model": "per_unit", "rate": seat}}
        return {"daily_fee": fee, "rates": rates}, [Fraction(x) for x in (fee, first_fifty, beyond, seat)]

    def price_list(self, currency):
        stored, modelled = self.prices()
        code = f"list-{self.random.getrandbits(64)}"
        return create_price_list(code=code, currency=currency, prices=stored, **by_staff(self.now)), modelled

    def open_account(self, number):
        choose, currency = self.random.choice, ["USD", "JPY", "KWD"][number % 3]
        zone, tax, period, grace = (
            choose(ZONES),
            choose(["0", "7.7", "20"]),
            choose(PERIODS),
            choose([0, 1, 30]),
        )
        price_list, prices = self.price_list(currency)
        start = FIRST + DAY * self.random.randrange(1, 30)
        contract = make_contract(
            make_customer(currency=currency, time_zone=zone, tax_rate=tax),
            price_list,
            start,
            scheme=choose(["steady", "linear"]),
            carry=number % 2 == 0,
            limit_days=choose([1, 3, 30]),
            invoice_period=period,
            grace_hours=grace,
            review_threshold=choose([None, "0.2"]),
        )
        report(contract.customer, FIRST, cpu="3", seats="2")
        return contract, Account(
            start=start,
            zone=zone,
            currency=currency,
            tax_rate=Fraction(tax),
            period=period,
            grace_hours=grace,
            prices=prices,
        )

    def live_until(self, later):
        """Usage happens. Its events arrive at once or days late, some of them twice, and in any order."""
        random = self.random
        for number, contract in enumerate(self.accounts):
            boom = 4 if (later.month + number) % 5 == 0 else 1
            for resource in ("cpu", "cpu", "seats"):
                self.sent += 1
                time, value = (
                    self.now + (later - self.now) * random.random(),
                    f"{random.uniform(0, 40 * boom):.3f}",
                )
                event = Event(
                    "meter", str(self.sent), contract.customer.external_id, resource, time, {"value": value}
                )
                for _ in range(random.choice([1, 1, 1, 2])):
                    delay = DAY * random.uniform(0, 40) if random.random() < 0.05 else timedelta(0)
                    self.in_transit.append((time + delay, contract, event))
        self.now = later
        arrived = [item for item in self.in_transit if item[0] <= later]
        self.in_transit = [item for item in self.in_transit if item[0] > later]
        random.shuffle(arrived)
        record_events(events=[event for *_, event in arrived], now=later)
        for _, contract, event in arrived:
            self.accounts[contract].take(
                event.id, event.time, event.resource, Fraction(event.properties["value"])
            )

    def something_changes(self):
        contract, account = self.random.choice(list(self.accounts.items()))
        customer, staff, today = contract.customer, by_staff(self.now), account.day_of(self.now)
        kind = self.random.choice(
            ["correct", "correct", "scheme", "period", "prices", "list", "report", "zone", "tax"]
        )
        if kind == "correct":
            for days_ago in self.random.sample(range(1, 20), 4):
                day, quantity = today - DAY * days_ago, self.random.randrange(10)
                set_day_usage(customer=customer, day=day, usage={"cpu": quantity}, now=self.now)
                account.usage[day]["cpu"] = Fraction(quantity)
        elif account.end:
            return
        elif kind == "scheme":
            change_terms(contract=contract, scheme=self.random.choice(["steady", "linear"]), **staff)
        elif kind == "period" and (period := self.random.choice(PERIODS)) != account.period:
            change_terms(contract=contract, invoice_period=period, **staff)
            account.change_period(period)
        elif kind == "prices" and account.prices[-1][0] <= today:
            (stored, modelled), start = self.prices(), max(today + DAY * 2, account.next_day)
            contract.refresh_from_db(fields=["price_list"])
            publish_prices(price_list=contract.price_list, prices=stored, starts_on=start, **staff)
            account.prices.append((start, modelled))
        elif kind == "list" and account.prices[-1][0] <= today:
            price_list, modelled = self.price_list(customer.currency)
            change_terms(contract=contract, price_list=price_list, **staff)
            account.prices.append((today, modelled))
        elif kind == "report":
            report(customer, self.now, cpu=str(self.random.randrange(2, 7)), seats="1")
        elif kind == "zone" and (zone := self.random.choice(ZONES)) != account.zones[-1][1]:
            update_customer(customer=customer, time_zone=zone, time_zone_from=today + DAY * 3, **staff)
            account.zones.append((today + DAY * 3, zone))
        elif kind == "tax":
            account.tax_rate = self.random.randrange(25)
            update_customer(customer=customer, tax_rate=account.tax_rate, **staff)

    def someone_leaves(self):
        contract, account = self.random.choice(list(self.accounts.items()))
        if not account.end:
            account.end = account.day_of(self.now) + DAY * 3
            end_contract(contract=contract, ends_on=account.end, **by_staff(self.now))

    def people_decide(self):
        for schedule in (
            Schedule.objects.filter(status="proposed").select_related("contract").order_by("contract")
        ):
            if schedule.terms == schedule.contract.terms and self.random.random() < 0.5:
                if schedule.needs_acceptance:
                    accept_schedule(schedule=schedule, **by_staff(self.now))
                approve_schedule(schedule=schedule, **by_staff(self.now))

    def sweep(self):
        for _ in range(self.random.choice([1, 1, 2])):
            run_billing(now=self.now)
        for schedule in (
            Schedule.objects.filter(pk__gt=self.last_schedule).select_related("contract").order_by("id")
        ):
            self.last_schedule = schedule.pk
            self.check_level(schedule)
        known = sum(len(account.schedules) - 1 for account in self.accounts.values())
        in_force = Schedule.objects.exclude(starts_on=None)
        if in_force.count() > known:
            dated = defaultdict(lambda: [(date.min, None)])
            for key, start, stored in in_force.order_by("version").values_list(
                "contract", "starts_on", "parameters"
            ):
                dated[key].append((start, stored))
            for contract, account in self.accounts.items():
                account.schedules = dated[contract.pk]
        for account in self.accounts.values():
            account.sweep(self.now)

    def check_level(self, schedule):
        """With no carry, a steady schedule is the paper's, which the model can find by itself."""
        if schedule.terms.carry or schedule.terms.scheme != "steady" or not schedule.starts_on:
            return
        account, rates = self.accounts[schedule.contract], schedule.parameters["revenue"]["rates"]
        days = (schedule.window_end - schedule.window_start).days
        window = [account.usage[schedule.window_start + DAY * n] for n in range(days)]
        revenues = [sum(float(rates[name]) * float(used[name]) for name in used) for used in window]
        listed = [float(account.list_price(schedule.starts_on, used)) for used in window]
        target = sum(listed) / days
        caps = [DAY_CAP * max(price, target) for price in listed]
        assert float(schedule.pricing.level) == pytest.approx(water_level(revenues, caps, target), abs=1e-6)
        self.levels_checked += 1


@pytest.mark.django_db
def test_a_year_agrees_with_the_model_to_the_cent():
    world = World(int(os.environ.get("SIMULATION_SEED", 1)))
    random, down_until = world.random, world.now
    analysed = None
    while world.now.year == 2025:
        if analysed != world.now.month:
            analysed = world.now.month
            # Autovacuum cannot see into this transaction, and Postgres would plan as if the tables were empty.
            with connection.cursor() as cursor:
                cursor.execute("ANALYZE")
        world.live_until(world.now + timedelta(hours=random.uniform(12, 36)))
        if random.random() < 0.5:
            world.something_changes()
        if world.now.month > 6 and random.random() < 0.03:
            world.someone_leaves()
        world.people_decide()
        if random.random() < 0.03:
            down_until = world.now + DAY * random.uniform(2, 12)
            prune_events(now=world.now + DAY * 89)
        if world.now >= down_until:
            world.sweep()
    world.sweep()

    lines = defaultdict(list)
    for key, kind, day, billed in InvoiceLine.objects.order_by("charge_id").values_list(
        "invoice", "charge__kind", "charge__day", "charge__billed"
    ):
        lines[key].append((None if kind == "settlement" else day, Fraction(billed)))
    for contract, account in world.accounts.items():
        contract.refresh_from_db()
        invoices = [
            (lines[invoice.pk], Fraction(invoice.total)) for invoice in contract.invoices.order_by("id")
        ]
        assert invoices == account.invoices
        assert Fraction(contract.balance) == account.balance
        assert contract.ended == (account.next_day == account.end)
    assert audit().differences == []
    assert not Contract.objects.exclude(held_at=None).exists()

    # The year must really have held the cases that it is here for.
    kinds = Counter(Charge.objects.values_list("kind", flat=True))
    assert (kinds["day"] > 5000, kinds["adjustment"] > 500, kinds["settlement"] > 2) == (True, True, True)
    assert Invoice.objects.filter(total__lt=Decimal(0)).count() > 5
    assert sum(account.moved_by_limit for account in world.accounts.values()) > 100
    assert world.levels_checked > 20
