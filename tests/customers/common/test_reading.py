from datetime import UTC, datetime
from decimal import Decimal

import pytest
from django.db import connection

from customers.common.bulk import insert_all
from customers.common.reading import read_all, read_raw
from customers.models import Customer, RevenueReport

pytestmark = pytest.mark.django_db
THEN = datetime(2026, 10, 25, 1, 30, 0, 123456, UTC)
AWKWARD = {"name": 'Zoë \t\\ "😀"', "numbers": [10**30, 0.1, -1], "nothing": None, "empty": {}}


@pytest.fixture
def report():
    customer = Customer.objects.create(external_id="a", name="Sample", tax_rate="7.7", created_at=THEN)
    insert_all([RevenueReport(customer=customer, version=1, parameters=AWKWARD, created_at=THEN)])
    return RevenueReport.objects.select_related("customer").get()


def values(instance):
    return {field.attname: getattr(instance, field.attname) for field in instance._meta.concrete_fields}


def test_rows_are_read_as_a_queryset_reads_them(report, django_assert_num_queries):
    with django_assert_num_queries(1):
        (found,) = read_all(RevenueReport.objects.all(), related="customer")
        assert (values(found), values(found.customer)) == (values(report), values(report.customer))
    assert (found.parameters, found.created_at, found.customer.tax_rate) == (AWKWARD, THEN, Decimal("7.7"))
    (raw,) = read_raw(RevenueReport, f"SELECT * FROM {RevenueReport._meta.db_table} WHERE version = %s", [1])
    assert values(raw) == values(report)


@pytest.mark.parametrize("narrowed", [{"only": ["version"]}, {"defer": {"parameters"}}])
def test_a_field_left_out_is_read_when_it_is_wanted(report, narrowed):
    (found,) = read_all(RevenueReport.objects.all(), **narrowed)
    assert "parameters" in found.get_deferred_fields()
    assert found.parameters == AWKWARD


def test_a_filter_that_cannot_match_gives_nothing(report):
    assert read_all(RevenueReport.objects.filter(pk__in=[])) == []


def test_the_connection_decodes_as_before(report):
    read_all(RevenueReport.objects.all())
    with connection.cursor() as cursor:
        cursor.execute("SELECT '[1]'::jsonb")
        assert cursor.fetchone() == ("[1]",)
