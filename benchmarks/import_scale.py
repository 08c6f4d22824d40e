"""Time and peak memory of `waterline import`, at a tenth of the rows and at all of them.

    python -m benchmarks.import_scale [ROWS] [csv|parquet|json|xlsx|focus]

Each import runs as the real command, into an empty database of an embedded Postgres with normal durability.
"""

import gzip
import json
import os
import random
import subprocess
import sys
import time
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import psycopg

from waterline.site.servers.postgres import Postgres

DAYS = 500
RESOURCES = ("cpu", "storage")
HEADER = ("customer", "date", "resource", "quantity", "revenue")
FOCUS_HEADER = (
    "SubAccountId,ChargePeriodStart,ChargePeriodEnd,ChargeCategory,ServiceName,PricingUnit,"
    "PricingQuantity,ListCost,BillingCurrency\n"
)


def run(rows: int = 1_000_000, kind: str = "csv") -> dict[str, float]:
    with TemporaryDirectory() as name, Postgres(Path(name, "postgres")) as postgres:
        template = postgres.create_database("empty")
        _command(template, "manage", "migrate", "--verbosity", "0")
        figures = []
        for count in (rows // 10, rows):
            with psycopg.connect(postgres.url(), autocommit=True) as admin:
                admin.execute(f"CREATE DATABASE rows_{count} TEMPLATE empty")
            path = Path(name, f"usage.{kind}")
            _write(path, count, kind)
            url = postgres.url(f"rows_{count}")
            figures.append(
                _command(url, "import", str(path), "-y", "--create-customers", "--create-resources")
            )
            with psycopg.connect(url) as check:
                stored = check.execute("SELECT count(*) FROM waterline_customers_usageday").fetchone()
                assert stored == (count,), stored
    (small_seconds, small_cpu, small_mib), (seconds, cpu, mib) = figures
    return {
        "import_rows": rows,
        "import_seconds": round(seconds, 1),
        "import_cpu_seconds": round(cpu, 1),
        "import_peak_mib": round(mib),
        "import_peak_mib_at_a_tenth": round(small_mib),
        "import_time_vs_a_tenth": round(seconds / small_seconds, 1),
        "import_cpu_vs_a_tenth": round(cpu / small_cpu, 1),
    }


def _rows(count: int) -> Iterator[tuple[str, date, str, float, float]]:
    """One row per resource, so each row is one usage day."""
    chance, first, revenue = random.Random(0), date(2024, 1, 1), 0.0
    for number in range(count):
        days, resource = divmod(number, len(RESOURCES))
        customer, day = divmod(days, DAYS)
        revenue = revenue if resource else chance.randrange(10**6) / 100
        quantity = chance.randrange(10**6) / 100
        yield f"sample-{customer}", first + timedelta(days=day), RESOURCES[resource], quantity, revenue


def _write(path: Path, count: int, kind: str) -> None:
    if kind == "xlsx":
        import openpyxl

        workbook = openpyxl.Workbook(write_only=True)
        sheet = workbook.create_sheet()
        sheet.append(HEADER)
        for row in _rows(count):
            sheet.append(row)
        workbook.save(path)
    elif kind == "parquet":
        import pyarrow as pa
        import pyarrow.parquet as pq

        schema = pa.schema(
            zip(HEADER, [pa.string(), pa.date32(), pa.string(), pa.float64(), pa.float64()], strict=True)
        )
        rows = _rows(count)
        with pq.ParquetWriter(path, schema) as writer:
            while group := list(islice(rows, 100_000)):
                writer.write_table(pa.table(list(map(list, zip(*group, strict=True))), schema=schema))
    elif kind == "focus":
        with gzip.open(path, "wt", compresslevel=1) as stream:
            stream.write(FOCUS_HEADER)
            for customer, day, resource, quantity, cost in _rows(count):
                period = f"{day}T05:00:00Z,{day}T06:00:00Z"
                stream.write(f"{customer},{period},Usage,{resource},Hours,{quantity},{cost},USD\n")
    elif kind == "json":
        with path.open("w") as stream:
            for row in _rows(count):
                print(json.dumps(dict(zip(HEADER, row, strict=True)), default=str), file=stream)
    else:
        with path.open("w") as stream:
            print(*HEADER, sep=",", file=stream)
            stream.writelines(",".join(map(str, row)) + "\n" for row in _rows(count))


def _command(url: str, *arguments: str) -> tuple[float, float, float]:
    """Seconds, CPU seconds and peak MiB of the command. The last two leave Postgres out."""
    environment = {**os.environ, "DATABASE_URL": url, "SECRET_KEY": "benchmark"}
    started = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-m", "waterline", *arguments], env=environment, stdout=subprocess.DEVNULL
    ) as process:
        _, status, used = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"waterline {arguments[0]} failed")
    peak_bytes = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - started, used.ru_utime + used.ru_stime, peak_bytes / 2**20


if __name__ == "__main__":
    print(json.dumps(run(int(sys.argv[1]), *sys.argv[2:]) if sys.argv[1:] else run()))
