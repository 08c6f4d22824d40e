"""Customers, and the seller."""

from datetime import date

from rest_framework import serializers

from billing.common.brand import logo_path
from billing.invoices.numbers import MAX_NUMBER, next_number
from billing.models import Seller
from billing.parties.details import (
    SELLER_DETAILS,
    add_customer,
    update_customer,
    update_seller,
    withdraw_tax_change,
)
from billing.parties.logo import WANTED, set_logo
from billing.parties.tax import reverse_charge_obstacle
from customers import register
from customers.models import Customer
from customers.tax_terms import Treatment
from waterline.api.fields import Day, Exact, Text
from waterline.api.operation import Call, Routes
from waterline.api.paging import Page
from waterline.api.problems import Problem
from waterline.api.serializers import StrictModelSerializer, StrictSerializer

routes = Routes("Customers")
DETAILS = (*register.DETAILS, "tax_name", "other_taxes", "tax_treatment")
# What a customer may change, here as in the portal.
OWN_DETAILS = ("name", "address", "postcode", "town", "tax_id", "buyer_reference", "email", "mail")


def _country() -> Text:
    return Text(max_length=2, required=False, allow_blank=True, help_text="ISO 3166, such as DE.")


class NamedTaxSerializer(StrictSerializer):
    name = Text(max_length=40)
    rate = Exact(help_text="In percent, of the amount before any tax.")


class CustomerDetails(StrictModelSerializer):
    country = _country()
    other_taxes = NamedTaxSerializer(many=True, required=False, help_text="Charged beside `tax_rate`.")


class CustomerSerializer(CustomerDetails):
    class Meta:
        model = Customer
        fields = ("external_id", *DETAILS, "is_sample", "created_at")


class NewCustomer(CustomerDetails):
    name = Text(max_length=200, required=False, help_text="By default, the external id.")

    class Meta:
        model = Customer
        fields = ("external_id", *DETAILS)


class CustomerChange(CustomerDetails):
    time_zone_from = Day(help_text="The new zone's first day. By default, the first begun in neither zone.")
    tax_rate_from = Day(
        help_text="The first day of the tax fields that are given. By default, all that is not invoiced yet."
    )

    class Meta:
        model = Customer
        fields = (*DETAILS, "time_zone_from", "tax_rate_from")


class TaxPeriodSerializer(StrictSerializer):
    starts_on = Day(allow_null=True, help_text="Null for the first.")
    tax_rate = Exact()
    tax_name = Text(allow_blank=True)
    other_taxes = NamedTaxSerializer(many=True)
    tax_treatment = serializers.ChoiceField(Treatment.choices)
    tax_note = Text(allow_blank=True)


class CustomerTaxSerializer(StrictSerializer):
    periods = TaxPeriodSerializer(many=True)
    reverse_charge_offered = serializers.BooleanField(help_text="`tax_treatment` can be `reverse_charge`.")
    reverse_charge_obstacle = Text(allow_blank=True, help_text="Why it is not offered.")


class TaxWithdrawal(StrictSerializer):
    starts_on = Day(help_text="The `tax_rate_from` of the change.")


class CustomerFilters(Page):
    name = Text(source="name__icontains", required=False, help_text="Any part of the name.")


class NextNumber(serializers.IntegerField):
    def __init__(self, kind: str) -> None:
        super().__init__(min_value=1, max_value=MAX_NUMBER, help_text="It can only move forward.")
        self.kind = kind

    def get_attribute(self, instance: Seller) -> int:
        return next_number(getattr(instance.series_on(self.context["now"].date()), self.kind))


class LogoPath(Text):
    def get_attribute(self, instance: Seller) -> str | None:
        return logo_path(instance) or None


class SellerSerializer(StrictModelSerializer):
    country = _country()
    next_invoice_number = NextNumber("invoice")
    next_credit_note_number = NextNumber("credit_note")
    logo = LogoPath(read_only=True, allow_null=True, help_text="Its path on this site.")

    class Meta:
        model = Seller
        fields = (*SELLER_DETAILS, "next_invoice_number", "next_credit_note_number", "logo")


class NewLogo(StrictSerializer):
    file = serializers.FileField(help_text=WANTED)


@routes.add(
    "GET", "customers", query=CustomerFilters, reply=CustomerSerializer, order=["external_id"], customer=True
)
def list_customers(call: Call) -> object:
    """List customers."""
    return call.visible(Customer)


@routes.add("POST", "customers", body=NewCustomer, reply=CustomerSerializer, status=201)
def create_customer(call: Call) -> Customer:
    """Add a customer."""
    return add_customer(**call.data, **call.by)


@routes.add("GET", "customers/{customer}", reply=CustomerSerializer, customer=True)
def get_customer(call: Call, customer: Customer) -> Customer:
    """Get a customer."""
    return customer


@routes.add("PATCH", "customers/{customer}", body=CustomerChange, reply=CustomerSerializer, customer=True)
def change_customer(call: Call, customer: Customer) -> Customer:
    """Change a customer's details.

    A customer's own key may change name, address, postcode, town, tax_id, buyer_reference, email and mail.
    """
    for name in call.data:
        if call.key.customer_id and name not in OWN_DETAILS:
            raise Problem(403, f"Only the provider can change {name}.", field=name)
    return update_customer(customer=customer, **call.data, **call.by)


@routes.add("GET", "customers/{customer}/tax", reply=CustomerTaxSerializer)
def get_tax(call: Call, customer: Customer) -> object:
    """Get a customer's tax terms by date, and whether reverse charge is offered."""
    return _tax_of(customer)


@routes.add("POST", "customers/{customer}/tax/withdraw", body=TaxWithdrawal, reply=CustomerTaxSerializer)
def withdraw_tax(call: Call, customer: Customer) -> object:
    """Take back a dated change of tax.

    Issued invoices stay as they are. Void and reissue those that it reached.
    """
    return _tax_of(withdraw_tax_change(customer=customer, **call.data, **call.by))


def _tax_of(customer: Customer) -> dict[str, object]:
    obstacle = reverse_charge_obstacle(Seller.current(), customer)
    return {
        "periods": [
            {"starts_on": None if start == date.min else start, **terms._asdict()}
            for start, terms in customer.tax_periods.items()
        ],
        "reverse_charge_offered": not obstacle,
        "reverse_charge_obstacle": obstacle,
    }


@routes.add("GET", "seller", reply=SellerSerializer)
def get_seller(call: Call) -> Seller:
    """Get your own details, as invoices print them."""
    return Seller.current()


@routes.add("PATCH", "seller", body=SellerSerializer, reply=SellerSerializer)
def change_seller(call: Call) -> Seller:
    """Change your own details."""
    return update_seller(**call.data, **call.by)


@routes.add("POST", "seller/logo", body=NewLogo, upload=True, reply=SellerSerializer)
def upload_logo(call: Call) -> Seller:
    """Set the logo of the portal, mail and PDFs."""
    return set_logo(file=call.data["file"], **call.by)


@routes.add("DELETE", "seller/logo", reply=SellerSerializer)
def remove_logo(call: Call) -> Seller:
    """Remove the logo."""
    return set_logo(file=None, **call.by)
