"""What the customer and staff are told under costs first: mail, pages, the PDF and the forecast."""

from io import BytesIO

from django.core import mail
from django.core.management import call_command
from pypdf import PdfReader

from billing.models import Contract, Invoice, Schedule
from billing.revenue.standing import standings_to_check
from billing.spend.forecast import forecast
from billing.spend.month import month_bills
from customers.days import days_between
from tests.billing.closing.shop import APRIL, MAY, TERMS
from tests.factories import DAY, START, noon
from tests.waterline.console import site
from tests.waterline.portal.accounts import client_of, join, text, url


def test_each_period_is_asked_for_once_and_not_once_it_is_answered(shop):
    shop.api.ok("PATCH", "customers/sample", {"email": "bills@sample.example"})
    shop.start(invoice_period="weekly", revenue_wait_days=20)
    for day in (2, 3, 9, 10):
        shop.go_to(START + DAY * day)
        call_command("waterline_sweep")
    shop.go_to(START + DAY * 16)
    shop.total(START + DAY * 9, START + DAY * 16, 1)
    call_command("waterline_sweep")
    assert [one.subject for one in mail.outbox if "earn" in one.subject] == [
        "What did you earn from 1 to 2 Mar 2025?",
        "What did you earn from 3 to 9 Mar 2025?",
    ]


def test_the_form_answers_for_the_period_that_it_showed(shop):
    shop.start().month(None)
    customer, page = Contract.objects.get().customer, url("revenue_total", "sample")
    owner, viewer = client_of(join(customer)), client_of(join(customer, "viewer"))
    figure = {"since": str(START), "until": str(APRIL), "amount": "7500"}
    assert "Ask an owner" in text(viewer.get(page))
    assert viewer.post(page, figure).status_code == 403
    assert "must be a finite number" in text(owner.post(page, figure | {"amount": "1e40"}))
    assert "Your invoice follows shortly" in text(owner.post(page, figure, follow=True))
    shop.month(None)
    owner = client_of(customer.members.get(role="owner"))
    assert "stays as it is" in text(owner.post(page, figure | {"amount": "1"}, follow=True))
    assert "1 to 31 Mar 2025 $7,500.00 $1,000.00 $2,000.00" in text(owner.get(page))
    (first,) = Invoice.objects.all()
    pdf = PdfReader(BytesIO(shop.api("GET", f"invoices/{first.pk}/pdf").getvalue()))
    assert "Earned $7,500.00. Own costs $6,500.00." in " ".join(pdf.pages[0].extract_text().split())


def test_the_customer_asks_for_new_costs_in_the_portal(shop):
    shop.start()
    owner = client_of(join(Contract.objects.get().customer))
    negative = {"monthly_costs": "-1", "costs_percent": "0"}
    assert "cannot be negative" in text(owner.post(url("costs", "sample"), negative))
    owner.post(url("costs", "sample"), {"monthly_costs": "7000", "costs_percent": "5"})
    shop.sweep()
    proposal = Schedule.objects.get(status="proposed")
    assert "$7,000.00 a month, and 5% of revenue" in text(owner.get(url("schedule", "sample", proposal.pk)))


def test_every_page_opens_with_history_and_without(shop, client):
    shop.open(**TERMS)
    shop.sweep()
    contract = Contract.objects.get()
    member, staff = join(contract.customer), site.make_staff("superuser")

    def open_all():
        owner = client_of(member)
        client.force_login(staff)
        schedule, customer = Schedule.objects.latest("id").pk, contract.customer_id
        for name in ("overview", "usage", "charges", "schedules", "revenue", "calculator", "costs"):
            assert owner.get(url(name, "sample"), follow=True).status_code == 200, name
        assert "own costs first" in text(owner.get(url("schedule", "sample", schedule)))
        pages = [("schedules",), ("schedule", schedule), ("costs_watch",), ("terms", contract.pk)]
        for page in [
            *pages,
            *((name, customer) for name in ("customer", "onboarding", "compare", "charges")),
        ]:
            assert client.get(site.url(*page)).status_code == 200, page
        return owner

    open_all()
    shop.decide()
    shop.month(7500), shop.month(None)
    shop.change(monthly_costs="6000")
    shop.sweep()
    owner = open_all()
    line = contract.charges.get(kind="closing").pk
    assert "Left for later $2,000.00" in text(owner.get(url("charge", "sample", line)))
    assert "Left for later $2,000.00" in text(client.get(site.url("charge", line)))


def test_staff_see_who_has_not_answered_and_who_stands_at_the_limit(shop):
    def found():
        concerns = standings_to_check(now=noon(shop.today))
        return [(one.unanswered, one.waits, one.at_limit_since) for one in concerns]

    shop.start().month(0)
    assert found() == []
    shop.month(None)
    assert found() == [((APRIL, MAY), True, None)]
    shop.wait(5)
    assert found() == [((APRIL, MAY), False, None)]
    shop.month(0)
    shop.go_to(APRIL + DAY * 89)
    assert found() == []
    shop.wait()
    assert found() == [(None, False, APRIL)]


def test_the_forecast_closes_the_month_where_revenue_comes_daily(shop):
    def expected():
        customer, now = Contract.objects.get().customer, noon(shop.today)
        return forecast(month_bills([customer], now=now)[customer.pk], now=now).total

    shop.start().go_to(START + DAY * 14)
    days = list(days_between(START, shop.today))
    shop.api.ok(
        "POST", "customers/sample/usage", {"days": [{"day": str(d), "usage": {"cpu": 100}} for d in days]}
    )
    shop.sweep()
    assert expected() == 3100
    shop.api.ok(
        "POST", "customers/sample/daily-revenue", {"days": [{"day": str(d), "amount": "250"} for d in days]}
    )
    assert expected() == 31 * 250 - 6500
