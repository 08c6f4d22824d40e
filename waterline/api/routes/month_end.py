"""For the accountant: month end, the ageing list, the journal and the payments."""

from collections.abc import Callable, Iterator
from datetime import date
from types import SimpleNamespace
from typing import Any

from django.http import StreamingHttpResponse
from rest_framework import serializers

from billing.documents import journal
from billing.journal.figures import Figures, figures_of
from billing.journal.months import month_end, parse_month
from billing.journal.tax_currency import InTaxCurrency, in_tax_currency
from billing.models.month import AGES, Ageing, Month
from customers.common.errors import Refused
from customers.models import Customer
from waterline.api.fields import Day, Exact, Field, Moment, Money, Reference, Text
from waterline.api.operation import Call, Routes
from waterline.api.paging import CustomerPage
from waterline.api.problems import Problem
from waterline.api.serializers import StrictModelSerializer, StrictSerializer
from waterline.presentation.downloads import CsvDownload

routes = Routes("Month end")
_CSV = {
    "200": {
        "description": "The file.",
        "content": {"text/csv": {"schema": {"type": "string", "format": "binary"}}},
    }
}


class MonthName(Field):
    json_schema = {"type": "string", "pattern": "^[0-9]{4}-[0-9]{2}$", "example": "2026-01"}

    def to_internal_value(self, data: Any) -> date:
        try:
            return parse_month(str(data))
        except Refused as error:
            raise serializers.ValidationError(str(error)) from None

    def to_representation(self, value: date) -> str:
        return value.isoformat()[:7]


class WhichMonth(StrictSerializer):
    month = MonthName(required=False, help_text="By default the present one.")


class AgeingFilters(WhichMonth, CustomerPage):
    currency = Text(required=False)


class BookedDays(StrictSerializer):
    customer = Reference(Customer, required=False)
    since = Day(required=False, help_text="Booked on or after this day.")
    until = Day(required=False, help_text="Booked before this day.")


class JournalQuery(BookedDays):
    accruals = serializers.BooleanField(
        required=False, help_text="Add the entries that make `revenue` by month equal `earned`."
    )


class TaxSumSerializer(StrictSerializer):
    label = Text()  # type: ignore[assignment]
    rate = Exact(help_text="In percent.")
    base = Money()
    amount = Money()

    class Meta:
        currency = "currency"


class TaxSums(serializers.ListSerializer):
    def get_attribute(self, instance: Figures | InTaxCurrency) -> list[SimpleNamespace]:
        return [SimpleNamespace(**tax._asdict(), currency=instance.currency) for tax in instance.taxes]


class MonthFiguresSerializer(StrictSerializer):
    currency = Text()
    earned = Money(
        allow_null=True,
        help_text="The month's days at list price, with extras, less what was forgiven or covered by a promotion."
        " It is `revenue` and `forwarded`, with what `unbilled` and `balance` rose by."
        " Null, as are the next five, in a month that a release before 1.2.0 closed.",
    )
    unbilled = Money(allow_null=True, help_text="Charged by the month's end, and not invoiced by then.")
    opening_unbilled = Money(allow_null=True, help_text="At the month's start, as are the next three.")
    opening_balance = Money(allow_null=True)
    opening_balance_lent = Money(allow_null=True)
    opening_balance_prepaid = Money(allow_null=True)
    opening = Money(help_text="`receivable` of the month before.")
    invoiced = Money(help_text="Invoices, with tax.")
    credited = Money(help_text="Credit notes, with tax.")
    voided = Money(help_text="With tax, whenever the invoice was issued.")
    paid = Money(help_text="Less refunds and reversals.")
    written_off = Money(help_text="With tax.")
    receivable = Money(help_text="`due` less `credit`: the journal's account of that name.")
    revenue = Money(help_text="Invoices less credit notes and voids, before tax.")
    tax = Money()
    taxes = TaxSums(child=TaxSumSerializer())
    tax_written_off = Money(help_text="The tax within `written_off`. It is not taken off `tax`.")
    forwarded = Money(help_text="What other platforms were given to invoice, less what they voided.")
    not_due = Money()
    days_1_30 = Money(help_text="By days past the due date, as are the next three.")
    days_31_60 = Money()
    days_61_90 = Money()
    days_over_90 = Money()
    due = Money(help_text="Left to pay on invoices, of any age.")
    credit = Money(help_text="Paid ahead, or owed to customers on credit notes.")
    promotions = Money(help_text="Left of promotions that have not expired.")
    balance = Money(help_text="The sum of the contracts' balances: `balance_lent` less `balance_prepaid`.")
    balance_lent = Money(help_text="Charged below list price so far.")
    balance_prepaid = Money(help_text="Charged above list price so far.")

    class Meta:
        currency = "currency"


