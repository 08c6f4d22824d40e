"""Before each fault, new customers arrive with a month to bill. After it, billing and clients must catch up."""

import subprocess
import sys
import time
from collections import Counter
from itertools import count
from random import Random

from django.db import transaction
from django.db.models import Sum
from django.utils import timezone

from billing.charges.holds import billable
from billing.contracts.recompute import recompute
from billing.models import Charge, Contract, Invoice, InvoiceLine
from billing.models.account import Receipt
from billing.run import due_chunks
from customers.models import UsageDay
from customers.models.events import EventBatch
from tests import factories
from tests.chaos.clerk import REASON, Clerk
from tests.chaos.faults import FAULTS, FULL_DISK
from tests.chaos.meter import Meter
from tests.commands import wait_for
from tests.factories import DAY
from tests.on_revenue import earn
from waterline.access.keys import create_key

DAYS, DAILY_FEE, RATE, BROKEN = 30, 1, 2, "sample-broken"
COSTS_FIRST = {"monthly_costs": 900, "invoice_period": "weekly", "revenue_wait_days": 0}


def run(site, *, seed, rounds, faults, customers, only):
    random, began = Random(seed), timezone.now()
    start = began.date() - DAY * (DAYS + 1)
    price_list = factories.make_price_list(daily_fee=str(DAILY_FEE), cpu=str(RATE), disk=str(RATE))
    _, key = create_key(name="meter", scope="ingest", actor="chaos", now=began)
    _, clerks_key = create_key(name="clerk", scope="full", actor="chaos", now=began)
    days = [start + DAY * offset for offset in range(DAYS)]
    meter, clerk = (
        Meter(site.web.url, key, days, Random(seed)),
        Clerk(site.web.url, clerks_key, days, Random(seed)),
    )
    senders = (meter, clerk)
    names = (f"sample-{number}" for number in count())

    def arrive(*wave):
        with transaction.atomic():
            for name in wave:
                open_account(name, price_list, start, random)
        meter.customers += wave
        clerk.customers += [name for name in wave if name != BROKEN]

    def caught_up(steps):
        assert [sender.error for sender in senders] == [None, None], (meter.error, clerk.error)
        assert all(process.pid for process in site.application), "a process died that was not struck"
        return (
            all(sender.steps > before for sender, before in zip(senders, steps, strict=True))
            and not billable().filter(next_close_at__lte=began).exists()
        )

    arrive(next(names), BROKEN, next(names))
    for sender in senders:
        sender.start()
    faults = choose_faults(site, random, rounds=rounds, faults=faults, only=only)
    in_transaction = 0
    for name in faults:
        who, strike = FAULTS[name]
        started = time.monotonic()
        arrive(*(next(names) for _ in range(customers)))
        in_transaction += site.catch_writing(who)
        strike(site)
        try:
            wait_for(lambda since=(meter.steps, clerk.steps): caught_up(since))
        except AssertionError:
            print(f"NOT survived: {name}\n{site.worker.failure('or ingest did not catch up')}")
            raise
        print(f"Caught up after: {name} ({time.monotonic() - started:.1f} s)", flush=True)
    for sender in senders:
        sender.stopping.set()
        sender.join()
        assert sender.error is None, sender.error
    wait_for(lambda: not due_chunks(began))

    checks = check_books(meter, clerk, start, began)
    for claim, holds in checks.items():
        print(f"{'ok    ' if holds else 'FAILED'} {claim}")
    if not all(checks.values()):
        return 1
    print(
        f"Survived {len(faults)} of {len(faults)} faults, {in_transaction} struck as a transaction was seen open: "
        f"{len(meter.acknowledged):,} events, {len(clerk.payments):,} payments, {len(clerk.usage):,} corrected days, "
        f"{len(clerk.credits):,} credits ({meter.retries + clerk.retries} requests sent again), "
        f"{len(meter.customers)} customers, "
        f"{Charge.objects.count():,} charges, {Invoice.objects.count():,} invoices."
    )
    return 0


