"""Charges that were made, and what a day would cost."""

from rest_framework import serializers

from billing.charges import preview
from billing.charges.explain import Explanation, explain
from billing.models import Charge, Contract, Schedule
from customers.common.errors import Conflict, Refused, blaming
from customers.models import Resource
from waterline.api.fields import Day, Exact, Reference, Text, quantities, texts
from waterline.api.operation import Call, Routes
from waterline.api.paging import CustomerPage, DayPage, choice
from waterline.api.serializers import StrictModelSerializer, StrictSerializer

routes = Routes("Charges")


class WorkingsSerializer(StrictSerializer):
    since = Day()
    until = Day(help_text="The first day after the period.")
    earned = Exact(source="revenue", allow_null=True, help_text="Null where no revenue was given.")
    own_costs = Exact()
    balance_before = Exact()
    list_amount = Exact(help_text="Of the period's days, and of the corrections that joined them.")
    owed = Exact()
    paid_now = Exact()
    left_for_later = Exact()
    limit = Exact(allow_null=True)
    in_arrears = serializers.BooleanField(help_text="An invoice was long overdue, or given up.")
    applies = serializers.BooleanField(help_text="False where an end, or leaving, cut the period short.")


class ChargeSerializer(StrictModelSerializer):
    workings = WorkingsSerializer(
        allow_null=True, help_text="On a closing line of `costs_first`, and its fee."
    )
    id = serializers.IntegerField(allow_null=True, help_text="Null on a charge that is not made yet.")
    currency = Text(source="customer.currency")
    usage = quantities()
    list_costs = quantities(help_text="A cost export's own list costs, by resource code.")
    estimate = serializers.BooleanField(
        help_text="The schedule rests on revenue, and the day's had not come."
    )
    limit_move = Exact(help_text="How far the balance's limit moved the scheduled price.")

    class Meta:
        model = Charge
        currency = "customer.currency"
        fields = (
            *("id", "customer", "contract", "sequence", "kind", "day", "currency", "usage", "list_costs"),
            *("schedule", "price_list_version", "list_amount", "scheduled", "limit", "limit_move"),
            *("amount", "billed", "balance_after", "created_at"),
            *("discount_percent", "revenue", "estimate", "description", "workings"),
        )


class UsedSerializer(StrictSerializer):
    resource = Reference(Resource)
    quantity = Exact()
    quantity_before = Exact(allow_null=True, help_text="On an adjustment.")
    rate = Exact(allow_null=True, help_text="Under a linear schedule.")


class ExplanationSerializer(StrictSerializer):
    charge = ChargeSerializer()
    usage = UsedSerializer(many=True)
    scheme = Text(allow_null=True, help_text="Null at list price.")
    reported_revenue = Exact(allow_null=True)
    level = Exact(allow_null=True, help_text="The water level.")
    daily_fee = Exact(allow_null=True)
    steps = texts(source="exact_steps", help_text="In plain words.")


class HypotheticalDay(StrictSerializer):
    usage = quantities()
    revenue = Exact(required=False, help_text="For a schedule that rests on the day's own revenue.")
    schedule = Reference(Schedule, required=False, help_text="By default, the one in force.")


class ChargeFilters(DayPage, CustomerPage):
    contract = Reference(Contract, required=False)
    kind = choice(Charge.Kind.values)


@routes.add("GET", "charges", query=ChargeFilters, reply=ChargeSerializer, order=["-id"], customer=True)
def list_charges(call: Call) -> object:
    """List charges."""
    return call.visible(Charge).select_related("customer")


@routes.add("GET", "charges/{charge}", reply=ChargeSerializer, customer=True)
def get_charge(call: Call, charge: Charge) -> Charge:
    """Get a charge."""
    return charge


@routes.add("GET", "charges/{charge}/explanation", reply=ExplanationSerializer, customer=True)
def explain_charge(call: Call, charge: Charge) -> Explanation:
    """Explain a charge."""
    return explain(charge)


@routes.add("GET", "contracts/{contract}/running-charge", reply=ExplanationSerializer, customer=True)
def get_running_charge(call: Call, contract: Contract) -> Explanation:
    """Get today's charge on its usage so far."""
    charge = preview.running_charge(contract=contract, now=call.now)
    if charge is None:
        raise Conflict("The contract does not cover today.")
    return explain(charge)


@routes.add(
    "POST",
    "contracts/{contract}/price",
    body=HypotheticalDay,
    reply=ExplanationSerializer,
    safe=True,
    customer=True,
)
def price_day(call: Call, contract: Contract) -> Explanation:
    """Price a hypothetical day."""
    if "schedule" in call.data and call.data["schedule"].contract_id != contract.pk:
        raise Refused("That schedule belongs to another contract.", field="schedule")
    with blaming("usage"):
        return explain(preview.price_day(contract=contract, **call.data, now=call.now))
