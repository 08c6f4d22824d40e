"""Files that are no known export, and trying two files on a customer who does not exist yet."""

from datetime import datetime, timedelta
from decimal import Decimal

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db.models import Sum
from django.utils import timezone

from billing.models import Contract, PriceList
from billing.schedules.what_if import backtest_customer
from customers.models import Customer, Resource
from pricing.terms import Terms
from tests.factories import make_customer, make_resource
from tests.waterline.console.site import make_staff, url
from tests.waterline.files.test_cases import CASES, FOLDER
from waterline.jobs.run import run_jobs
from waterline.models.jobs import Job, JobFileChunk

ODD = "Booked,Shipped,<i>Takings</i>,cpu,Ticket\n2025-03-01,2025-03-05,30,4,17\n"
CHOICE = {"file_0": "date", "file_1": "ignore", "file_2": "revenue", "file_3": "usage", "file_4": "ignore"}


def upload(content, name="sample.csv"):
    return SimpleUploadedFile(name, content.encode() if isinstance(content, str) else content.read_bytes())


def finished(client, path, data):
    """The page that a form leads to, once its job has run."""
    reply = client.post(path, data)
    assert reply.status_code == 302, reply.context["form"].errors
    run_jobs(now=timezone.now())
    return client.get(reply.url, follow=True)


def test_columns_are_asked_for_and_remembered_for_that_customer_only(boss):
    make_resource("cpu")
    ours, theirs = make_customer(), make_customer()
    asked = finished(boss, url("customer_import", ours.pk), {"file": upload(ODD)})
    assert asked.context["error"]
    assert "<td>2025-03-05</td>" in asked.text
    assert "<i>" not in asked.text
    path = url("import_columns", asked.context["job"].pk)
    assert "Only one column can be “Date”" in boss.post(path, CHOICE | {"file_1": "date"}).text
    read = finished(boss, path, CHOICE).context["job"]
    assert (read.result["first_day"], read.result["usage_totals"]) == ("2025-03-01", {"cpu": "4"})

    later = finished(boss, url("customer_import", ours.pk), {"file": upload(ODD.replace(",30,", ",31,"))})
    assert "as was chosen for an earlier file" in later.text
    finished(boss, url("confirm_import", later.context["job"].pk), {})
    assert ours.daily_revenue.get().amount == 31
    assert finished(boss, url("customer_import", theirs.pk), {"file": upload(ODD)}).context["error"]


def test_a_known_export_is_not_asked_about(boss):
    data = {"file": upload(FOLDER / "aws-cur-legacy.csv"), "create_resources": "on"}
    page = finished(boss, url("customer_import", make_customer().pk), data)
    assert "AWS Cost and Usage Report" in page.text
    assert "Say what each column is" not in page.text


def start(client, name):
    file, *flags = CASES[name]["args"]
    given = dict(zip(flags[::2], flags[1::2], strict=True))
    data = {"file": upload(FOLDER / file), "min_history_days": 2, "prices": given.get("--price", "")}
    data |= {
        flag[2:].replace("-", "_"): given[flag]
        for flag in ("--duplicates", "--only-customer")
        if flag in given
    }
    if "--revenue" in given:
        data["revenue"] = upload(FOLDER / given["--revenue"])
    return finished(client, url("new_trial"), data)


def by_day(result, figure):
    return {day["date"]: Decimal(day[figure]) for day in result["days"]}


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "list" in case])
def test_a_trial_stores_nothing_and_its_customer_has_the_same_days(boss, name):
    tried = start(boss, name).context["job"]
    assert [model.objects.count() for model in (Customer, Resource, PriceList)] == [0, 0, 0]
    kept = finished(boss, url("keep_trial", tried.pk), {"external_id": "new", "currency": "USD"})
    assert not kept.context["error"]
    assert [model.objects.count() for model in (Contract, JobFileChunk)] == [0, 0]
    last = max(CASES[name]["list"])
    stored = backtest_customer(
        customer=Customer.objects.get(),
        price_list=PriceList.objects.get(),
        terms=Terms(min_history_days=2),
        now=datetime.fromisoformat(f"{last}T12:00Z") + timedelta(days=1),
    ).to_json()
    for figure in ("list", "revenue"):
        expected = {day: Decimal(amount) for day, amount in CASES[name][figure].items()}
        assert by_day(tried.result, figure) == by_day(stored, figure) == expected


def test_the_button_adds_one_customer_however_often_it_is_pressed(boss):
    make_customer("taken")
    path = url("keep_trial", start(boss, "cost-explorer").context["job"].pk)
    assert "exists already" in boss.post(path, {"external_id": "taken", "currency": "USD"}).text
    assert "Nothing is converted" in boss.post(path, {"external_id": "one", "currency": "EUR"}).text
    assert (
        len({boss.post(path, {"external_id": name, "currency": "USD"}).url for name in ("one", "one", "two")})
        == 1
    )
    added = Customer.objects.exclude(external_id="taken").get()
    assert added.usage_days.aggregate(cost=Sum("list_cost"))["cost"] == Decimal("61.225")


def test_a_customer_that_could_not_be_stored_leaves_nothing_and_can_be_tried_again(boss, time_machine):
    path = url("keep_trial", start(boss, "cost-explorer").context["job"].pk)
    time_machine.move_to("2026-02-27")
    assert "in the future" in finished(boss, path, {"external_id": "new", "currency": "USD"}).text
    assert not Customer.objects.exists()
    time_machine.move_to("2026-03-03")
    finished(boss, path, {"external_id": "new", "currency": "USD"})
    assert Customer.objects.get().daily_revenue.count() == 5


def test_only_who_may_set_prices_gets_resources_and_a_price_list(db, client):
    def keep(user, name):
        client.force_login(user)
        tried = start(client, "grafana-units").context["job"]
        page = finished(client, url("keep_trial", tried.pk), {"external_id": name, "currency": "USD"})
        return "needs new resources" in page.text, Customer.objects.count(), PriceList.objects.count()

    clerk = make_staff("clerk")
    assert (keep(clerk, "first"), Resource.objects.count()) == ((True, 0, 0), 0)
    assert keep(make_staff("approver"), "first") == (False, 1, 1)
    assert keep(clerk, "second") == (False, 2, 1)


def test_a_trial_asks_what_it_cannot_tell_and_needs_no_second_upload(boss):
    bill = "When,Spend\n2025-03-01,1\n2025-03-02,2\n2025-03-03,4\n"
    paid = "When,Till\n01/03/2025,5\n02/03/2025,9\n03/03/2025,7\n"
    page = finished(
        boss, url("new_trial"), {"file": upload(bill), "revenue": upload(paid), "min_history_days": 2}
    )
    choice = {"bill_0": "date", "bill_1": "cost", "payments_0": "date", "payments_1": "revenue"}
    page = finished(boss, url("trial_columns", page.context["job"].pk), choice)
    form = page.context["again_form"]
    assert "revenue_date_order" not in form.folded
    page = finished(
        boss, url("try_again", page.context["job"].pk), form.initial | {"revenue_date_order": "dmy"}
    )
    result = page.context["job"].result
    assert [list(by_day(result, figure).values()) for figure in ("list", "revenue")] == [[1, 2, 4], [5, 9, 7]]
    assert "Pricing backtest" in boss.get(url("trial_report", page.context["job"].pk)).text
    assert Job.objects.filter(first_rows__isnull=False).count() == 1
