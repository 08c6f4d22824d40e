from datetime import UTC, datetime

from django.db import connection
from django.test.utils import CaptureQueriesContext

from billing.models import Contract
from tests.factories import START, make_customer, make_invoice, make_resource, use
from tests.waterline.api.world import NOW, operations, problem, query_fields, text_of
from waterline.jobs.run import run_jobs


def test_a_slash_at_the_end_makes_no_difference(api):
    api.ok("POST", "customers/", {"external_id": "café.1"})
    assert api.ok("GET", "customers/café.1") == api.ok("GET", "customers/café.1/")


def test_a_json_number_keeps_every_digit(api):
    make_customer("acme"), make_resource()
    body = b'{"days": [{"day": "2025-03-01", "usage": {"cpu": 123456789012345678.000000000001}}]}'
    assert [api.ok("POST", "customers/acme/usage", body)["changed"] for _ in range(2)] == [1, 0]
    assert (
        api.ok("GET", "customers/acme/usage")["results"][0]["quantity"] == "123456789012345678.000000000001"
    )


def test_pages_hold_each_row_once_even_while_rows_are_added(api):
    customer = make_customer("acme")
    for code in ("cpu", "gb"):
        use(customer, START, 1, 2, 3, code=code)
    seen, url = [], "customers/acme/usage?limit=3&until=2025-03-05"
    while url:
        page = api.ok("GET", url)
        seen, url = seen + [(row["day"][-1], row["resource"]) for row in page["results"]], page["next"]
        use(customer, START.replace(day=4), 1)
    assert seen == [(day, code) for day in "321" for code in ("cpu", "gb")]


def test_every_list_pages_in_a_fixed_number_of_queries(api, mine, theirs):
    # These two are not stored rows. On a site this small, ageing works the whole open month out anew.
    worked_out = {"invoices/{invoice}/items": 8, "ageing": 38}
    for method, path, operation in operations():
        if "cursor" not in query_fields(operation):
            continue
        url, counts = path.format(**mine.ids), []
        for limit in (1, 1000):
            with CaptureQueriesContext(connection) as queries:
                rows = api.ok(method, f"{url}?limit={limit}")["results"]
            counts.append(len(queries))
        assert counts[0] == counts[1] <= worked_out.get(path, 3), path
        if len(rows) > 1:
            following = api.ok(method, f"{url}?limit=1")["next"]
            assert api.ok(method, following)["results"] == rows[1:2], path


def test_the_coins_prices(api, mine):
    """A unit earns 3 and the water level is 1, so a day with a unit costs 2 where list price is 1."""
    contract = f"contracts/{mine.contract.pk}"
    explained = api.ok("GET", f"charges/{mine.ids['charge']}/explanation")
    assert (explained["reported_revenue"], explained["level"], explained["charge"]["billed"]) == (
        "3",
        "1",
        "2.00",
    )
    assert api.ok("GET", f"{contract}/balance")["balance"] == "-4"
    assert api.ok("GET", f"{contract}/running-charge")["charge"]["amount"] == "2"
    assert api.ok("POST", f"{contract}/price", {"usage": {"cpu": 2}})["charge"]["amount"] == "5"
    # A day, the account's extra of 5, and its promotion of 0.01 at list price, which is 0.02 of the day.
    assert api.ok("GET", f"{contract}/invoice-preview")["invoice"]["total"] == "6.98"
    quoted = api.ok("POST", "customers/mine/quote", {"terms": {"scheme": "steady", "window_days": 4}})
    assert (quoted["parameters"]["level"], quoted["summary"]["target"]) == ("2", "1")


def test_an_invoice_is_paid_credited_and_exported(api):
    invoice = f"invoices/{make_invoice('1200', make_customer(currency='JPY')).pk}"
    assert problem(api("POST", f"{invoice}/payments", {"amount": "0.5"})) == (400, "amount")
    assert api.ok("POST", f"{invoice}/payments", {"amount": "200"})["amount"] == "200"
    assert problem(api("POST", f"{invoice}/void", {"reason": "A mistake."}))[0] == 409
    note = api.ok("POST", f"{invoice}/credit", {"reason": "An outage.", "amount": "1000"})
    assert (note["kind"], note["total"]) == ("credit_note", "-1000")
    assert api.ok("GET", "invoices?status=paid")["results"] == [api.ok("GET", invoice)]
    _, row = text_of(api("GET", "exports/invoices.csv?kind=credit_note")).splitlines()
    assert note["number"] in row
    assert api.ok("GET", "audit-record?action=invoice.credited")["results"][0]["actor"] == api.key.actor


def test_an_invoice_falls_overdue_by_its_customers_date(api, clock):
    for name, zone in (("east", "Asia/Tokyo"), ("west", "America/New_York")):
        assert str(make_invoice("1", make_customer(name, time_zone=zone)).due_on) == "2025-03-16"
    clock.move_to(datetime(2025, 3, 17, 1, tzinfo=UTC))
    for status, name in (("overdue", "east"), ("issued", "west")):
        rows = api.ok("GET", f"invoices?status={status}")["results"]
        assert [(row["customer"], row["status"]) for row in rows] == [(name, status)]


def test_an_import_is_previewed_mended_and_confirmed(api):
    customer, _ = make_customer("acme"), make_resource()

    def finished(path, body=None):
        started = api("POST", path, body)
        assert started.status_code == 202, started.text
        run_jobs(now=NOW)
        return api.ok("GET", started["Location"])

    unsure = finished("imports", {"file": b"date,cpu\n01/02/2025,5\n", "customer": "acme"})
    assert (unsure["status"], unsure["error"]["field"]) == ("failed", "date_order")
    preview = finished(f"imports/{unsure['id']}/preview", {"date_order": "dmy"})
    assert (preview["status"], customer.usage_days.count()) == ("succeeded", 0)
    finished(f"imports/{preview['id']}/confirm")
    assert str(customer.usage_days.get().day) == "2025-02-01"


def test_held_accounts_are_listed_and_released(api, mine, theirs):
    Contract.objects.filter(pk=mine.contract.pk).update(held_at=NOW, held_reason="No price.")
    (held,) = api.ok("GET", "contracts?held=true")["results"]
    assert (held["customer"], held["held_reason"]) == ("mine", "No price.")
    api.ok("POST", f"contracts/{held['id']}/release")
    assert len(api.ok("GET", "contracts?held=false&ended=false")["results"]) == 2
