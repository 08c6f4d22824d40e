import csv
import gzip
from datetime import date, datetime, timedelta
from decimal import Decimal

import pytest
from django.db.models import Sum

from billing.models import Charge
from billing.schedules.what_if import backtest_customer
from customers.models import Customer, UsageDay
from pricing.terms import Terms
from tests.factories import bill_through, by_staff, make_contract, make_customer, make_price_list, noon, use
from waterline.files import FileError
from waterline.imports.options import ImportOptions
from waterline.imports.run import import_file
from waterline.models import FocusPart

pytestmark = pytest.mark.django_db
HEADER = (
    "BillingAccountId,SubAccountId,ChargePeriodStart,ChargePeriodEnd,ChargeCategory,ChargeClass,"
    "ServiceName,PricingUnit,PricingQuantity,ListCost,BillingCurrency\n"
)


def row(start, quantity, cost, kind="NULL", account="acme", hours=1, currency="USD", category="Usage"):
    end = datetime.fromisoformat(start) + timedelta(hours=hours)
    return f"b,{account},{start}:00Z,{end:%FT%TZ},{category},{kind},VM,Hours,{quantity},{cost},{currency}\n"


def bring(*rows, file=None, preview=False, **options):
    return import_file(
        file=file or (HEADER + "".join(rows)).encode(),
        options=ImportOptions.from_json({"create_resources": True, **options}),
        preview=preview,
        **by_staff(date(2025, 5, 1)),
    )


def days():
    return {f"{day.day:%m-%d}": (day.quantity, day.list_cost) for day in UsageDay.objects.all()}


def test_the_sample_reconciles_to_its_own_totals(shared_data):
    path = shared_data / "focus_1.0_sample.csv"
    with path.open(newline="") as stream:
        rows = list(csv.DictReader(stream))
    expected = {}
    for line in rows:
        if line["ChargeCategory"] == "Usage":
            key = (line["SubAccountId"].lstrip("/").replace("/", ":"), line["ChargePeriodStart"][:10])
            expected[key] = expected.get(key, 0) + Decimal(line["ListCost"])

    summary = bring(file=path, create_customers=True)

    stored = UsageDay.objects.values_list("customer__external_id", "day").annotate(cost=Sum("list_cost"))
    assert {(account, str(day)): cost for account, day, cost in stored} == expected
    left_out = {entry["reason"]: (entry["count"], entry["list_cost"]) for entry in summary.left_out}
    assert left_out == {
        "ChargeCategory is Credit, not Usage": (1, "-2.6137"),
        "ChargeCategory is Adjustment, not Usage": (2, "0"),
    }
    assert summary.rows_read + 3 == len(rows) == 1000
    assert Decimal(summary.list_cost_in_file) == sum(Decimal(line["ListCost"]) for line in rows)
    assert Decimal(summary.list_cost_read) - Decimal("2.6137") == Decimal(summary.list_cost_in_file)
    assert bring(file=gzip.compress(path.read_bytes())).changes == 0


def test_the_list_cost_is_charged_and_a_lone_correction_adjusts_it():
    make_contract(make_customer("acme"))
    march = [row("2025-03-01T05:00", 4, 10), row("2025-03-01T06:00", 2, 5)]
    bring(*march)
    bill_through(date(2025, 3, 1))
    correction = row("2025-03-01T05:00", -1, "-2.5", "Correction")
    assert bring(correction).adjusted_days == 1
    assert days() == {"03-01": (5, Decimal("12.5"))}
    bill_through(date(2025, 3, 1))
    assert dict(Charge.objects.values_list("kind", "amount")) == {"day": 15, "adjustment": Decimal("-2.5")}
    assert [bring(*rows).changes for rows in ([correction], march, [*march, correction])] == [0, 0, 0]


def test_different_corrections_add_up_and_so_do_twins_in_one_file():
    make_customer("acme")
    first = row("2025-03-01T05:00", "NULL", -1, "Correction")
    bring(first, first)
    assert days() == {"03-01": (0, -2)}
    bring(row("2025-03-01T05:00", 4, 10))
    bring(row("2025-03-01T06:00", "NULL", -3, "Correction"))
    assert days() == {"03-01": (4, 5)}


def test_a_restated_correction_counts_once():
    make_customer("acme")
    bring(row("2025-03-01T05:00", 4, 10))
    for cost in (100, 50, 100, 50):
        bring(row("2025-03-01T05:00", "NULL", cost, "Correction"))
        assert days() == {"03-01": (4, 10 + cost)}


def test_a_correction_that_1_0_0_stored_is_known_again_and_its_restatement_is_warned_of():
    make_customer("acme")
    bring(row("2025-03-01T05:00", 4, 10), old := row("2025-03-01T05:00", "NULL", 100, "Correction"))
    FocusPart.objects.update(amends="", delivery="")
    restated = row("2025-03-01T05:00", "NULL", 50, "Correction")
    assert any("counts twice" in note for note in bring(restated, preview=True).notes)
    assert bring(old).changes == 0
    bring(restated)
    assert days() == {"03-01": (4, 60)}


def test_an_appended_delivery_adds_to_the_day_and_only_once():
    make_customer("acme")
    first, second = row("2025-03-01T05:00", 100, 100), row("2025-03-01T05:00", -2, -2)
    bring(first)
    bring(second, append=True)
    assert days() == {"03-01": (98, 98)}
    for again in (second, first):
        summary = bring(file=gzip.compress((HEADER + again).encode()), append=True)
        assert (summary.changes, days()) == (0, {"03-01": (98, 98)})
        assert any("imported before" in note for note in summary.notes)


