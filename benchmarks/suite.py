"""Each pair side by side on one Postgres. The two sides take turns, and figures are means or medians."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from statistics import mean, median
from timeit import repeat

from django.db import connection
from django.db.models import Model

from benchmarks import silver
from benchmarks.audit import audit_figures
from benchmarks.billing_run import copy_and_solve, day_run, recompute_run
from benchmarks.imports import import_rates
from benchmarks.ingest import ingest
from benchmarks.keys import keys
from benchmarks.mail import mail_figures
from benchmarks.months import costs_first_figures, monthly_list_figures
from benchmarks.neighbour import neighbour
from benchmarks.pages import page_seconds
from benchmarks.population import add_history, populate
from benchmarks.site import Site
from billing.audit.run import audit
from billing.documents.pdf import render_pdf
from billing.invoices.stamp import printed_details
from billing.models import Charge, Invoice, InvoiceLine, Payment, Schedule, Seller
from customers.models import EventBatch, EventKey, UsageDay

CUSTOMERS = 10_000
ROUNDS = 2
TURNS_WITH_SILVER = 3
Figures = dict[str, float]


def load(site: Site, parts: list[str]) -> None:
    """Databases `small` and `large`, and `small_old` and `large_old` with 100 days of charges and invoices."""
    need = set(parts) - {"pricing", "imports", "audit", "day", "keys", "months"}
    if not need:
        return
    if need <= {"neighbour", "mail"}:
        site.use_copy("empty", "small")
        populate(CUSTOMERS // 10)
        return
    with ThreadPoolExecutor() as meanwhile:
        peer = meanwhile.submit(silver.install) if need & {"billing", "invoices"} else None
        for name, customers in (("small", CUSTOMERS // 10), ("large", CUSTOMERS)):
            site.use_copy("empty", name)
            populate(customers)
            if need & {"billing", "pages", "growth"}:
                site.use_copy(name, f"{name}_old")
                add_history()
    if peer:
        peer.result()


def invoices(site: Site) -> Figures:
    turns = [
        (
            CUSTOMERS / day_run(site, "large").seconds,
            silver.invoices_a_second(site.postgres.create_database(f"silver_{turn}")),
        )
        for turn in range(TURNS_WITH_SILVER)
    ]
    ours, peer = map(median, zip(*turns, strict=True))
    return {"invoices_a_second": ours, "silver_invoices_a_second": peer, "invoices_vs_silver": ours / peer}


def months(site: Site) -> Figures:
    return monthly_list_figures(site, CUSTOMERS // 10) | costs_first_figures(site, CUSTOMERS // 10)


def billing(site: Site) -> Figures:
    kinds = [("small", 1), ("large", 1), ("large", 2), ("large_old", 1)]
    rounds = [[day_run(site, name, processes=count) for name, count in kinds] for _ in range(ROUNDS)]
    small, one, two, old = (mean(runs[kind].seconds for runs in rounds) for kind in range(len(kinds)))
    return {
        **invoices(site),
        "two_workers_vs_one": one / two,
        "cores_busy_one_worker": mean(runs[1].cores_busy for runs in rounds),
        "cores_busy_two_workers": mean(runs[2].cores_busy for runs in rounds),
        "run_time_at_ten_times_the_customers": one / small,
        "run_time_with_history": old / one,
        "worker_peak_mib": max(run.worker_mib for runs in rounds for run in runs),
        **months(site),
    }


def recompute(site: Site) -> Figures:
    def seconds(processes: int) -> float:
        return recompute_run(site, "large", processes=processes).seconds

    rounds = [(copy_and_solve(site.use("large"), CUSTOMERS), seconds(1), seconds(2)) for _ in range(ROUNDS)]
    bare, one, two = map(mean, zip(*rounds, strict=True))
    return {
        "copy_and_solve_seconds": bare,
        "recompute_one_process_vs_copy_and_solve": one / bare,
        "recompute_vs_copy_and_solve": two / bare,
    }


def events(site: Site) -> Figures:
    scattered, scattered_bare = ingest(site, "large", customers=CUSTOMERS)
    filtered, filtered_bare = ingest(site, "large", customers=100, filtered=True)
    ours, bare = ingest(site, "large", customers=100)
    return {
        "events_a_second": ours,
        "copy_rows_a_second": bare,
        "ingest_vs_copy": ours / bare,
        "filtered_ingest_vs_copy": filtered / filtered_bare,
        "scattered_vs_copy": scattered / scattered_bare,
        "bytes_an_unpacked_key": _bytes(EventKey) / EventKey.objects.count(),
        "bytes_a_raw_event": _bytes(EventBatch) / EventKey.objects.count(),
    }


def imports(site: Site) -> Figures:
    """`import_vs_copy` is the slower of CSV and Parquet."""
    rates = import_rates(site)
    bare = rates.pop("copy")
    return {
        "usage_copy_rows_a_second": bare,
        **{f"import_{kind}_vs_copy": rate / bare for kind, rate in rates.items()},
        "import_vs_copy": min(rates["csv"], rates["parquet"]) / bare,
    }


def mail(site: Site) -> Figures:
    return mail_figures(site, "small")


def pages(site: Site) -> Figures:
    sizes = []
    for name in ("small_old", "large_old"):
        day_run(site, name, processes=2)
        sizes.append(page_seconds())
    small, large = sizes
    return {f"{name}_at_ten_times": large[name] / small[name] for name in large} | {
        "slowest_page_ms": max(large.values()) * 1000
    }


def growth(site: Site) -> Figures:
    """What grows with history, for the sums in docs/performance.md."""
    site.use("small_old")
    start = time.perf_counter()
    found = audit()
    seconds = time.perf_counter() - start
    assert not found.differences
    stored = sum(map(_bytes, (UsageDay, Schedule, Charge, Invoice, InvoiceLine, Payment)))
    invoice = Invoice.objects.latest("id")
    invoice.seller, invoice.buyer = printed_details(Seller.current(), invoice.customer)
    return {
        "audit_charges_a_second": found.charges / seconds,
        "pdf_ms": median(repeat(lambda: render_pdf(invoice), number=1, repeat=15)) * 1000,
        "bytes_a_customer_day": stored / found.charges,
    }


def _bytes(model: type[Model]) -> int:
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_total_relation_size(%s)", [model._meta.db_table])
        return cursor.fetchone()[0]


PARTS: dict[str, Callable[[Site], Figures]] = {
    part.__name__: part
    for part in (billing, invoices, months, recompute, events, imports, pages, neighbour, mail, growth)
} | {"audit": audit_figures, "keys": keys}
