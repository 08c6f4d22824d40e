"""Contracts, their balances and their holds."""

from rest_framework import serializers

from billing.charges import holds
from billing.contracts import end, extras, terms
from billing.contracts.renewal import renewal_warnings
from billing.corrections import mend
from billing.corrections.previews import Preview
from billing.models import Charge, Contract, PriceList
from waterline.api.fields import Day, Exact, Reference, Text
from waterline.api.operation import Call, Routes
from waterline.api.paging import CustomerPage
from waterline.api.routes.charges import ChargeSerializer
from waterline.api.serializers import Backdated, Previewed, StrictModelSerializer, StrictSerializer, Warnings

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
            *("balance", "dormant_since", "held_at", "held_reason", "created_at"),
        )


class OpenedContract(ContractSerializer):
    warnings = Warnings(
        lambda one, now: renewal_warnings(one.customer, one.price_list, one.starts_on, now=now)
    )

    class Meta:
        model = Contract
        fields = (*ContractSerializer.Meta.fields, "warnings")


class NewContract(Previewed, StrictModelSerializer):
    starts_on = Day(required=False, help_text="By default today. Past days are charged too.")
    one_invoice = serializers.BooleanField(required=False, help_text="Put all past days on one invoice.")

    class Meta:
        model = Contract
        fields = ("customer", "price_list", "starts_on", *terms.TERMS, "one_invoice", "preview")


class ContractChange(Backdated, StrictModelSerializer):
    price_list_from = Day(
        required=False, help_text="The day from which the price list or discount holds. By default today."
    )

    class Meta:
        model = Contract
        fields = ("price_list", *terms.TERMS, "price_list_from", "backdate", "preview")


class ContractEnd(Backdated):
    ends_on = Day(required=False, help_text="The first day that is not billed. By default tomorrow.")


class NewExtra(StrictSerializer):
    description = Text(max_length=extras.MAX_DESCRIPTION)
    amount = Exact(help_text="Before tax.")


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


@routes.add("POST", "contracts", body=NewContract, reply=OpenedContract, status=201)
def open_contract(call: Call) -> object:
    """Open a contract.

    For a start in the past, a preview gives the number of invoices and their total.
    """
    customer, price_list = call.data["customer"], call.data["price_list"]
    done = call.do(terms.open_contract, customer, bill=True)
    if isinstance(done, Preview):
        done.warnings = renewal_warnings(customer, price_list, call.data.get("starts_on"), now=call.now)
    return done


@routes.add("GET", "contracts/{contract}", reply=ContractSerializer, customer=True)
def get_contract(call: Call, contract: Contract) -> Contract:
    """Get a contract."""
    return contract


@routes.add("PATCH", "contracts/{contract}", body=ContractChange, reply=ContractSerializer)
def change_contract(call: Call, contract: Contract) -> object:
    """Change a contract's terms.

    Pricing terms take effect with a schedule that is approved and accepted.
    """
    return call.do(terms.change_terms, contract.customer, contract=contract)


@routes.add("DELETE", "contracts/{contract}", status=204)
def delete_contract(call: Call, contract: Contract) -> None:
    """Delete a contract that has no charges."""
    end.delete_contract(contract=contract, **call.by)


@routes.add("GET", "contracts/{contract}/balance", reply=BalanceSerializer, customer=True)
def get_balance(call: Call, contract: Contract) -> Contract:
    """Get the balance against list price."""
    return contract


@routes.add("POST", "contracts/{contract}/end", body=ContractEnd, reply=ContractSerializer)
def end_contract(call: Call, contract: Contract) -> object:
    """End a contract."""
    return call.do(end.end_contract, contract.customer, contract=contract)


@routes.add("DELETE", "contracts/{contract}/end", body=Previewed, reply=ContractSerializer)
def withdraw_end(call: Call, contract: Contract) -> object:
    """Withdraw a contract's end, so that billing goes on."""
    return call.do(end.withdraw_end, contract.customer, bill=True, contract=contract)


@routes.add("POST", "contracts/{contract}/extras", body=NewExtra, reply=ChargeSerializer, status=201)
def add_extra(call: Call, contract: Contract) -> Charge:
    """Add a one-off sum to the next invoice, outside the balance."""
    return extras.add_extra(contract=contract, **call.data, **call.by)


@routes.add("POST", "charges/{charge}/withdraw", reply=ChargeSerializer, status=201)
def withdraw_extra(call: Call, charge: Charge) -> Charge:
    """Withdraw an extra, unless its invoice has been voided or credited for it.

    The reply is the posting that cancels it.
    """
    return extras.withdraw_extra(extra=charge, **call.by)


@routes.add("POST", "contracts/{contract}/mend", body=Previewed, reply=ContractSerializer)
def mend_contract(call: Call, contract: Contract) -> object:
    """Mend books that release 1.0.0 left wrong, of which the audit warns."""
    return call.do(mend.mend_contract, contract.customer, contract=contract)


@routes.add("POST", "contracts/{contract}/release", reply=ContractSerializer)
def release_hold(call: Call, contract: Contract) -> Contract:
    """Release a held account.

    The next billing run catches it up, or holds it again if the cause remains.
    """
    return holds.release_hold(contract=contract, **call.by)
