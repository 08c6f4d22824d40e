import json
from datetime import date
from decimal import Decimal

import pytest
from django.db.models import Sum

from billing.models import Charge
from customers.models import AuditEntry, Customer, DailyRevenue, Resource, UsageChange, UsageDay
from tests.factories import bill_through, by_staff, make_contract, make_customer, make_resource, use
from waterline.cli import main
from waterline.files import FileError
from waterline.files.formats import delimited
from waterline.imports import run
from waterline.imports.options import ImportOptions
from waterline.imports.summary import Counts

pytestmark = pytest.mark.django_db
WIDE = "customer,date,CPU,revenue\nacme,2025-03-01,10,30.5\nacme,2025-03-03,12,\nbolt,2025-03-01,7,-2\n"


def bring(text, customer=None, preview=False, **options):
    return run.import_file(
        file=text.encode() if isinstance(text, str) else text,
        options=ImportOptions.from_json(options),
        customer=customer,
        preview=preview,
        **by_staff(date(2025, 3, 10)),
    )


def usage():
    return set(
        UsageDay.objects.values_list("customer__external_id", "day__day", "resource__code", "quantity")
    )


def revenue():
    return set(DailyRevenue.objects.values_list("customer__external_id", "day__day", "amount"))


def stored():
    models = (Customer, Resource, UsageChange, AuditEntry)
    return usage(), revenue(), [model.objects.count() for model in models]


@pytest.fixture
def acme():
    make_resource("cpu")
    make_customer("bolt")
    return make_customer("acme")


def test_a_file_is_stored_and_summed_up(acme):
    summary = bring(WIDE)
    assert usage() == {("acme", 1, "cpu", 10), ("acme", 3, "cpu", 12), ("bolt", 1, "cpu", 7)}
    assert revenue() == {("acme", 1, Decimal("30.5")), ("bolt", 1, -2)}
    assert (summary.usage, summary.revenue) == (Counts(new=3), Counts(new=2))
    assert (summary.rows_read, summary.customers, summary.missing_days) == (3, 2, 1)
    assert (summary.usage_totals, summary.revenue_total) == ({"cpu": "29"}, "28.5")
    assert any("usage counts as zero" in note for note in summary.notes)
    assert AuditEntry.objects.filter(action="file.imported", actor="staff").count() == 2


def test_a_second_import_changes_nothing(acme):
    text = WIDE + "bolt,2025-03-02,0.1234567890125,0.0000000000005\n"
    bring(text)
    before = stored()
    again = bring(text)
    assert (again.changes, again.usage, stored()) == (0, Counts(unchanged=4), before)
    assert ("bolt", 2, "cpu", Decimal("0.123456789013")) in usage()


def test_a_preview_says_what_the_import_then_does_and_changes_nothing():
    options, before = {"create_customers": True, "create_resources": True}, stored()
    preview = bring(WIDE, preview=True, **options)
    assert stored() == before
    assert (preview.new_customers, preview.new_resources) == (["acme", "bolt"], ["cpu"])
    assert bring(WIDE, **options) == preview


def test_a_fault_in_the_last_row_leaves_nothing(monkeypatch):
    monkeypatch.setattr(delimited, "_CHARACTERS", 30)
    before = stored()
    with pytest.raises(FileError, match=r"Row 5.*already in row 2"):
        bring(WIDE + "acme,2025-03-01,1,1\n", create_customers=True, create_resources=True)
    assert stored() == before