def test_equal_hours_in_two_appended_deliveries_both_count():
    make_customer("acme")
    bring(row("2025-03-01T05:00", 1, 2), append=True)
    summary = bring(row("2025-03-01T06:00", 1, 2), append=True)
    assert days() == {"03-01": (2, 4)}
    assert any("saved again" in note for note in summary.notes)


def test_a_replacing_delivery_takes_the_place_of_appended_ones_for_good():
    make_customer("acme")
    bring(row("2025-03-01T05:00", 100, 100), append=True)
    bring(late := row("2025-03-01T05:00", -2, -2), append=True)
    bring(row("2025-03-01T05:00", 97, 97))
    assert days() == {"03-01": (97, 97)}
    assert bring(late, append=True).changes == 0


def test_nothing_is_appended_to_usage_that_came_another_way():
    use(make_customer("acme"), date(2025, 3, 1), 7, code="vm_hours")
    with pytest.raises(FileError, match="Row 2: this adds to 2025-03-01"):
        bring(row("2025-03-01T05:00", 1, 1), append=True)
    with pytest.raises(FileError, match="Only a bill"):
        bring(file=b"customer,date,vm_hours\nacme,2025-03-01,1\n", append=True)


@pytest.mark.parametrize("append", [False, True])
def test_a_correction_with_no_unit_counts_once_with_its_service(append):
    def in_unit(line, unit):
        return line.replace(",Hours,", f",{unit},")

    make_customer("acme")
    bring(row("2025-03-01T05:00", 4, 10), in_unit(row("2025-03-01T05:00", 1, 2), "GB"))
    correction = in_unit(row("2025-03-01T05:00", "NULL", -3, "Correction"), "NULL")
    bring(correction, create_resources=False, append=append)
    costs = UsageDay.objects.values_list("resource__code", "list_cost")
    assert dict(costs) == {"vm_hours": 7, "vm_gb": 2}
    bring(in_unit(row("2025-03-01T05:00", 1, 20), "GB"))
    assert bring(correction, append=append).changes == 0
    assert dict(costs.all()) == {"vm_hours": 7, "vm_gb": 20}


def test_a_backtest_of_stored_history_has_the_list_prices_that_were_billed():
    customer = make_customer("acme")
    contract = make_contract(customer, make_price_list(vm_hours="10"))
    march = [date(2025, 3, day) for day in range(1, 18)]
    bring(*(row(f"{day}T05:00", day.day, day.day) for day in march))
    bring(file=("customer,date,revenue\n" + "".join(f"acme,{day},{3 * day.day}\n" for day in march)).encode())
    bill_through(march[-1])
    result = backtest_customer(
        customer=customer,
        price_list=contract.price_list,
        terms=Terms(min_history_days=7),
        now=noon(date(2025, 3, 18)),
    )
    assert Charge.objects.aggregate(total=Sum("amount"))["total"] == 153
    assert [Decimal(day["list"]) for day in result.to_json()["days"]] == list(range(1, 18))


def test_a_restated_export_replaces_the_earlier_one():
    make_customer("acme")
    bring(row("2025-03-01T05:00", 4, 10))
    bring(row("2025-03-01T05:00", 3, 9), row("2025-03-01T06:00", 3, 9))
    assert days() == {"03-01": (6, 18)}


def test_a_local_day_that_spans_two_monthly_exports_keeps_both_parts():
    make_customer("acme", time_zone="America/New_York")
    bring(row("2025-03-31T15:00", 1, 1))
    bring(
        row("2025-04-01T03:00", 2, 2), row("2025-04-01T04:00", 4, 4), row("2025-04-02T00:00", 8, 8, hours=24)
    )
    assert days() == {"03-31": (3, 3), "04-01": (4, 4), "04-02": (8, 8)}


def test_a_negative_day_keeps_its_cost():
    make_customer("acme")
    summary = bring(row("2025-03-01T05:00", -1, "-1.49E-1"))
    assert days() == {"03-01": (0, Decimal("-0.149"))}
    assert any("less than zero" in note for note in summary.notes)


def test_a_correction_does_not_replace_usage_that_came_another_way():
    use(make_customer("acme"), date(2025, 3, 1), 7, code="vm_hours")
    with pytest.raises(FileError, match="Row 2: this corrects 2025-03-01"):
        bring(row("2025-03-01T05:00", -1, -1, "Correction"))
    assert days() == {"03-01": (7, None)}


def test_the_currency_must_be_the_customers():
    make_customer("acme")
    with pytest.raises(FileError, match="billed in USD"):
        bring(row("2025-03-01T05:00", 1, 1, currency="EUR"))
    bring(row("2025-03-01T05:00", 1, 1, currency="EUR", account="new"), create_customers=True)
    assert Customer.objects.get(external_id="new").currency == "EUR"


def test_sub_accounts_can_be_billed_to_their_billing_account():
    make_customer("b")
    for account in ("one", "two"):
        bring(row("2025-03-01T05:00", 1, 2, account=account), customer_column="BillingAccountId")
    assert days() == {"03-01": (2, 4)}


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (row("2025-03-01T06:00", 1, "NULL"), 'Row 3, column "ListCost"'),
        (row("2025-03-01T06:00", 1, 1, category="Usgae"), 'Row 3, column "ChargeCategory"'),
        (row("2025-03-01T06:00", 1, 1, currency="EUR"), 'Row 3, column "BillingCurrency"'),
        (row("2025-03-01T06:00", 1, 1, hours=-1), 'Row 3, column "ChargePeriodEnd"'),
        ("billing,acme,2025-03-01T0", "Row 3: there are 3 cells"),
    ],
)
def test_a_bad_row_is_named(bad, message):
    make_customer("acme")
    with pytest.raises(FileError, match=message):
        bring(row("2025-03-01T05:00", 1, 1), bad)
