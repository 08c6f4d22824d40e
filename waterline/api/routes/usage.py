"""Daily totals of usage."""

from functools import partial

from rest_framework import serializers

from billing.contracts import unbilled
from billing.corrections.previews import preview
from customers import usage
from customers.common.errors import Refused
from customers.models import Customer, Resource, UsageDay
from waterline.api.fields import Day, Reference, Text, quantities
from waterline.api.operation import Call, Routes, Scope
from waterline.api.paging import DayPage
from waterline.api.problems import Problem
from waterline.api.serializers import (
    MAX_DAYS,
    Changed,
    Previewed,
    Reason,
    StrictModelSerializer,
    StrictSerializer,
    check_days,
)

routes = Routes("Usage")


class UsageDaySerializer(StrictModelSerializer):
    class Meta:
        model = UsageDay
        fields = ("day", "resource", "quantity", "list_cost")


class DayTotals(StrictSerializer):
    day = Day()
    usage = quantities()


class NewUsage(Previewed):
    days = DayTotals(many=True, max_length=MAX_DAYS)  # type: ignore[call-arg]


class UnbilledUsageSerializer(StrictSerializer):
    customer = Reference(Customer)
    first_day = Day()
    last_day = Day()
    days = serializers.IntegerField()
    reason = Text(allow_null=True, help_text="Why it was dismissed, if it was.")


class UnbilledFilters(StrictSerializer):
    dismissed = serializers.BooleanField(required=False, help_text="List what staff have dismissed instead.")


class UnbilledList(StrictSerializer):
    results = UnbilledUsageSerializer(many=True)


class UsageFilters(DayPage):
    resource = Reference(Resource, required=False)


@routes.add(
    "GET",
    "customers/{customer}/usage",
    query=UsageFilters,
    reply=UsageDaySerializer,
    order=["-day", "resource_id"],
    customer=True,
)
def list_usage(call: Call, customer: Customer) -> object:
    """List usage days."""
    return customer.usage_days.select_related("resource")


@routes.add("POST", "customers/{customer}/usage", body=NewUsage, reply=Changed, ingest=True)
def set_usage(call: Call, customer: Customer) -> object:
    """Set daily totals, all or none.

    A resource that is not named keeps its total. A day that was charged gets an adjustment.
    """
    check_days(call.data["days"], now=call.now)
    ids, rows = dict(Resource.objects.values_list("code", "id")), []
    for position, given in enumerate(call.data["days"]):
        for code, quantity in given["usage"].items():
            field = f"days[{position}].usage.{code}"
            if code not in ids:
                raise Refused(f"There is no resource with the code {code!r}.", field=field)
            rows.append(
                usage.UsageRow(customer.pk, given["day"], ids[code], usage.exact_number(quantity, name=field))
            )
    run = partial(usage.set_usage, rows=rows, now=call.now)
    if not call.data.get("preview"):
        return {"changed": run()}
    if call.key.scope == Scope.INGEST:
        raise Problem(403, "A preview shows what the customer is billed, so it needs a full key.")
    return preview(run, [customer.pk], now=call.now)


@routes.add("GET", "unbilled-usage", query=UnbilledFilters, reply=UnbilledList)
def list_unbilled_usage(call: Call) -> object:
    """List customers with usage in the last 90 days that no contract covers."""
    return {"results": unbilled.unbilled_usage(**call.query, now=call.now)}


@routes.add("POST", "customers/{customer}/unbilled-usage/dismiss", body=Reason, reply=UnbilledUsageSerializer)
def dismiss_usage(call: Call, customer: Customer) -> object:
    """Dismiss the usage that no contract covers.

    It stays stored and unbilled, and leaves the list. New usage is listed again.
    """
    return unbilled.dismiss_usage(customer=customer, **call.data, **call.by)


@routes.add("DELETE", "customers/{customer}/unbilled-usage/dismiss", status=204)
def undo_dismissals(call: Call, customer: Customer) -> None:
    """List the customer's dismissed usage again."""
    unbilled.undo_dismissals(customer=customer, **call.by)
