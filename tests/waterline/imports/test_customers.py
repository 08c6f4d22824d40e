from datetime import date
from decimal import Decimal

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from billing.models import Contract
from billing.prices.publish import create_price_list
from customers.models import AuditEntry, Customer
from tests.factories import make_customer, make_resource, per_unit
from waterline.api.routes.contracts import NewContract
from waterline.api.routes.customers import NewCustomer
from waterline.files import FileError
from waterline.imports.customers import CONTRACT_FIELDS, CUSTOMER_FIELDS, import_customers

SHEET = """External ID;NAME;Country;Tax rate;Other taxes;Price List;Scheme;Monthly costs;Limit days;Settle;Phone
007;Sample Müller;Germany;19%;;euro;;;;;123
b;Sample B;ca;5;PST 7;Euro prices;Costs first;6.500,50;none;no;
c;;;;;;;;;;
"""


@pytest.fixture(autouse=True)
def euro(db):
    make_resource()
    by = {"actor": "test", "now": timezone.now()}
    return create_price_list(code="euro", name="Euro prices", currency="EUR", prices=per_unit(cpu="1"), **by)


def send(text, **options):
    return import_customers(file=text.encode(), actor="test", now=timezone.now(), **options)


def test_the_columns_are_the_fields_of_the_api():
    assert {"external_id", *CUSTOMER_FIELDS} == set(NewCustomer.Meta.fields)
    assert {"customer", "preview", *CONTRACT_FIELDS} == set(NewContract.Meta.fields)


def test_a_sheet_is_previewed_then_imported_and_changes_nothing_the_second_time(time_machine):
    time_machine.move_to("2026-12-16T12:00Z")
    previewed = send(SHEET, preview=True)
    assert not Customer.objects.exists()
    assert send(SHEET) == previewed
    assert previewed["sentences"] == [
        "3 new customers.",
        "1 new contract on plain list price, with daily invoices.",
        "1 new contract on costs first, with monthly invoices.",
    ]
    assert '"Phone"' in previewed["notes"][0]
    a, b, c = Customer.objects.order_by("pk")
    assert (a.external_id, a.name, a.country, a.currency, a.tax_rate) == (
        "007",
        "Sample Müller",
        "DE",
        "EUR",
        19,
    )
    assert (b.country, b.other_taxes, c.name, c.contracts.count()) == ("CA", (("PST", 7),), "c", 0)
    assert (a.contracts.get().scheme, a.contracts.get().starts_on) == ("list", date(2026, 12, 16))
    terms = b.contracts.get().terms
    assert (terms.monthly_costs, terms.limit_days, terms.settle) == (Decimal("6500.5"), None, False)
    recorded = AuditEntry.objects.filter(customer=b).order_by("pk").values_list("action", flat=True)
    assert list(recorded) == ["customer.created", "contract.opened"]
    entries, again = AuditEntry.objects.count(), send(SHEET)
    assert (again["changes"], again["customers"]["unchanged"], len(again["notes"])) == (False, 3, 1)
    assert (AuditEntry.objects.count(), Contract.objects.count()) == (entries, 2)


def test_a_known_customer_takes_new_details_and_only_a_first_contract():
    make_customer("a", name="Sample A", currency="EUR", town="Oslo")
    done = send("customer,name,town,price_list,starts_on\na,Sample A2,,euro,2026-12-01\n")
    assert done["sentences"][1] == "1 known customer with other details: name (1)."
    assert "starts in the past" in done["notes"][0]
    assert Customer.objects.values_list("name", "town").get() == ("Sample A2", "Oslo")
    again = send("customer,price_list,discount_percent\na,euro,50\n")
    assert "leaves as it is: row 2." in again["notes"][0]
    assert Contract.objects.get().discount_percent == 0


@pytest.mark.parametrize(
    ("column", "cell", "said"),
    [
        ("email", "nobody", "valid email"),
        ("time_zone", "Mars", "Mars"),
        ("tax_rate", "101", "100"),
        ("tax_treatment", "reverse charge", "seller's country"),
        ("other_taxes", "PST", "name and rate"),
        ("payment_days", "1.5", "whole number"),
        ("settle", "perhaps", "neither yes nor no"),
        ("scheme", "cheap", "not a valid choice"),
        ("scheme", "costs_first", "monthly_costs"),
        ("currency", "USD", "The price list is in EUR"),
        ("starts_on", "2001-01-01", "ten years"),
        ("limit_amount", "-1", "negative|at least|0"),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_stored(column, cell, said):
    with pytest.raises(FileError, match=said) as caught:
        send(f"external_id,price_list,{column}\ngood,euro,\nbad,euro,{cell}\n")
    assert caught.value.row == 3
    assert not Customer.objects.exists()


def test_every_bad_row_is_named_at_once():
    with pytest.raises(FileError) as caught:
        send("Id,Price list,Scheme\na,,\na,,\n,euro,\nb c,,\nd,pound,\ne,,steady\nf\n")
    assert [line.split(":")[0] for line in str(caught.value).splitlines()] == [
        *(f'Row {row}, column "Id"' for row in (3, 4, 5)),
        'Row 6, column "Price list"',
        'Row 7, column "Scheme"',
        "Row 8",
        "Nothing is stored.",
    ]


def test_a_chunk_of_new_or_unchanged_customers_is_a_fixed_number_of_queries():
    def queries(prefix, count):
        with CaptureQueriesContext(connection) as seen:
            send("id,price_list,tax_name\n" + "".join(f"{prefix}{n},euro,VAT\n" for n in range(count)))
        return len(seen)

    assert [queries("a", 2), queries("a", 2)] == [queries("b", 30), queries("b", 30)]
