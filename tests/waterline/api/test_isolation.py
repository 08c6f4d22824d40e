"""These walk the served schema, so a new route is tested whether or not its author thought of it."""

from unittest.mock import patch

from jsonschema import Draft202012Validator

from billing.contracts.recompute import recompute
from billing.contracts.terms import change_terms
from billing.models import Contract, Delivery
from tests.factories import DAY, START, agree, by_staff, make_contract
from tests.rollback import undone
from tests.waterline.api.world import (
    NOW,
    REVENUE_FILE,
    TODAY,
    Api,
    body_fields,
    operations,
    path_fields,
    problem,
    query_fields,
    schema,
    sound_call,
    text_of,
)
from waterline.api import urls
from waterline.jobs.run import run_jobs

# Opening a route to customers is a decision, so it has to be written here too.
CUSTOMERS_MAY = """
    list_customers get_customer change_customer list_resources get_resource list_price_lists get_price_list
    list_contracts get_contract get_balance list_usage list_revenue_reports get_revenue_report report_revenue
    list_revenue_days list_revenue_totals give_revenue_total ask_for_costs
    read_table list_daily_revenue set_daily_revenue start_import preview_again confirm_import quote backtest
    list_schedules get_schedule accept_schedule reject_schedule list_charges get_charge explain_charge
    get_running_charge price_day list_invoices get_invoice list_lines list_items get_pdf
    get_xml list_payments export_invoices
    export_lines get_account list_receipts list_promotions list_jobs get_job list_members
    export_journal export_payments
    get_statement get_statement_pdf get_spend_alert set_spend_alert leave_contract
"""
CHANGE_NOTHING = {"quote", "backtest", "price_day", "read_table"}


def check_against_schema(reply, operation):
    documented = operation["responses"][str(reply.status_code)]
    if serializer := documented.get("content", {}).get("application/json"):
        validator = Draft202012Validator({**serializer["schema"], "components": schema()["components"]})
        validator.validate(reply.json())


def test_every_route_is_in_the_schema():
    public = {"root", "schema", "docs", "asset", "platform_webhook"}
    *routes, _unknown = [route for route in urls.urlpatterns if route.name not in public]
    assert len(routes) == len(schema()["paths"])
    assert {route.name for route in routes} <= {operation["operationId"] for *_, operation in operations()}


def _special_objects(name, api, mine):
    """For the operations that no ordinary account gives cause for."""
    if name == "reinstate":
        api.ok("POST", f"invoices/{mine.ids['invoice']}/void", {"reason": "A sample."})
    if name == "bill_again":
        voided = {
            "invoice": mine.ids["invoice"],
            "platform_status": "void",
            "endpoint": None,
            "status": "sent",
        }
        Delivery.objects.filter(pk=mine.ids["delivery"]).update(**voided)
    if name in ("give_revenue_total", "ask_for_costs"):
        terms = {"scheme": "costs_first", "monthly_costs": "9", "invoice_period": "monthly"}
        api.ok("PATCH", f"contracts/{mine.contract.pk}", terms)
    if name == "withdraw_tax":
        api.ok("PATCH", f"customers/{mine.ids['customer']}", {"tax_rate": "1", "tax_rate_from": "2026-01-01"})
    if name == "set_off_account":
        api.ok("POST", f"invoices/{mine.ids['invoice']}/payments")
        api.ok("POST", f"invoices/{mine.ids['invoice']}/credit", {"reason": "A sample."})
    if name == "keep_trial":
        days = b"date,cost,revenue\n2025-03-01,1,3\n2025-03-02,2,5\n"
        trial = api.ok("POST", "trials", {"file": days, "min_history_days": 1})
        run_jobs(now=NOW)
        return {"job": trial["id"]}
    if name in ("dismiss_usage", "undo_dismissals"):
        api.ok("POST", f"contracts/{mine.contract.pk}/end", {"ends_on": str(START + DAY * 4)})
    if name == "undo_dismissals":
        api.ok("POST", f"customers/{mine.ids['customer']}/unbilled-usage/dismiss", {"reason": "A sample."})
    if name == "erase_customer":
        return {"customer": api.ok("POST", "customers", {"external_id": "gone"})["external_id"]}
    if name == "delete_contract":
        return {"contract": make_contract(starts_on=START + DAY * 100).pk}
    if name == "mend_contract":
        # As release 1.0.0 left a void: forgiven, with the balance not yet put right.
        with patch("billing.closing.forgiving.correct_customers"):
            api.ok("POST", f"invoices/{mine.ids['invoice']}/void", {"reason": "A sample."})
    return {}


def test_a_full_key_can_call_everything_and_replies_fit_the_schema(api, mine):
    for method, path, operation in operations():
        with undone():
            if operation["operationId"] in ("open_contract", "withdraw_end"):
                api.ok("POST", f"contracts/{mine.contract.pk}/end")
            if operation["operationId"] == "release_hold":
                Contract.objects.update(held_at=NOW)
            ids = mine.ids | _special_objects(operation["operationId"], api, mine)
            reply = api(method, *sound_call(path, operation, ids))
            assert reply.status_code < 300, (method, path, reply.text)
            check_against_schema(reply, operation)


