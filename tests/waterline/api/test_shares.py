from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from itertools import count
from threading import Barrier
from types import SimpleNamespace

import pytest
from django.db import connection
from django.test import Client

from tests.factories import make_customer
from tests.waterline.api.world import NOW, Api, problem
from waterline.access import shares

# Long enough to need a turn.
LARGE = b'{"days": []' + b" " * 70_000 + b"}"


def send(api):
    return api("POST", f"customers/{api.key.customer.external_id}/daily-revenue", LARGE)


@pytest.mark.parametrize("headers", [{}, {"Authorization": "Bearer wrong"}])
def test_an_address_with_no_valid_key_is_limited_and_a_valid_key_from_it_is_not(
    api, settings, clock, headers, django_assert_max_num_queries
):
    settings.WATERLINE = {"API_KEYLESS_RATE_LIMIT": 3}

    def knock(**more):
        return Client(headers=headers).get("/api/v1/customers", **more)

    assert [knock().status_code for _ in range(3)] == [401] * 3
    with django_assert_max_num_queries(1 + len(headers)):
        refused = knock()
    assert (problem(refused), refused["Retry-After"]) == ((429, None), "60")
    assert api("GET", "customers").status_code == 200
    assert knock(REMOTE_ADDR="192.0.2.7").status_code == 401
    clock.shift(timedelta(seconds=60))
    assert knock().status_code == 401


@contextmanager
def turns_taken(customer, how_many):
    meet = Barrier(how_many + 1, timeout=60)

    def hold():
        with ExitStack() as stack:
            stack.callback(connection.close)
            stack.enter_context(shares.turn(customer, now=NOW))
            meet.wait()
            meet.wait()

    with ThreadPoolExecutor(how_many) as threads:
        held = [threads.submit(hold) for _ in range(how_many)]
        meet.wait()
        try:
            yield
        finally:
            meet.wait()
    for one in held:
        one.result()


def test_a_customer_runs_two_costly_requests_at_once(transactional_db, clock):
    busy, other = (Api("customer", make_customer()) for _ in range(2))
    with turns_taken(busy.key.customer, 1):
        assert send(busy).status_code == 200
    with turns_taken(busy.key.customer, 2):
        assert problem(send(busy)) == (429, None)
        assert busy("GET", "invoices").status_code == send(other).status_code == 200
    assert send(busy).status_code == 200


def test_a_customer_has_so_many_seconds_a_minute_and_failures_count(db, clock, monkeypatch):
    monkeypatch.setattr(shares, "time", SimpleNamespace(thread_time=count(step=8).__next__))
    busy, other = (Api("customer", make_customer()) for _ in range(2))
    broken = busy("POST", f"customers/{busy.key.customer.external_id}/daily-revenue", LARGE[:-1])
    assert [reply.status_code for reply in (broken, send(busy), send(busy), send(other))] == [
        400,
        200,
        429,
        200,
    ]
    clock.shift(timedelta(seconds=60))
    assert send(busy).status_code == 200


def test_a_customers_key_may_send_fewer_values_than_the_providers(api):
    mine, body = Api("customer", make_customer("mine")), {"days": [0] * 100_001}
    assert problem(mine("POST", "customers/mine/daily-revenue", body))[0] == 413
    assert problem(mine("POST", "contracts", body))[0] == 413
    assert problem(api("POST", "customers/mine/daily-revenue", body))[0] == 400
