"""Another customer's requests, and a billing run, while one customer does their worst within the limits."""

import http.client
import json
import sys
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, nullcontext, suppress
from random import Random
from statistics import mean, quantiles
from threading import Event

from django.core.files.base import ContentFile
from django.db import connection
from django.test.client import BOUNDARY, MULTIPART_CONTENT, encode_multipart
from django.utils import timezone

from benchmarks.billing_run import wait_until
from benchmarks.population import RATES, yesterday
from benchmarks.site import Site
from billing.models import Contract, Invoice, Sweep
from billing.tasks import bill, send_mail
from customers.days import DAY
from customers.models import Customer
from waterline.access.keys import create_key
from waterline.site.servers.application import Web, Worker

# Requests are timed over a whole window of the limits, from the moment that the customer starts.
SECONDS = 60
CLIENTS, MOST_REQUESTS, PAUSE = 12, 200, 1.0
Request = tuple[str, bytes, str]


def neighbour(site: Site) -> dict[str, float]:
    """Each figure is a time beside that customer, over the same time on an idle site."""
    (idle, idle_run), (busy, busy_run) = (_measure(site, crowded) for crowded in (False, True))
    return {
        "requests_beside_the_worst": mean(busy) / mean(idle),
        "requests_p95_beside_the_worst": quantiles(busy, n=20)[-1] / quantiles(idle, n=20)[-1],
        "billing_beside_the_worst": busy_run / idle_run,
    }


def _measure(site: Site, crowded: bool) -> tuple[list[float], float]:
    site.use_copy("small")
    worst, other = (_key(f"sample-{n}") for n in range(2))
    with Web(site.folder / "web", {}) as web, Worker(site.folder / "worker", {}, concurrency=2):
        send_mail.delay()
        wait_until(Sweep.objects.filter(name="mail").exists)
        for _ in range(10):
            _timed_request(web, other)
        with _doing_their_worst(web, worst) if crowded else nullcontext():
            seconds, end = [], time.monotonic() + (SECONDS if crowded else SECONDS / 4)
            while time.monotonic() < end:
                seconds.append(_timed_request(web, other))
                time.sleep(0.1)
            customers, start = Contract.objects.count(), time.perf_counter()
            bill.delay()
            wait_until(lambda: Invoice.objects.count() >= customers)
            run = time.perf_counter() - start
    connection.close()
    return seconds, run


def _key(name: str) -> str:
    customer = Customer.objects.get(external_id=name)
    return create_key(name=name, scope="customer", customer=customer, actor="benchmark", now=timezone.now())[
        1
    ]


def _send(web: Web, key: str, path: str, body: bytes | None = None, kind: str = "application/json") -> int:
    with closing(http.client.HTTPConnection(web.host, web.port, timeout=120)) as client:
        headers = {"Authorization": f"Bearer {key}", "Content-Type": kind}
        client.request("POST" if body else "GET", f"/api/v1/{path}", body, headers)
        reply = client.getresponse()
        reply.read()
        return reply.status


def _timed_request(web: Web, key: str) -> float:
    start = time.perf_counter()
    assert _send(web, key, "schedules") == 200
    return time.perf_counter() - start


@contextmanager
def _doing_their_worst(web: Web, key: str) -> Iterator[None]:
    requests, stop = _costly_requests(), Event()

    def client(number: int) -> Counter[int]:
        statuses: Counter[int] = Counter()
        for _ in range(MOST_REQUESTS):
            with suppress(ConnectionError):  # the server need not read all of a body that it refuses
                statuses[_send(web, key, *requests[number % len(requests)])] += 1
            if stop.wait(PAUSE):
                break
        return statuses

    with ThreadPoolExecutor(CLIENTS) as threads:
        clients = threads.map(client, range(CLIENTS))
        try:
            yield
        finally:
            stop.set()
    statuses = sum(clients, Counter())
    print(f"The busy customer's replies: {dict(statuses)}", file=sys.stderr)
    assert statuses[202], "No job was started."
    assert max(statuses) < 500


def _costly_requests() -> list[Request]:
    """A backtest for a job, one that just answers in line, the most values in a body, and a file."""
    random = Random(1)
    usages = [[random.randrange(2000) for _ in RATES] for _ in range(2000)]
    points = [{"usage": usage, "revenue": sum(usage) // 5} for usage in usages]

    def backtest(count: int) -> bytes:
        table = {"form": "table", "resources": list(RATES), "points": points[:count]}
        return json.dumps({"revenue": table, "terms": {"recompute_days": 1}}).encode()

    rows = "".join(f"{yesterday() - DAY * (n % 100)},{n}.50\n" for n in range(100_000))
    file = ContentFile(f"date,revenue\n{rows}".encode(), "revenue.csv")
    mine, kind = "customers/sample-0", "application/json"
    return [
        (f"{mine}/backtest", backtest(2000), kind),
        (f"{mine}/backtest", backtest(300), kind),
        (f"{mine}/quote", json.dumps({"revenue": {"k" * 100_000: [0.5] * 99_000}}).encode(), kind),
        ("imports", encode_multipart(BOUNDARY, {"file": file, "duplicates": "sum"}), MULTIPART_CONTENT),
    ]
