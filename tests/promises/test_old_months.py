"""The books that a release stored give a journal that balances, and months that add up."""

from decimal import Decimal

import pytest
from django.db.models import Sum
from django.utils import timezone

from billing.audit.run import audit
from billing.journal.months import refresh_months
from billing.models import Charge, Month
from billing.models.month import Accrual
from billing.run import run_billing
from tests.billing.journal.checks import check_journal
from tests.factories import DAY, noon
from tests.promises.books import MONTH_END, books_of
from tests.promises.releases import RELEASES, V1_1
from tests.promises.test_stored_books import KEY
from tests.waterline.console.site import make_staff, url


@books_of(*RELEASES)
def test_earlier_months_close_after_an_upgrade(old_books):
    run_billing(now=(now := noon(MONTH_END + DAY * 8)))
    assert check_journal(now)
    assert Month.objects.exclude(closed_at=None).count() > 1
    assert audit().differences == []


@books_of(V1_1)
def test_a_month_that_the_release_closed_has_no_new_figures_and_the_next_adds_up(old_books, client):
    february = Month.objects.values().get(starts_on="2026-02-01")
    old, new = (
        client.get(f"/api/v1/month-end?month={month}", headers=KEY).json()["currencies"]
        for month in ("2026-02", "2026-03")
    )
    assert {(one["earned"], one["unbilled"]) for one in old} == {(None, None)}
    assert any(Decimal(one["opening_unbilled"]) for one in new)
    client.force_login(make_staff("clerk"))
    assert "An earlier release closed" in client.get(url("month_end"), {"month": "2026-02"}).text

    # Where nothing was corrected or forgiven, March earns its own days and none of February's.
    plain = Charge.objects.exclude(customer__charges__kind__in=["adjustment", "offset", "extra"]).filter(
        contract__forgiveness=None, contract__ends_on=None, customer__currency="USD", day__gte="2026-03-01"
    )
    listed = dict(plain.values_list("customer").annotate(Sum("list_amount")))
    earned = dict(Accrual.objects.filter(month="2026-03-01").values_list("customer", "earned"))
    assert len(listed) > 2
    assert {key: earned.get(key, 0) for key in listed} == pytest.approx(listed, abs=Decimal("0.01"))

    # The second time, the opening sums are not worked out again.
    assert refresh_months(now=timezone.now()).figures == refresh_months(now=timezone.now()).figures
    check_journal(timezone.now(), hledger=False)
    assert Month.objects.values().get(starts_on="2026-02-01") == february
