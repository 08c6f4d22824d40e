"""Each function makes one input from `random`, and feeds it to a parser."""

import json
import resource
import signal
import sys
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal
from functools import cache
from random import Random

from django.http import HttpRequest

import pricing.revenue
from customers.common.errors import Refused
from pricing.errors import PricingError
from pricing.list_price import ListPrice
from tests.fuzz import mutate
from tests.pricing.price_lists import random_list
from tests.waterline.files.bank import test_statements as statements
from tests.waterline.files.bank.test_cases import CASES as BANK_CASES
from tests.waterline.files.bank.test_cases import text_of
from tests.waterline.files.test_cases import FOLDER, SAVED
from waterline.api.events.formats import read_events
from waterline.api.problems import Problem
from waterline.api.reading import parse_json
from waterline.files import FileError, ReadOptions, read_daily_revenue, read_history, read_revenue_table
from waterline.files.cells.dates import Dates
from waterline.files.cells.numbers import Numbers
from waterline.files.report import Report
from waterline.imports.bank import open_bank_file

CPU_SECONDS, MIB = 10, 256
NUMBERS = ["12", "-1,234.50", "1.234,5 €", "$ (3.20)", "1'000", "1.5E+3", "USD 4", "1 234,5", "12,34,567.8"]
DATES = [
    "2026-03-01",
    "1/2/2026 3:04 PM",
    "2026-03-29T01:30:00.5+01:00",
    "1 Mar 2026",
    "20260301",
    "1772323200",
]
REPORTS = [
    {"form": "rates", "base": "5", "rates": {"cpu": "3", "gb": "0.1"}},
    {"form": "curves", "curves": {"cpu": [["0", "0"], ["10", "30"], ["20", "40"]]}},
    {"form": "table", "resources": ["cpu"], "points": [{"usage": [n], "revenue": 3 * n} for n in (1, 5)]},
    {
        "form": "table",
        "resources": ["cpu", "gb"],
        "points": [{"usage": [n, n % 3], "revenue": n} for n in (1, 5, 9)],
    },
]
CLOUD = {"specversion": "1.0", "id": "1", "source": "s", "type": "cpu", "subject": "sample"}
LAGO = {
    "transaction_id": "1",
    "external_subscription_id": "sample",
    "code": "cpu",
    "timestamp": "1772323200.5",
}
EVENTS = [
    CLOUD | {"time": "2026-03-01T00:00:00Z", "data": {"value": 1.5}},
    [CLOUD | {"data_base64": "eyJ2YWx1ZSI6IDF9", "datacontenttype": "application/json"}],
    {"event": LAGO | {"properties": {"value": "2"}}},
    {"events": [LAGO]},
]
BANK_TABLES = [text_of(case) for case in BANK_CASES.values() if case["file"].endswith(".csv")]
USAGE = {"cpu": Decimal(7), "gb": Decimal("0.5")}


def numbers(random):
    column = Numbers(random.choice(("", "point", "comma")), lambda cell: "")
    assert column.read(mutate.text(random, random.choice(NUMBERS))).is_finite()


def dates(random):
    cell = mutate.text(random, random.choice(DATES))
    options = ReadOptions(
        time_zone=random.choice(("", "Europe/Berlin")), date_order=random.choice(("", "dmy"))
    )
    Dates(options, Report(), lambda: [cell]).day(cell)


def price_lists(random):
    prices = ListPrice.from_json(_as_sent(random, random_list(random, random.choice(("day", "month")))))
    assert ListPrice.from_json(prices.to_json()) == prices


def revenue_reports(random):
    function = pricing.revenue.from_json(_as_sent(random, random.choice(REPORTS)))
    assert function.describe()
    assert function.value(USAGE).is_finite()
    pricing.revenue.from_json(function.to_json())


def events(random):
    headers = {"Content-Type": "application/json"}
    if random.random() < 0.2:
        headers |= {f"ce-{name}": str(value) for name, value in mutate.document(random, CLOUD).items()}
    read_events(_body(random, random.choice(EVENTS)), headers, now=datetime(2026, 3, 1, tzinfo=UTC))


def exports(random):
    sample, way = (
        random.choice(_samples()),
        random.choice(("as exported", "UTF-16", "gzipped", "xlsx", "Parquet")),
    )
    content = mutate.text(random, sample).encode()
    if random.random() < 0.3:
        with suppress(ValueError):  # a sample with a title above its header makes no Parquet
            content = mutate.data(random, _saved(sample, way))
    prices = ListPrice.per_unit({"cpu": Decimal(1)} if "cpu" in sample else {})
    with suppress(FileError):
        read_daily_revenue(content)
    with suppress(FileError):
        read_revenue_table(content, ["cpu"])
    read_history(content, prices, ReadOptions(duplicates="sum"))


def _bank_file(random, samples):
    content = mutate.text(random, random.choice(samples)).encode(random.choice(("utf-8", "utf-8", "utf-16")))
    for credit in open_bank_file(
        mutate.data(random, content) if random.random() < 0.1 else content, {}
    ).credits():
        assert credit.amount > 0
        assert 1970 <= credit.day.year <= 2099


def bank_tables(random):
    _bank_file(random, [*BANK_TABLES, *(sample.partition("\n")[2] for sample in BANK_TABLES)])


def camt(random):
    batch = statements.entry(150, (100, "Birch"), (50, "Cedar"))
    _bank_file(random, [statements.CAMT, statements.camt(batch, statements.entry(5, status="PDNG"))])


def mt940(random):
    forms = ["166?00GUTSCHRIFT?20EREF+E1?21SVWZ+INV-1?32Birch", "/CNTP/NL00/B/Birch///REMI/USTD//INV-1/"]
    made = [statements.mt940(":61:2512310102CR100,NTRFNONREF//B1", f":86:{form}") for form in forms]
    _bank_file(random, [statements.MT940, *made])


def ofx(random):
    _bank_file(random, [statements.OFX])


PARSERS = {
    one.__name__: one
    for one in (numbers, dates, price_lists, revenue_reports, events, exports, bank_tables, camt, mt940, ofx)
}


def feed(name, seed):
    """Whether the input was read. Anything but a result or a refusal with a message is raised."""

    def too_slow(*_):
        raise SystemExit(f"{name} took more than {CPU_SECONDS} s of processor time on seed {seed}")

    before, handler = _peak_mib(), signal.signal(signal.SIGPROF, too_slow)
    signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)
    refusal = None
    try:
        PARSERS[name](Random(seed))
    except (FileError, PricingError, Refused, Problem) as error:
        refusal = str(error)
    except Exception as error:
        error.add_note(f"To repeat it: feed({name!r}, {seed})")
        raise
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, handler)
    assert _peak_mib() - before < MIB, (name, seed)
    assert refusal != "", (name, seed)
    return refusal is None


def _peak_mib():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def _body(random, given):
    if random.random() < 0.2:
        return mutate.text(random, json.dumps(given)).encode()
    return json.dumps(mutate.document(random, given)).encode()


def _as_sent(random, given):
    request = HttpRequest()
    request.content_type = "application/json"
    return parse_json(request, _body(random, given))


@cache
def _samples():
    return [path.read_text("utf-8-sig") for path in sorted(FOLDER.glob("*.csv"))]


@cache
def _saved(sample, way):
    return SAVED[way](sample)
