"""Every layout is stored as a backtest reads it. The values are those of the reader's cases."""

from datetime import date
from decimal import Decimal

import pytest
from django.db.models import Sum

from billing.models import Charge
from billing.prices.publish import create_price_list
from customers.models import Customer, DailyRevenue, UsageDay
from tests.factories import DAY, START, bill_through, by_staff, coin, make_customer, use
from tests.waterline.files.test_cases import FOLDER
from tests.waterline.files.test_more_cases import EVERY_CASE as CASES
from waterline.files import FileError
from waterline.imports.options import ImportOptions
from waterline.imports.run import import_file

pytestmark = pytest.mark.django_db
BILLS = [name for name, case in CASES.items() if "list" in case and "--price" not in case["args"]]
PAYMENTS = [name for name, case in CASES.items() if "--revenue" in case["args"] and "revenue" in case]


def bring(file, customer="new", on=date(2026, 6, 1), **options):
    return import_file(
        file=file if isinstance(file, bytes) else FOLDER / file,
        options=ImportOptions.from_json({"create_customers": True, "create_resources": True, **options}),
        customer=customer,
        **by_staff(on),
    )


def nonzero(days):
    return {str(day): Decimal(amount) for day, amount in dict(days).items() if Decimal(amount)}


@pytest.mark.parametrize("name", BILLS)
def test_a_bill_stores_its_list_costs(name):
    case = CASES[name]
    summary = bring(case["args"][0])
    stored = UsageDay.objects.values_list("day").annotate(Sum("list_cost"))
    assert nonzero(stored) == nonzero(case["list"])
    assert Decimal(summary.list_cost_read) == sum(map(Decimal, case["list"].values()))
    assert (
        bring(
            case["args"][0], "new", **({"ignore": "SubAccountId,BillingAccountId"} if "focus" in name else {})
        ).changes
        == 0
    )


@pytest.mark.parametrize("name", PAYMENTS)
@pytest.mark.parametrize("revenue_only", [False, True])
def test_payments_store_daily_revenue(name, revenue_only):
    case = CASES[name]
    bring(case["args"][case["args"].index("--revenue") + 1], revenue_only=revenue_only)
    stored = DailyRevenue.objects.filter(day__in=case["revenue"]).values_list("day", "amount")
    assert dict(stored) == {date.fromisoformat(day): Decimal(x) for day, x in case["revenue"].items()}
    assert not UsageDay.objects.exists()


@pytest.mark.parametrize("file", ["aws-cur-legacy.csv", "cost-explorer.csv", "stripe-payments.csv"])
def test_another_currency_than_the_customers_is_refused(file):
    with pytest.raises(FileError, match="billed in CHF"):
        bring(file, make_customer(currency="CHF"))


def test_the_summary_names_the_layout_and_sums_what_was_left_out():
    head = "id,Created date (UTC),Amount,Amount Refunded,Currency,Status\n"
    rows = "ch_1,2026-03-01 10:00:00,5,0,usd,Paid\n" + "ch_2,2026-03-01 11:00:00,7.25,0,usd,Failed\n" * 2
    summary = bring((head + rows).encode())
    assert "Stripe" in summary.sentences()[0]
    assert [(entry["count"], entry["amount"]) for entry in summary.left_out] == [(2, "14.5")]


def test_a_customers_own_upload_of_a_bill_sets_no_usage():
    customer = make_customer()
    with pytest.raises(FileError, match="is a bill"):
        bring("cost-explorer.csv", customer, revenue_only=True)
    bring("azure-focus-with-revenue.csv", customer, revenue_only=True, ignore="SubAccountId,BillingAccountId")
    assert (UsageDay.objects.count(), DailyRevenue.objects.count()) == (0, 5)


def test_a_bill_of_an_account_that_is_another_customer_is_refused():
    [account] = bring("aws-cur-legacy.csv", None).new_customers
    with pytest.raises(FileError, match=f'"{account}" is not "new"'):
        bring("aws-cur-legacy.csv")
    assert Customer.objects.count() == 1


def test_a_second_kind_of_bill_for_the_same_days_is_warned_of():
    bring("gcp-report.csv")
    notes = bring(b"date,cost\n2026-02-28,1\n", cost_column="cost").notes
    assert any("list cost of 10.35 from earlier bills" in note for note in notes)


def test_changed_revenue_adjusts_a_day_on_the_revenue_basis():
    """List is 1 a day and the level is 1, so a day costs its revenue less 1."""
    earlier = "".join(f"{START - DAY * back},{3 - back % 2 * 3}\n" for back in range(1, 57))
    bring(f"date,revenue\n{earlier}".encode(), customer := make_customer(), START)
    contract = coin(customer, basis="revenue")
    use(contract.customer, START, 1)
    bring(b"date,revenue\n2025-03-01,3\n", contract.customer, START + DAY)
    bill_through(START)
    assert bring(b"date,revenue\n2025-03-01,2.5\n", contract.customer, START + DAY).adjusted_days == 1
    bill_through(START)
    assert dict(Charge.objects.values_list("kind", "amount")) == {"day": 2, "adjustment": Decimal("-0.5")}
    assert bring(b"date,revenue\n2025-03-01,9\n", contract.customer, START + DAY * 36).adjusted_days == 0


def test_a_bill_in_rupees_opens_no_dollar_account_and_is_refused_for_one():
    with pytest.raises(FileError, match='in "INR"'):
        bring("more/azure-cost-analysis.csv", make_customer("dollars"))
    bring("more/azure-cost-analysis.csv")
    assert Customer.objects.get(external_id="new").currency == "INR"


@pytest.mark.parametrize(("mode", "live", "test"), [("Mode", "Live", "Test"), ("livemode", "true", "false")])
def test_a_stripe_row_in_test_mode_is_no_revenue(mode, live, test):
    rows = [f"2026-03-16,{amount},0,usd,Paid,{value}" for amount, value in [(30, live), (500, test)]]
    bring("\n".join([f"Created date (UTC),Amount,Amount Refunded,Currency,Status,{mode}", *rows]).encode())
    assert DailyRevenue.objects.get().amount == 30


def test_a_failed_payment_in_a_plain_file_is_no_revenue():
    bring(b"date,revenue,status\n2026-03-16,30,paid\n2026-03-17,500,failed\n")
    assert nonzero(DailyRevenue.objects.values_list("day", "amount")) == {"2026-03-16": 30}


def test_a_column_of_costs_stays_a_quantity_beside_a_resource_or_where_it_has_a_rate():
    bring(b"date,cpu\n2026-03-15,1\n")
    bring(b"date,cpu,cost\n2026-03-16,2,30\n")
    prices = {"rates": {"cost": {"model": "per_unit", "rate": "1.2"}}}
    create_price_list(code="resold", name="Resold", currency="USD", prices=prices, **by_staff(START))
    bring(b"date,cost\n2026-03-17,40\n")
    stored = UsageDay.objects.filter(resource__code="cost").order_by("day")
    assert list(stored.values_list("quantity", "list_cost")) == [(30, None), (40, None)]