def choose_faults(site, random, *, rounds, faults, only):
    kinds = [name for name in FAULTS if only in name]
    if site.disk is None and FULL_DISK in kinds:
        print(f"Left out, since this system lets us mount no filesystem of our own: {FULL_DISK}")
        kinds.remove(FULL_DISK)
    if not kinds:
        sys.exit("No fault is left to strike with.")
    return [name for _ in range(faults or rounds) for name in random.sample(kinds, len(kinds))][:faults]


def open_account(name, price_list, start, random):
    customer = factories.make_customer(name)
    scheme = random.choice(Contract.Scheme.values)
    terms = COSTS_FIRST if scheme == Contract.Scheme.COSTS_FIRST else {}
    contract = factories.make_contract(
        customer, price_list, start, scheme=scheme, review_threshold=None, **terms
    )
    factories.use(customer, start - DAY * 56, *(random.randint(1, 20) for _ in range(56)))
    factories.report(customer, start, cpu="6")
    if terms:
        earn(customer, start, *(random.randint(0, 70) for _ in range(DAYS)))
    if scheme != Contract.Scheme.LIST:
        recompute(contract=contract, **factories.by_staff(start))
        factories.agree(contract, start)
    if name == BROKEN:
        factories.use(customer, start + DAY * 10, 1, code="unpriced")


def check_books(meter, clerk, start, began):
    """Against the meter's and the clerk's own tallies and a sum by hand, as well as the audit."""

    def usage(code):
        stored = UsageDay.objects.filter(day__gte=start, resource__code=code)
        return Counter(
            {
                (name, day): n
                for name, day, n in stored.values_list("customer__external_id", "day", "quantity")
            }
        )

    used = Counter()
    for (name, _), quantity in [*meter.usage.items(), *clerk.usage.items()]:
        used[name] += quantity
    sound = list(Contract.objects.exclude(customer__external_id=BROKEN).select_related("customer"))
    days = Charge.objects.filter(kind="day", contract__in=sound)
    owed = [(c.pk, start + DAY * offset) for c in sound for offset in range((c.next_day - start).days)]
    # Not offsets: they take a credit back where a correction has since removed what it forgave.
    listed = dict(
        Charge.objects.filter(kind__in=Charge.PRICED).values_list("contract").annotate(Sum("list_amount"))
    )
    lines = InvoiceLine.objects.filter(charge__in=days).values_list("charge", flat=True)
    until = {c.pk: c.next_day - DAY * c.next_day.weekday() * (c.invoice_period == "weekly") for c in sound}
    invoiced = [
        key for key, contract, day in days.values_list("id", "contract", "day") if day < until[contract]
    ]
    numbers = list(Invoice.objects.exclude(number="").values_list("series", "sequence"))
    sizes = Counter(series for series, _ in numbers)
    held = Contract.objects.exclude(held_at=None).values_list("customer__external_id", flat=True)
    events = [event["id"] for batch in EventBatch.objects.all() for event in batch.unpack()]
    receipts = Receipt.objects.values_list("customer__external_id", "reference", "amount")
    credits = Invoice.objects.filter(reason__startswith=REASON).values_list("corrects", "reason", "total")
    return {
        "every acknowledged event is there once": sorted(events) == sorted(meter.acknowledged),
        "each day's usage is what the meter sent": usage("cpu") == meter.usage,
        "every corrected day is as the clerk last set it": usage("disk") == Counter(clerk.usage),
        "every acknowledged payment is there once": sorted(receipts) == sorted(clerk.payments),
        "every acknowledged credit is there once": sorted(credits) == sorted(clerk.credits),
        "every closed day is charged once": all(c.next_close_at > began for c in sound)
        and sorted(days.values_list("contract", "day")) == sorted(owed),
        "list totals hold all late and corrected usage, once": all(
            listed[c.pk] == DAILY_FEE * (c.next_day - start).days + RATE * used[c.customer.external_id]
            for c in sound
        ),
        "every day of a period that is over is on one invoice": sorted(lines) == sorted(invoiced),
        "numbers have no gaps": bool(numbers)
        and sorted(numbers) == sorted((series, n + 1) for series, size in sizes.items() for n in range(size)),
        "only the broken account is held": list(held) == [BROKEN],
        "`waterline audit` passes": subprocess.run([sys.executable, "-m", "waterline", "audit"]).returncode
        == 0,
    }