def test_another_customers_object_is_a_404_wherever_it_is_named(mine, theirs):
    tried = 0
    for method, path, operation in operations():
        own_path, body = sound_call(path, operation, mine.ids)
        calls = [
            sound_call(path, operation, mine.ids | {key: theirs.ids[key] for key in (name, "draft", "extra")})
            for name in path_fields(path)
        ]
        calls += [
            (f"{own_path}?{name}={theirs.ids[name]}", body)
            for name in query_fields(operation)
            if name in theirs.ids
        ]
        calls += [
            (own_path, (body or {}) | {name: theirs.ids[name]})
            for name in body_fields(operation)
            if name in theirs.ids
        ]
        for call in calls:
            assert problem(mine.api(method, *call))[0] == 404, (method, call)
        tried += len(calls)
    assert tried > sum(len(path_fields(path)) for _, path, _ in operations()) > 0


def test_a_customers_key_does_only_what_is_listed_and_sees_nothing_of_others(api, mine, theirs):
    for method, path, operation in operations():
        with undone():
            if operation["operationId"] in CUSTOMERS_MAY.split():
                _special_objects(operation["operationId"], api, mine)
            reply = mine.api(method, *sound_call(path, operation, mine.ids))
            if operation["operationId"] not in CUSTOMERS_MAY.split():
                assert problem(reply)[0] in (403, 404), (method, path)
                continue
            content = text_of(reply)
            assert reply.status_code < 300, (method, path, content)
            check_against_schema(reply, operation)
            for secret in ("theirs", f'"{theirs.ids["price_list"]}"', "draft", "staff", "held_", "review_"):
                assert secret not in content, (method, path, secret)


def test_read_and_ingest_keys_keep_to_their_scope(mine):
    read, ingest = Api("read"), Api("ingest")
    for method, path, operation in operations():
        name, call = operation["operationId"], sound_call(path, operation, mine.ids)
        with undone():
            may_read = method == "GET" or name in CHANGE_NOTHING
            assert read(method, *call).status_code == (200 if may_read else 403), name
            status = ingest(method, *call).status_code
            assert status < 300 if name == "set_usage" or path.startswith("events") else status == 403, name


def test_no_route_answers_without_a_key(mine, client):
    for method, path, _ in operations():
        reply = client.generic(method, "/api/v1/" + path.format(**mine.ids))
        assert problem(reply)[0] == 401
        assert reply["WWW-Authenticate"] == "Bearer"


def test_what_is_anothers_reads_like_what_does_not_exist(mine, theirs):
    hidden, missing = (mine.api("GET", f"customers/{name}") for name in ("theirs", "nobody"))
    assert hidden.text.replace("theirs", "nobody") == missing.text


def test_drafts_and_proposals_for_staff_are_hidden(api, mine):
    assert problem(mine.api("GET", f"invoices/{mine.ids['draft']}/pdf"))[0] == 404
    assert mine.api.ok("GET", "invoices?status=draft")["results"] == []
    agree(mine.contract, TODAY)
    change_terms(contract=mine.contract, review_threshold=0, **by_staff(TODAY))
    api.ok(
        "POST",
        "customers/mine/revenue-reports",
        {"function": {"form": "rates", "base": "9", "rates": {"cpu": "1"}}},
    )
    waiting = recompute(contract=mine.contract, **by_staff(TODAY))
    assert (waiting.status, waiting.needs_acceptance) == ("proposed", False)
    assert problem(mine.api("POST", f"schedules/{waiting.pk}/reject", {"reason": "No."}))[0] == 404
    priced = mine.api("POST", f"contracts/{mine.contract.pk}/price", {"usage": {}, "schedule": waiting.pk})
    assert problem(priced) == (404, "schedule")


def test_a_customer_cannot_set_their_tax_or_their_days(mine):
    for name, value in {
        "tax_rate": "0",
        "tax_note": "Exempt",
        "currency": "EUR",
        "time_zone": "Asia/Tokyo",
    }.items():
        assert problem(mine.api("PATCH", "customers/mine", {name: value})) == (403, name)


def test_a_customers_file_cannot_set_usage(api, mine):
    file = b"date,cpu,revenue\n2025-03-01,0,7\n"
    assert problem(mine.api("POST", "imports", {"file": file, "revenue_only": False})) == (
        403,
        "revenue_only",
    )
    mine.api.ok("POST", "imports", {"file": file, "preview": False})
    by_the_provider = api.ok("POST", "imports", {"file": file, "customer": "mine"})["id"]
    run_jobs(now=NOW)
    assert problem(mine.api("POST", f"imports/{by_the_provider}/confirm"))[0] == 404
    customer = mine.contract.customer
    assert customer.usage_days.get(day=START).quantity == 1
    assert customer.daily_revenue.get().amount == 7


def test_a_customers_file_cannot_reach_another_customer(mine, theirs):
    file = REVENUE_FILE.replace(b"date,", b"customer,date,").replace(b"2025", b"theirs,2025")
    job = mine.api.ok("POST", "imports", {"file": file, "preview": False})
    run_jobs(now=NOW)
    assert mine.api.ok("GET", f"jobs/{job['id']}")["finished_at"]
    assert not theirs.contract.customer.daily_revenue.exists()
