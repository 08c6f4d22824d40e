from datetime import timedelta

import pytest

from customers.common.errors import Refused
from tests.factories import by_staff, make_customer
from tests.waterline.api.world import NOW, Api, problem
from waterline.access.keys import create_key, revoke_key, use_key
from waterline.cli import main
from waterline.models.keys import ApiKey


def test_only_a_hash_is_stored(api):
    assert api.secret.startswith(api.key.prefix)
    assert api.secret.removeprefix(api.key.prefix) not in str(ApiKey.objects.values().get())


def test_a_wrong_or_revoked_key_is_refused(api):
    for wrong in (api.key.prefix, api.secret + "0", "é", ""):
        assert problem(api("GET", "seller", headers={"Authorization": f"Bearer {wrong}"}))[0] == 401
    api.ok("GET", "seller")
    revoke_key(key=api.key, **by_staff())
    assert problem(api("GET", "seller"))[0] == 401


def test_a_scope_and_a_customer_must_agree(db):
    for scope, customer in (("customer", None), ("full", make_customer()), ("root", None)):
        with pytest.raises(Refused):
            create_key(name="sample", scope=scope, customer=customer, **by_staff())


def test_finding_a_key_and_counting_its_use_is_one_query(api, django_assert_num_queries):
    with django_assert_num_queries(1):
        key = use_key(secret=api.secret, now=NOW)
        assert (key.actor, key.requests, key.customer) == (f"key:test ({key.prefix})", 1, None)


def test_each_key_has_its_own_limit_for_each_minute(api, clock, settings):
    settings.WATERLINE = {"API_RATE_LIMIT": 2}
    clock.shift(timedelta(seconds=45))
    assert [api("GET", path).status_code for path in ("seller", "customers/nobody")] == [200, 404]
    refused = api("GET", "seller")
    assert (problem(refused)[0], refused["Retry-After"]) == (429, "15")
    Api().ok("GET", "seller")
    clock.shift(timedelta(seconds=15))
    api.ok("GET", "seller")


def test_the_command_creates_lists_and_revokes(db, capsys):
    def run(*arguments, code=0):
        with pytest.raises(SystemExit) as ended:
            main(["keys", *arguments])
        assert ended.value.code == code
        return capsys.readouterr().out

    make_customer("acme")
    secret = run("create", "Their dashboard", "--customer", "acme").strip()
    key = use_key(secret=secret, now=NOW)
    assert (key.scope, key.customer.external_id) == ("customer", "acme")
    run("create", "Typo", "--customer", "", code=1)
    run("revoke", "wl_unknown", code=1)
    run("revoke", key.prefix)
    _, row = run("list").splitlines()
    assert row.split()[:3] + row.split()[-3:] == [
        key.prefix,
        "customer",
        "acme",
        "revoked",
        "Their",
        "dashboard",
    ]
