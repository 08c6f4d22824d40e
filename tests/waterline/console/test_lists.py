import re
from datetime import timedelta

from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from billing.models import Contract
from billing.models.audit_run import AuditRun
from tests.factories import make_contract, make_customer
from tests.waterline.console.site import billed, days_ago, make_site, url
from waterline.console import summary, tables

LISTS = (
    "index schedules customers invoices imports deliveries audit price_lists resources keys webhooks staff"
)


def test_pages_use_a_fixed_number_of_queries(boss, site):
    paths = [url(name) for name in LISTS.split()]
    paths += [url(name, site.customers.pk) for name in ("customer", "charges", "members")]

    def counts():
        summary.refresh_summary(now=timezone.now())
        found = {}
        for path in paths:
            with CaptureQueriesContext(connection) as queries:
                assert boss.get(path).status_code == 200
            found[path] = len(queries)
        return found

    few = counts()
    for _ in range(3):
        make_site()
    assert counts() == few


def test_paging_misses_and_repeats_nothing(boss, monkeypatch):
    monkeypatch.setattr(tables, "PAGE_SIZE", 2)
    made, seen, query = [make_customer().name for _ in range(5)], [], "?q=sample"
    while query:
        page = boss.get(url("customers") + query.replace("&amp;", "&")).text
        seen += re.findall(r">(Sample .*?)</a>", page)
        query = (re.findall(r'href="(.*?)">Older', page) or [""])[0]
    assert seen == made[::-1]


def test_odd_filters_are_harmless(boss):
    odd = {"before": "9" * 40, "customer": "²", "q": "\0%", "show": "nothing", "currency": "\0"}
    for name in LISTS.split():
        assert boss.get(url(name), odd).status_code == 200, name


def test_currencies_are_never_added(boss):
    invoices = billed("100"), billed("50"), billed("7", currency="EUR")
    for invoice, balance in zip(invoices, (9, -4, 1), strict=True):
        Contract.objects.filter(pk=invoice.contract_id).update(balance=balance, limit=10)
    page = boss.get(url("index")).text
    assert re.findall(r"[$€][\d.]+", re.search("<td[^>]*>USD.*", page)[0]) == ["$9.00", "$4.00", "$150.00"]
    assert re.findall(r"[$€][\d.]+", re.search("<td[^>]*>EUR.*", page)[0]) == ["€1.00", "€0.00", "€7.00"]
    assert "you charged <b>$150.00</b>" in page
    assert "you charged <b>€7.00</b>" in boss.get(url("index"), {"currency": "EUR"}).text
    assert [one.pk for one in summary.near_limit()] == [invoices[0].contract_id]


def test_only_a_small_site_refreshes_in_a_request(db, monkeypatch):
    now, later = timezone.now(), timezone.now() + timedelta(hours=1)
    make_contract(starts_on=days_ago(10))
    make_contract(starts_on=days_ago(0))
    assert summary.current_summary(now=now).figures["silent"] == 1
    monkeypatch.setattr(summary, "SMALL_SITE", 1)
    assert summary.current_summary(now=later).refreshed_at == now
    monkeypatch.setattr(summary, "SMALL_SITE", 2)
    assert summary.current_summary(now=later).refreshed_at == later


def test_the_nightly_audits_differences_are_shown(boss):
    found = ["Invoice A-1 is a cent short."]
    AuditRun.objects.create(at=timezone.now(), charges=1, invoices=1, difference_count=1, differences=found)
    assert "found 1 difference in" in boss.get(url("index")).text
    assert found[0] in boss.get(url("audit"), {"show": "nightly"}).text
