"""Contracts, their balances and their holds."""

from rest_framework import serializers

from billing.contracts import end, holds, terms
from billing.models import Contract, PriceList
from waterline.api.fields import Day, Exact, Reference, Text
from waterline.api.operation import Call, Routes
from waterline.api.paging import CustomerPage
from waterline.api.serializers import StrictModelSerializer, StrictSerializer

routes = Routes("Contracts")


class ContractSerializer(StrictModelSerializer):
    ended = serializers.BooleanField(help_text="The last day is charged, and the balance settled.")
    staff_only = (
        "review_threshold",
        "review_invoices",
        "issuer",
        "issuer_reference",
        "held_at",
        "held_reason",
    )

    class Meta:
        model = Contract
        fields = (
            *("id", "customer", "price_list", "starts_on", "ends_on", "ended"),
            *terms.TERMS,
            *("balance", "held_at", "held_reason", "created_at"),
        )


class NewContract(StrictModelSerializer):
    starts_on = Day(required=False, help_text="By default today. Past days are charged too.")

    class Meta:
        model = Contract
        fields = ("customer", "price_list", "starts_on", *terms.TERMS)


class ContractChange(StrictModelSerializer):
    class Meta:
        model = Contract
        fields = ("price_list", *terms.TERMS)


class ContractEnd(StrictSerializer):
    ends_on = Day(required=False, help_text="The first day that is not billed. By default tomorrow.")


class BalanceSerializer(StrictSerializer):
    currency = Text(source="customer.currency")
    balance = Exact(help_text="Above 0 where the customer has paid less than list price so far.")
    limit = Exact(allow_null=True, help_text="How far the balance may go, either way.")
    near_limit = serializers.BooleanField()
    charged_total = Exact()
    list_total = Exact()
    charged_until = Day(source="next_day", help_text="The first day that is not charged yet.")


class ContractFilters(CustomerPage):
    price_list = Reference(PriceList, required=False)
    ended = serializers.BooleanField(source="next_close_at__isnull", required=False)
    held = serializers.BooleanField(required=False)
    staff_only = ("held",)


@routes.add("GET", "contracts", query=ContractFilters, reply=ContractSerializer, order=["-id"], customer=True)
def list_contracts(call: Call) -> object:
    """List contracts."""
    contracts = call.visible(Contract).select_related("customer", "price_list")
    return contracts.filter(held_at__isnull=not call.query.pop("held")) if "held" in call.query else contracts


@routes.add("POST", "contracts", body=NewContract, reply=ContractSerializer, status=201)
def open_contract(call: Call) -> Contract:
    """Open a contract."""
    return terms.open_contract(**call.data, **call.by)


@routes.add("GET", "contracts/{contract}", reply=ContractSerializer, customer=True)
def get_contract(call: Call, contract: Contract) -> Contract:
    """Get a contract."""
    return contract


@routes.add("PATCH", "contracts/{contract}", body=ContractChange, reply=ContractSerializer)
def change_contract(call: Call, contract: Contract) -> Contract:
    """Change a contract's terms.

    Pricing terms take effect with a schedule that is approved and accepted.
    """
    return terms.change_terms(contract=contract, **call.data, **call.by)


@routes.add("GET", "contracts/{contract}/balance", reply=BalanceSerializer, customer=True)
def get_balance(call: Call, contract: Contract) -> Contract:
    """Get the balance against list price."""
    return contract


@routes.add("POST", "contracts/{contract}/end", body=ContractEnd, reply=ContractSerializer)
def end_contract(call: Call, contract: Contract) -> Contract:
    """End a contract."""
    return end.end_contract(contract=contract, **call.data, **call.by)


@routes.add("POST", "contracts/{contract}/release", reply=ContractSerializer)
def release_hold(call: Call, contract: Contract) -> Contract:
    """Release a held account.

    The next billing run catches it up, or holds it again if the cause remains.
    """
    return holds.release_hold(contract=contract, **call.by)
