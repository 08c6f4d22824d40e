"""The audit names a closed month that does not add up. March earns 300, of which 200 is unbilled."""

from datetime import date

import pytest
from django.db import connection

from billing.audit.nightly import audit_if_due
from billing.audit.run import audit
from billing.journal.months import refresh_months
from billing.models.month import Accrual, Month
from tests.factories import DAY, bill_through, make_contract, noon, use

MARCH, APRIL, MAY = (date(2025, month, 1) for month in (3, 4, 5))


def row(month, **sums):
    Accrual.objects.filter(month=month).update(**sums)


def figures(starts_on, **sums):
    month = Month.objects.get(pk=starts_on)
    month.figures["currencies"]["USD"] |= {name: str(amount) for name, amount in sums.items()}
    month.save()


def both(month, **sums):
    row(month, **sums)
    figures(month, **sums)


def take_aprils_days():
    march = Month.objects.get(pk=MARCH)
    march.entries["postings"] = Month.objects.get(pk=APRIL).entries["postings"]
    march.save()


PLANTED = {
    "2025-03, USD: earned is 301": lambda: figures(MARCH, earned=301),
    "2025-04, USD: earned is 7": lambda: figures(APRIL, revenue=1),
    "2025-04, USD: opening_unbilled is 199": lambda: both(APRIL, opening_unbilled=199, earned=8),
    # These two still lead to what was invoiced.
    "unbilled is 8, but should be 7": lambda: both(APRIL, unbilled=8, earned=8),
    "balance_lent is 1, but should be 0": lambda: (
        both(APRIL, balance_lent=1, earned=8),
        figures(APRIL, balance=1),
    ),
    "earned is 0, but should be 300": lambda: Accrual.objects.filter(month=MARCH).delete(),
    "2025-04-01 is earned before its day": take_aprils_days,
    "its figures cannot be read": lambda: figures(APRIL, earned="much"),
}


@pytest.mark.django_db
@pytest.mark.parametrize("finding", PLANTED)
def test_planted_books(finding):
    use(make_contract(starts_on=APRIL - DAY * 2).customer, APRIL - DAY * 2, 100, 200, 7)
    for last in (APRIL - DAY * 2, APRIL - DAY, MAY - DAY):
        bill_through(last)
    refresh_months(now=noon(MAY))
    assert audit().differences == []
    with connection.cursor() as cursor:
        cursor.execute("SET CONSTRAINTS ALL IMMEDIATE; SET LOCAL session_replication_role = replica")
    PLANTED[finding]()
    assert [text for text in audit().differences if finding in text], audit().differences
    assert audit_if_due(now=noon(MAY)).differences
