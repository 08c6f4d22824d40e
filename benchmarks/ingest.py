"""Events over HTTP, beside the quickest way to put the same rows into Postgres without duplicates."""

import http.client
import json
import time
from collections.abc import Callable
from itertools import product
from random import Random
from statistics import median
from uuid import UUID

import psycopg
from django.utils import timezone

from benchmarks.population import RATES
from benchmarks.site import Site
from customers.models.events import EventKey
from customers.register import create_resource
from waterline.access.keys import create_key
from waterline.site.servers.application import Web

BATCH, BATCHES, ROUNDS = 1000, 20, 5
Row = tuple[str, str, str, str, str, float]


def ingest(site: Site, database: str, *, customers: int, filtered: bool = False) -> tuple[float, float]:
    """Events a second, ours and bare, with each event from any of `customers`. The two take turns.

    `filtered` sends them as a model gateway does: one type feeds six resources, and each event two of them.
    """
    url, random = site.use_copy(database), Random(1)
    if filtered:
        _add_filtered_meters()
    _, secret = create_key(name="benchmark", scope="ingest", actor="benchmark", now=timezone.now())
    headers = {"Authorization": f"Bearer {secret}", "Content-Type": "application/cloudevents-batch+json"}
    ours, bare = [], []
    with Web(site.folder / "web", {}, workers=1) as web, psycopg.connect(url, autocommit=True) as direct:
        direct.execute(_TABLES)
        client = http.client.HTTPConnection(web.host, web.port)

        def post(body: bytes) -> None:
            client.request("POST", "/api/v1/events", body, headers)
            reply = client.getresponse()
            assert (reply.status, reply.read()) == (204, b"")

        for _ in range(ROUNDS):
            batches = [_batch(random, customers) for _ in range(BATCHES)]
            ours.append(_rate(post, [_cloud_events(batch, filtered) for batch in batches]))
            client.close()
            bare.append(_rate(lambda batch: _copy(direct, batch), batches))
    assert EventKey.objects.count() == BATCH * BATCHES * ROUNDS
    return median(ours), median(bare)


def _add_filtered_meters() -> None:
    for model, count in product(RATES, ("input", "output")):
        meter = {"event_type": "call", "event_property": f"usage.{count}", "filters": {"model": model}}
        create_resource(code=f"{model}-{count}", **meter, actor="benchmark", now=timezone.now())


def _rate(send: Callable, batches: list) -> float:
    start = time.perf_counter()
    for batch in batches:
        send(batch)
    return BATCH * len(batches) / (time.perf_counter() - start)


def _batch(random: Random, customers: int) -> list[Row]:
    return [
        (
            "meter",
            str(UUID(int=random.getrandbits(128))),
            f"sample-{random.randrange(customers)}",
            random.choice(list(RATES)),
            timezone.now().isoformat(),
            round(random.uniform(0, 100), 3),
        )
        for _ in range(BATCH)
    ]


def _cloud_events(batch: list[Row], filtered: bool) -> bytes:
    names = ("source", "id", "subject", "type", "time")
    events = [
        {"specversion": "1.0", **dict(zip(names, row, strict=False)), "data": {"value": row[5]}}
        for row in batch
    ]
    if filtered:
        for event, (*_, model, _time, quantity) in zip(events, batch, strict=True):
            event.update(type="call", data={"model": model, "usage": {"input": quantity, "output": quantity}})
    return json.dumps(events).encode()


_TABLES = """
    CREATE TABLE bare (
        source text, id text, customer text, resource text, time timestamptz, quantity numeric,
        PRIMARY KEY (source, id)
    );
    CREATE TEMPORARY TABLE incoming (LIKE bare) ON COMMIT DELETE ROWS
"""


def _copy(direct: psycopg.Connection, batch: list[Row]) -> None:
    with direct.transaction(), direct.cursor() as cursor:
        with cursor.copy("COPY incoming FROM STDIN") as copy:
            for row in batch:
                copy.write_row(row)
        cursor.execute("INSERT INTO bare SELECT * FROM incoming ON CONFLICT DO NOTHING")
