"""Importing a file, beside a bare COPY of the same usage days into the same table."""

import random
import time
from collections.abc import Callable
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path
from statistics import median

import pyarrow as pa
import pyarrow.parquet as pq
from django.db import connection
from django.db.models import Count, Sum
from django.utils import timezone

from benchmarks.site import Site
from customers.models import UsageDay
from customers.register import create_customer, create_resource
from waterline.imports.run import import_file

CUSTOMERS, DAYS, RESOURCES = 200, 250, ("cpu", "storage")
ROUNDS = 3
HEADER = ("customer", "date", "resource", "quantity")
Row = tuple[str, date, str, Decimal]


def import_rates(site: Site) -> dict[str, float]:
    """Rows a second for `copy`, `csv`, `parquet` and `focus`. They take turns, each on an empty table."""
    site.use_copy("empty", "importing")
    by = {"actor": "benchmark", "now": timezone.now()}
    ids = {code: create_resource(code=code, **by).pk for code in RESOURCES}  # type: ignore[arg-type]
    for name in (f"sample-{number}" for number in range(CUSTOMERS)):
        ids[name] = create_customer(external_id=name, **by).pk  # type: ignore[arg-type]
    rows = _rows()
    # The COPY is handed its text ready made, with ids in place of names.
    ready = "".join(f"{ids[name]}\t{day}\t{ids[code]}\t{quantity}\n" for name, day, code, quantity in rows)
    ways: dict[str, Callable[[], object]] = {"copy": lambda: _copy(ready)}
    for kind, write in (("csv", _write_csv), ("parquet", _write_parquet), ("focus", _write_focus)):
        path = site.folder / f"usage.{kind}"
        write(path, rows)
        ways[kind] = lambda path=path: import_file(file=path, **by)  # type: ignore[misc, arg-type]

    seconds: dict[str, list[float]] = {kind: [] for kind in ways}
    for _ in range(ROUNDS):
        for kind, way in ways.items():
            site.use_copy("importing")
            start = time.perf_counter()
            way()
            seconds[kind].append(time.perf_counter() - start)
            stored = UsageDay.objects.aggregate(rows=Count("*"), total=Sum("quantity"))
            assert stored == {"rows": len(rows), "total": sum(row[3] for row in rows)}
    return {kind: len(rows) / median(times) for kind, times in seconds.items()}


def _rows() -> list[Row]:
    chance, first = random.Random(0), date(2024, 1, 1)
    return [
        (f"sample-{number}", first + timedelta(days=day), code, Decimal(chance.randrange(10**8)).scaleb(-4))
        for number in range(CUSTOMERS)
        for day in range(DAYS)
        for code in RESOURCES
    ]


def _copy(text: str) -> None:
    table = f"{UsageDay._meta.db_table} (customer_id, day, resource_id, quantity)"
    with connection.cursor() as cursor, cursor.copy(f"COPY {table} FROM STDIN") as copy:
        copy.write(text)


def _write_csv(path: Path, rows: list[Row]) -> None:
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in [HEADER, *rows]))


def _write_parquet(path: Path, rows: list[Row]) -> None:
    pq.write_table(pa.table(dict(zip(HEADER, map(list, zip(*rows, strict=True)), strict=True))), path)


def _write_focus(path: Path, rows: list[Row]) -> None:
    header = (
        "SubAccountId,ChargePeriodStart,ChargePeriodEnd,ChargeCategory,ServiceName,PricingUnit,"
        "PricingQuantity,ListCost,BillingCurrency\n"
    )
    path.write_text(
        header
        + "".join(
            f"{name},{day}T05:00:00Z,{day}T06:00:00Z,Usage,{code},,{quantity},{quantity / 8},USD\n"
            for name, day, code, quantity in rows
        )
    )
