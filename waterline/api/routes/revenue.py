"""Revenue reports and daily revenue."""

from rest_framework import serializers

from billing.revenue.days import Status, revenue_days
from customers import revenue
from customers.models import Customer, DailyRevenue, Resource, RevenueReport
from waterline.api.fields import Day, Document, Exact, Money, Text, texts
from waterline.api.operation import Call, Routes
from waterline.api.paging import CustomerPage, DayPage
from waterline.api.routes.imports import Upload
from waterline.api.serializers import MAX_DAYS, Changed, StrictModelSerializer, StrictSerializer, check_days
from waterline.files import ReadOptions, read_revenue_table

routes = Routes("Revenue")
FUNCTION = {"form": "rates", "base": "0", "rates": {"cpu": "3"}}


class RevenueReportSerializer(StrictModelSerializer):
    function = Document(FUNCTION, source="parameters")
    warnings = texts()
    staff_only = ("created_by",)

    class Meta:
        model = RevenueReport
        fields = ("id", "customer", "version", "function", "warnings", "note", "created_by", "created_at")


class NewRevenueReport(StrictSerializer):
    function = Document(FUNCTION, help_text="Its form is rates, curves, table or fit.")
    note = Text(max_length=1000, required=False, allow_blank=True)


class RevenueTableSerializer(StrictSerializer):
    function = Document(help_text="Submit this as a revenue report.")
    notes = texts(help_text="How the file was read.")
    warnings = texts()


class DailyRevenueSerializer(StrictModelSerializer):
    class Meta:
        model = DailyRevenue
        fields = ("day", "amount")


class NewDailyRevenue(StrictSerializer):
    days = DailyRevenueSerializer(many=True, max_length=MAX_DAYS)  # type: ignore[call-arg]


class RevenueDaySerializer(StrictSerializer):
    day = Day()
    status = serializers.ChoiceField(
        Status.values,
        help_text="With no revenue, a day is estimated if it was charged by an estimate, or else missing.",
    )
    revenue = Exact(allow_null=True)
    charged = Money(allow_null=True, help_text="With its adjustments so far. Null until the day is charged.")
    changeable_until = Day(help_text="The last day, in the customer's zone, on which a new figure counts.")

    class Meta:
        currency = "currency"


class RevenueDaysSerializer(StrictSerializer):
    days = RevenueDaySerializer(many=True)


class RevenueDayFilters(StrictSerializer):
    missing = serializers.BooleanField(default=False, help_text="Only the days that have no revenue.")


@routes.add(
    "GET", "revenue-reports", query=CustomerPage, reply=RevenueReportSerializer, order=["-id"], customer=True
)
def list_revenue_reports(call: Call) -> object:
    """List revenue reports."""
    return call.visible(RevenueReport).select_related("customer")


@routes.add("GET", "revenue-reports/{report}", reply=RevenueReportSerializer, customer=True)
def get_revenue_report(call: Call, report: RevenueReport) -> RevenueReport:
    """Get a revenue report."""
    return report


@routes.add(
    "POST",
    "customers/{customer}/revenue-reports",
    body=NewRevenueReport,
    reply=RevenueReportSerializer,
    status=201,
    customer=True,
)
def report_revenue(call: Call, customer: Customer) -> RevenueReport:
    """Report what usage earns the customer.

    The next billing run recomputes the schedule from it.
    """
    return revenue.report_revenue(customer=customer, **call.data, **call.by)


@routes.add(
    "POST",
    "customers/{customer}/revenue-tables",
    body=Upload,
    upload=True,
    reply=RevenueTableSerializer,
    safe=True,
    customer=True,
)
def read_table(call: Call, customer: Customer) -> object:
    """Read a revenue table from a file.

    Nothing is stored. Check the `function` in the reply, and submit it as a revenue report.
    """
    codes = list(call.visible(Resource).values_list("code", flat=True))
    table = read_revenue_table(call.data["file"], codes, ReadOptions.from_json(call.data))
    draft = revenue.draft_report(customer=customer, function=table.function, now=call.now)
    return {"function": draft.parameters, "notes": table.notes, "warnings": draft.warnings}


@routes.add(
    "GET",
    "customers/{customer}/daily-revenue",
    query=DayPage,
    reply=DailyRevenueSerializer,
    order=["-day"],
    customer=True,
)
def list_daily_revenue(call: Call, customer: Customer) -> object:
    """List what the customer earned, by day."""
    return customer.daily_revenue.all()


@routes.add("POST", "customers/{customer}/daily-revenue", body=NewDailyRevenue, reply=Changed, customer=True)
def set_daily_revenue(call: Call, customer: Customer) -> object:
    """Set what the customer earned on some days, all or none."""
    check_days(call.data["days"], now=call.now)
    days = [(given["day"], given["amount"]) for given in call.data["days"]]
    return {"changed": revenue.set_daily_revenue(customer=customer, days=days, now=call.now)}


@routes.add(
    "GET",
    "customers/{customer}/revenue-days",
    query=RevenueDayFilters,
    reply=RevenueDaysSerializer,
    customer=True,
)
def list_revenue_days(call: Call, customer: Customer) -> object:
    """See which days' revenue is missing, and until when each day can be changed.

    These are the finished days on the revenue basis among the last 35, newest first.
    """
    return {"days": revenue_days([customer], now=call.now, only_missing=call.query["missing"])[customer.pk]}
