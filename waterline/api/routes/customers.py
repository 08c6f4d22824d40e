"""Customers, and the seller."""

from rest_framework import serializers

from billing.details import SELLER_DETAILS, update_customer, update_seller
from billing.invoices.numbers import MAX_NUMBER, next_number
from billing.models import Seller
from customers import register
from customers.models import Customer
from waterline.api.fields import Day, Text
from waterline.api.operation import Call, Routes
from waterline.api.paging import Page
from waterline.api.problems import Problem
from waterline.api.serializers import StrictModelSerializer

routes = Routes("Customers")
# What a customer may change, here as in the portal.
OWN_DETAILS = ("name", "address", "tax_id", "email", "mail")


class CustomerSerializer(StrictModelSerializer):
    class Meta:
        model = Customer
        fields = ("external_id", *register.DETAILS, "is_sample", "created_at")


class NewCustomer(StrictModelSerializer):
    name = Text(max_length=200, required=False, help_text="By default, the external id.")

    class Meta:
        model = Customer
        fields = ("external_id", *register.DETAILS)


class CustomerChange(StrictModelSerializer):
    time_zone_from = Day(help_text="The new zone's first day. By default, the first begun in neither zone.")

    class Meta:
        model = Customer
        fields = (*register.DETAILS, "time_zone_from")


class CustomerFilters(Page):
    name = Text(source="name__icontains", required=False, help_text="Any part of the name.")


class NextNumber(serializers.IntegerField):
    def __init__(self, prefix: str) -> None:
        super().__init__(min_value=1, max_value=MAX_NUMBER, help_text="It can only move forward.")
        self.prefix = prefix

    def get_attribute(self, instance: Seller) -> int:
        return next_number(getattr(instance, self.prefix))


class SellerSerializer(StrictModelSerializer):
    next_invoice_number = NextNumber("invoice_prefix")
    next_credit_note_number = NextNumber("credit_note_prefix")

    class Meta:
        model = Seller
        fields = (*SELLER_DETAILS, "next_invoice_number", "next_credit_note_number")


@routes.add(
    "GET", "customers", query=CustomerFilters, reply=CustomerSerializer, order=["external_id"], customer=True
)
def list_customers(call: Call) -> object:
    """List customers."""
    return call.visible(Customer)


@routes.add("POST", "customers", body=NewCustomer, reply=CustomerSerializer, status=201)
def create_customer(call: Call) -> Customer:
    """Add a customer."""
    return register.create_customer(**call.data, **call.by)


@routes.add("GET", "customers/{customer}", reply=CustomerSerializer, customer=True)
def get_customer(call: Call, customer: Customer) -> Customer:
    """Get a customer."""
    return customer


@routes.add("PATCH", "customers/{customer}", body=CustomerChange, reply=CustomerSerializer, customer=True)
def change_customer(call: Call, customer: Customer) -> Customer:
    """Change a customer's details.

    A customer's own key may change name, address, tax_id, email and mail.
    """
    for name in call.data:
        if call.key.customer_id and name not in OWN_DETAILS:
            raise Problem(403, f"Only the provider can change {name}.", field=name)
    return update_customer(customer=customer, **call.data, **call.by)


@routes.add("GET", "seller", reply=SellerSerializer)
def get_seller(call: Call) -> Seller:
    """Get your own details, as invoices print them."""
    return Seller.current()


@routes.add("PATCH", "seller", body=SellerSerializer, reply=SellerSerializer)
def change_seller(call: Call) -> Seller:
    """Change your own details."""
    return update_seller(**call.data, **call.by)