def test_a_fault_while_writing_leaves_nothing(acme, monkeypatch):
    monkeypatch.setattr(run, "set_daily_revenue", lambda **_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        bring(WIDE)
    assert usage() == set()


def test_batches_lose_no_row(acme, monkeypatch):
    monkeypatch.setattr(delimited, "_CHARACTERS", 30)
    monkeypatch.setattr(run, "WRITE_BATCH", 1)
    bring(WIDE + "acme,2025-03-01,5,1\n", duplicates="sum")
    assert usage() == {("acme", 1, "cpu", 15), ("acme", 3, "cpu", 12), ("bolt", 1, "cpu", 7)}
    assert revenue() == {("acme", 1, Decimal("31.5")), ("bolt", 1, -2)}


def test_what_the_file_does_not_name_stays(acme):
    use(acme, date(2025, 3, 2), 99)
    use(acme, date(2025, 3, 1), 4, code="gb")
    bring(WIDE)
    assert {("acme", 2, "cpu", 99), ("acme", 1, "gb", 4)} <= usage()


def test_the_preview_names_the_charged_days_that_get_an_adjustment(acme):
    make_contract(acme)
    use(acme, date(2025, 3, 1), 10, 5)
    bill_through(date(2025, 3, 4))
    text = "date,cpu\n2025-03-01,12\n2025-03-02,5\n2025-03-03,0\n2025-03-04,1\n2025-03-05,8\n"
    preview = bring(text, acme, preview=True)
    assert [entry["day"] for entry in preview.adjusted] == ["2025-03-01", "2025-03-04"]
    assert preview.usage == Counts(new=3, changed=1, unchanged=1)
    assert (preview.examples[0]["old_value"], preview.examples[0]["value"]) == ("10", "12")
    bring(text, acme)
    bill_through(date(2025, 3, 5))
    assert dict(Charge.objects.filter(kind="adjustment").values_list("day__day", "amount")) == {1: 2, 4: 1}


def test_the_largest_figures_are_stored_whole(acme):
    bring('date,cpu,revenue\n2025-03-01,5e15,"999,999,999,999.99"\n', acme)
    assert usage() == {("acme", 1, "cpu", 5 * 10**15)}
    assert revenue() == {("acme", 1, Decimal("999999999999.99"))}


def test_one_customers_file_touches_no_other_and_does_not_tell_who_exists(acme):
    messages = []
    for other in ("bolt", "nobody"):
        with pytest.raises(FileError) as caught:
            bring(WIDE.replace("bolt", other), acme, create_customers=True)
        messages.append(str(caught.value).replace(other, ""))
    assert messages[0] == messages[1]
    assert usage() == set()
    bring(WIDE, acme, only_customer="bolt")
    assert usage() == {("acme", 1, "cpu", 7)}


def test_revenue_only_leaves_usage_alone(acme):
    bring("date,cpu,revenue\n2025-03-01,1,5\n", acme, revenue_only=True)
    bring("date,resource,quantity\n2025-03-02,cpu,1\n2025-03-02,revenue,6\n", acme, revenue_only=True)
    assert (usage(), revenue()) == (set(), {("acme", 1, 5), ("acme", 2, 6)})


@pytest.mark.parametrize(
    ("text", "message", "option"),
    [
        ("customer,date,gpu\nacme,2025-03-01,1\n", '"gpu" is not a resource', "create_resources"),
        ("customer,date,resource,qty\nacme,2025-03-01,gpu,1\n", "is not a resource", "create_resources"),
        (
            "customer,date,cpu\nzed,2025-03-01,1\n",
            'Row 2, column "customer": no customer',
            "create_customers",
        ),
        ("date,cpu\n2025-03-01,1\n", "no column of customers", "customer"),
        (
            "customer,date,cpu\nacme,2025-03-01,1\nacme,2052-03-02,1\n",
            "Row 3: 2052-03-02 is in the future",
            None,
        ),
        ("customer,date,revenue\nacme,2025-03-01,€5\n", "billed in USD", None),
        ("customer,date,revenue\nacme,2025-03-01,£5\n", "billed in USD", None),
        ("customer,date,Revenue (CAD)\nacme,2025-03-01,5\n", "billed in USD", None),
        ("customer,date,note\nacme,2025-03-01,hello\n", "no usage or revenue", None),
    ],
)
def test_refusals(acme, text, message, option):
    with pytest.raises(FileError, match=message) as caught:
        bring(text)
    assert caught.value.option == option


def test_a_guessed_code_page_never_names_a_new_customer(acme):
    content = "customer,date,cpu\nŁódź,2025-03-01,1\n".encode("cp1250")
    with pytest.raises(FileError, match="Option: encoding"):
        bring(content, create_customers=True)
    assert bring(content, create_customers=True, encoding="cp1250").new_customers == ["Łódź"]


def test_the_command(acme, tmp_path, capsys):
    path = tmp_path / "usage.csv"
    path.write_text("date;cpu;note\n03/04/2025;5323,54;x\n")

    def command(*arguments):
        with pytest.raises(SystemExit) as caught:
            main(["import", str(path), "--customer", "acme", *arguments])
        return caught.value.code, "".join(capsys.readouterr())

    status, output = command()
    assert (status, "--date-order" in output) == (1, True)
    status, output = command("--date-order", "dmy", "--preview")
    assert (status, "1 new" in output, usage()) == (0, True, set())
    status, output = command("--date-order", "dmy", "--json")
    assert (status, json.loads(output)["first_day"]) == (0, "2025-04-03")
    assert UsageDay.objects.aggregate(total=Sum("quantity"))["total"] == Decimal("5323.54")
    assert command("--date-order", "dmy")[1].endswith("Nothing to change.\n")


def test_two_spellings_of_a_new_resource_make_one(acme):
    text = "date,resource,quantity\n2025-03-01,GPU hours,1\n2025-03-02,gpuHours,2\n"
    assert bring(text, acme, create_resources=True).usage_totals == {"gpu_hours": "3"}
    assert bring(text, acme).changes == 0


def test_a_new_customer_takes_the_files_currency():
    bring("customer,date,cpu,revenue\nnew,2025-03-01,1,5 €\n", create_customers=True, create_resources=True)
    assert Customer.objects.get().currency == "EUR"


def test_the_command_adds_the_customer_whose_file_it_is(acme, tmp_path, capsys):
    path = tmp_path / "usage.csv"
    path.write_text("date,cpu,revenue\n2025-03-01,4,£9\n")

    def command(*arguments):
        with pytest.raises(SystemExit) as caught:
            main(["import", str(path), "--customer", "new", *arguments])
        return caught.value.code, "".join(capsys.readouterr())

    status, output = command()
    assert (status, "--create-customers" in output) == (1, True)
    assert "New customers" in command("--create-customers", "--preview")[1]
    assert not Customer.objects.filter(external_id="new").exists()
    assert command("--create-customers")[0] == 0
    assert (usage(), Customer.objects.get(external_id="new").currency) == ({("new", 1, "cpu", 4)}, "GBP")
    assert command("--create-customers")[1].endswith("Nothing to change.\n")


def test_every_written_day_leaves_a_note_for_billing(acme):
    bring(WIDE)
    noted = UsageChange.objects.filter(revenue=False).values_list("customer__external_id", "day__day")
    assert set(noted) == {("acme", 1), ("acme", 3), ("bolt", 1)}
    UsageChange.objects.all().delete()
    bring(WIDE.replace(",12,", ",13,"))
    assert set(noted.all()) == {("acme", 3)}


def test_a_day_that_another_writer_adds_meanwhile_is_replaced(acme, monkeypatch):
    compare = run.compare

    def then_write(*args, **kwargs):
        summary = compare(*args, **kwargs)
        use(acme, date(2025, 3, 1), 99)
        return summary

    monkeypatch.setattr(run, "compare", then_write)
    bring(WIDE)
    assert usage() == {("acme", 1, "cpu", 10), ("acme", 3, "cpu", 12), ("bolt", 1, "cpu", 7)}


def test_a_sum_that_is_too_large_is_refused(acme):
    with pytest.raises(FileError, match="must stay below"):
        bring("date,cpu\n" + "2025-03-01,9e17\n" * 1200, acme, duplicates="sum")