class ByCurrency(serializers.ListSerializer):
    def get_attribute(self, instance: Month) -> list[Figures]:
        return figures_of(instance)


class UnconvertedSerializer(StrictSerializer):
    currency = Text()
    base = Money()
    amount = Money()

    class Meta:
        currency = "currency"


class InTaxCurrencySerializer(StrictSerializer):
    currency = Text()
    tax = Money(help_text="Of all currencies, at the rates that the documents state.")
    taxes = TaxSums(child=TaxSumSerializer())
    tax_written_off = Money(help_text="It is not taken off `tax`.")
    not_converted = UnconvertedSerializer(
        many=True, help_text="Documents with no rate, in their own currency."
    )

    class Meta:
        currency = "currency"

    def get_attribute(self, instance: Month) -> InTaxCurrency | None:
        return in_tax_currency(instance)


class MonthSerializer(StrictSerializer):
    month = MonthName(source="starts_on")
    closed_at = Moment(allow_null=True, help_text="Once this is set, the figures never change.")
    refreshed_at = Moment(help_text="When the figures were worked out.")
    aged_on = Day(help_text="The day on which ages are counted.")
    currencies = ByCurrency(child=MonthFiguresSerializer())
    in_tax_currency = InTaxCurrencySerializer(allow_null=True, help_text="Null with no `tax_currency`.")


class AgeingSerializer(StrictModelSerializer):
    class Meta:
        model = Ageing
        currency = "currency"
        fields = ("customer", "currency", *AGES, "due", "credit")


@routes.add("GET", "month-end", query=WhichMonth, reply=MonthSerializer)
def get_month_end(call: Call) -> Month:
    """Get a month's figures, for each currency."""
    starts_on = call.query.pop("month", None)
    if month := month_end(starts_on=starts_on, now=call.now):
        return month
    raise Problem(404, f"{starts_on:%Y-%m} is before the books begin, or still to come.", field="month")


@routes.add("GET", "ageing", query=AgeingFilters, reply=AgeingSerializer, order=["rank"])
def list_ageing(call: Call) -> object:
    """List what each customer owes, by age.

    They come by currency, and then most overdue first.
    """
    return get_month_end(call).ageing.select_related("customer")


@routes.add("GET", "exports/journal.csv", query=JournalQuery, responses=_CSV, customer=True)
def export_journal(call: Call) -> StreamingHttpResponse:
    """Export the double-entry journal as CSV."""
    return _export(call, journal.journal_csv, "journal.csv")


@routes.add("GET", "exports/payments.csv", query=BookedDays, responses=_CSV, customer=True)
def export_payments(call: Call) -> StreamingHttpResponse:
    """Export payments, refunds and reversals as CSV."""
    return _export(call, journal.payments_csv, "payments.csv")


def _export(call: Call, write: Callable[..., Iterator[str]], name: str) -> StreamingHttpResponse:
    own = {"customer": call.key.customer} if call.key.customer else {}
    return CsvDownload(write(**call.query | own, now=call.now), name)
