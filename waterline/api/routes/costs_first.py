"""What a customer on the scheme `costs_first` sends: a period's revenue, and new costs."""

from billing.contracts import revenue_totals
from billing.models import Contract, RevenueTotal
from customers.models import Customer
from waterline.api.fields import Day, Exact
from waterline.api.operation import Call, Routes
from waterline.api.paging import Page
from waterline.api.routes.contracts import ContractSerializer
from waterline.api.serializers import StrictModelSerializer, StrictSerializer

routes = Routes("Costs first")


class RevenueTotalSerializer(StrictModelSerializer):
    staff_only = ("created_by",)

    class Meta:
        model = RevenueTotal
        fields = ("id", "customer", "since", "until", "amount", "created_by", "created_at")


class NewRevenueTotal(StrictSerializer):
    since = Day(help_text="The first day of an invoice period.")
    until = Day(help_text="The first day after that period.")
    amount = Exact(help_text="What the customer earned in it.")


class NewCosts(StrictSerializer):
    monthly_costs = Exact(help_text="The customer's other costs for a calendar month.")
    costs_percent = Exact(
        required=False, help_text="Further costs, as a share of revenue. By default as before."
    )


@routes.add(
    "GET",
    "customers/{customer}/revenue-totals",
    query=Page,
    reply=RevenueTotalSerializer,
    order=["-id"],
    customer=True,
)
def list_revenue_totals(call: Call, customer: Customer) -> object:
    """List the totals that were given. Of several for one period, the latest counts."""
    return customer.revenue_totals.all()


@routes.add(
    "POST",
    "customers/{customer}/revenue-totals",
    body=NewRevenueTotal,
    reply=RevenueTotalSerializer,
    status=201,
    customer=True,
)
def give_revenue_total(call: Call, customer: Customer) -> RevenueTotal:
    """Say what the customer earned in one invoice period.

    It wins over the period's daily revenue. It changes no invoice that is issued already.
    """
    return revenue_totals.give_revenue_total(customer=customer, **call.data, **call.by)


@routes.add("POST", "contracts/{contract}/costs", body=NewCosts, reply=ContractSerializer, customer=True)
def ask_for_costs(call: Call, contract: Contract) -> Contract:
    """Ask for new costs.

    They take effect with a schedule that is approved and accepted.
    """
    return revenue_totals.ask_for_costs(contract=contract, **call.data, **call.by)
