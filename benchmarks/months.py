"""What a month adds to billing: a monthly list late in the month, and a close under costs first.

Each run is timed in this process, with its commits and no worker. The two sides take turns, and the median counts.
"""

import time
from datetime import date
from statistics import median

from benchmarks import population
from benchmarks.population import midnight, yesterday
from benchmarks.site import Site
from billing.models import Charge, Contract
from billing.models.revenue_total import RevenueTotal
from billing.run import Billed, run_billing
from customers.common.bulk import insert_all
from customers.days import DAY, month_of

TURNS = 5
# A month lists at about 4,800, so this revenue defers about half of it.
COSTS_FIRST = {"scheme": "costs_first", "monthly_costs": 6500, "limit_amount": 5000}
REVENUE = 9000


def monthly_list_figures(site: Site, customers: int) -> dict[str, float]:
    """The run for the latest 28th, on a monthly list and on a daily one."""
    day = (yesterday() if yesterday().day >= 28 else yesterday().replace(day=1) - DAY).replace(day=28)
    site.use_copy("empty", "daily")
    population.populate(customers, days=60, hurry=True, start=day - DAY)
    population.add_history(30, start=day - DAY)
    population.add_usage(day, day)
    site.use_copy("daily", "monthly")
    population.make_monthly()
    for name in ("daily", "monthly"):
        site.use(name)
        population.bill_up_to(day)
    ratio = _rate_beside(site, "monthly", "daily", day)
    return {"monthly_list_vs_daily": ratio, "monthly_list_day_of_month": day.day}


def costs_first_figures(site: Site, customers: int) -> dict[str, float]:
    """The run that charges last month's last day and invoices the month, under costs first and at list price."""
    since, until = month_of(yesterday().replace(day=1) - DAY)
    for name, terms in (("at_list", {"scheme": "list"}), ("costs_first", COSTS_FIRST)):
        site.use_copy("empty", name)
        population.populate(customers, days=0, hurry=True, start=since, invoice_period="monthly", **terms)
        population.add_usage(since + DAY, until - DAY)
        Contract.objects.update(next_invoice_on=until, recompute_on=None)
        if terms is COSTS_FIRST:
            _give_revenue(since, until)
        population.bill_up_to(until - DAY)
    ratio = _rate_beside(site, "costs_first", "at_list", until - DAY)
    assert Charge.objects.filter(kind=Charge.Kind.CLOSING, amount__lt=0).count() == customers
    return {"costs_first_close_vs_list": ratio}


def _give_revenue(since: date, until: date) -> None:
    Contract.objects.update(closed_until=since)
    total = {"since": since, "until": until, "amount": REVENUE, "created_at": midnight(until)}
    customers = Contract.objects.values_list("customer_id", flat=True)
    insert_all([RevenueTotal(customer_id=key, created_by="benchmark", **total) for key in customers])


def _rate_beside(site: Site, database: str, other: str, day: date) -> float:
    return median(_seconds(site, other, day) / _seconds(site, database, day) for _ in range(TURNS))


def _seconds(site: Site, database: str, day: date) -> float:
    site.use_copy(database)
    customers, start = Contract.objects.count(), time.perf_counter()
    billed = run_billing(now=midnight(day + DAY))
    seconds = time.perf_counter() - start
    assert billed == Billed(charges=customers, invoices=customers), billed
    return seconds
