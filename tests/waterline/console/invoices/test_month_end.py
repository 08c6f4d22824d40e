from django.utils import timezone

from billing.accounts.receive import receive_payment
from tests.billing.journal.checks import rows_of
from tests.factories import DAY, bill_through, make_contract, make_customer, use
from tests.waterline.console.site import url
from waterline.console.views.invoices import month_end
from waterline.tasks import refresh_summary


def prepay(name, amount, days_ago=0, **details):
    customer = make_customer(name=name, **details)
    now = timezone.now() - DAY * days_ago
    receive_payment(customer=customer, amount=amount, actor="staff:sample", now=now)
    return f"{now:%Y-%m}"


def test_a_closed_month_and_its_exports(boss):
    month = prepay("Sample A", 1234, days_ago=40)
    prepay("Sample B", 77, currency="EUR")
    refresh_summary()
    assert month in boss.get(url("month_end")).text
    page = boss.get(url("month_end"), {"month": month}).text
    assert ("never change" in page, "1,234.00" in page, "EUR" in page) == (True, True, False)
    for name, amounts in {"journal_csv": ["-1234.00", "1234.00"], "payments_csv": ["1234.00"]}.items():
        rows = rows_of(boss.get(url(name), {"month": month}).getvalue().decode())
        assert [row["amount"] for row in rows] == amounts


def test_what_a_month_earned_comes_first_and_can_be_exported(boss):
    last = timezone.now().date().replace(day=1) - DAY
    use(make_contract(starts_on=last).customer, last, 3100)
    bill_through(last)
    month = {"month": f"{last:%Y-%m}"}
    page = boss.get(url("month_end"), month).text
    assert page.index("Earned: $3,100.00") < page.index("Invoiced and paid")
    assert "accruals=true" in page
    rows = rows_of(boss.get(url("journal_csv"), month | {"accruals": "true"}).getvalue().decode())
    assert {row["account"]: row["amount"] for row in rows} == {"unbilled": "3100.00", "revenue": "-3100.00"}


def test_the_ageing_list_is_paged_and_searched(boss, monkeypatch):
    monkeypatch.setattr(month_end, "PAGE_SIZE", 2)
    prepay("Sample <b>", 1)
    prepay("Sample C", 2)
    prepay("Sample A", 3, currency="EUR")

    def shown(query):
        reply = boss.get(url("ageing") + query)
        return [name for name in ("A", "&lt;b&gt;", "C") if f"Sample {name}<" in reply.text], reply

    names, reply = shown("")
    assert names == ["A", "&lt;b&gt;"]
    assert shown(reply.context["following"])[0] == shown("?q=ple+c")[0] == ["C"]
    assert shown("?currency=EUR")[0] == ["A"]


def test_a_month_that_is_none(boss):
    for month in ("1999-01", "2999-01", "2025-13", "\0"):
        for name in ("month_end", "ageing"):
            assert boss.get(url(name), {"month": month}).status_code == 404
    assert "Give a month" in boss.get(url("journal_csv"), {"month": "x"}, follow=True).text
