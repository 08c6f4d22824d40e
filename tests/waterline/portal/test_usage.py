import pytest
from django.utils import timezone

from billing.models.spend_alert import SpendAlert
from billing.parties.details import update_customer
from billing.run import run_billing
from billing.spend.alert import set_spend_alert
from customers.models import AuditEntry, Resource
from tests.factories import DAY, START, make_contract, make_customer, make_price_list, make_resource, use
from tests.waterline.portal.accounts import by, client_of, join, text, url
from tests.waterline.portal.routes import arguments_of, routes

pytestmark = pytest.mark.django_db


def test_the_month_its_forecast_and_the_days(account, owner):
    Resource.objects.update(name="Compute")
    use(account.customer, START + DAY * 2, 2)
    page = text(owner.get(account.url("usage"))).replace("\N{NO-BREAK SPACE}", " ")
    assert "March so far $9.00 Days charged $4.00 Today so far $5.00" in page
    assert "If the rest of the month is like the 4 weeks from 3 Feb to 2 Mar." in page
    assert "Priced by the schedule now in force" in page
    assert "Compute (hour) 3 Mar 2025 (so far) $5.00 not charged yet 2 2 Mar 2025 $2.00 Why?" in page


def test_too_little_history_is_said():
    customer = make_contract().customer
    use(customer, START, 5, 5)
    page = text(client_of(join(customer)).get(url("usage", customer.external_id)))
    assert "There is no forecast yet" in page
    assert "About" not in page


def test_a_corrected_day_leads_to_all_that_it_cost(account, owner):
    use(account.customer, START, 2)
    run_billing(now=timezone.now())
    first, adjustment = account.customer.charges.filter(day=START).order_by("pk")
    usage = owner.get(account.url("usage"), {"first": START, "last": START})
    assert "$5.00 Why?" in text(usage)
    assert account.url("charge", first.pk) in usage.text
    why = owner.get(account.url("charge", first.pk))
    assert "This day was corrected, and comes to $5.00 in all" in text(why)
    assert account.url("charge", adjustment.pk) in why.text
    charges = owner.get(account.url("charges"), {"first": START, "last": START})
    assert [charge for charge, _ in charges.context["lines"]] == [adjustment, first]


def test_a_days_list_price_is_shown_by_resource_and_fee():
    make_resource("cpu", name="Compute")
    customer = make_contract(price_list=make_price_list(daily_fee="5", cpu="0.4")).customer
    use(customer, START, 7, 30)
    run_billing(now=timezone.now())
    path = url("charge", customer.external_id, customer.charges.get(day=START + DAY).pk)
    page = text(client_of(join(customer)).get(path))
    assert "Daily fee 1 day $5.00 $5.00 Compute 30 hours $0.40 $12.00" in page


def test_an_owner_sets_changes_and_clears_the_alert(account, owner):
    page = account.url("usage")
    assert "An alert needs an address" in text(owner.get(page))
    update_customer(customer=account.customer, email="bills@example.com", **by())
    assert "$50.00 When a month's bill reaches this, we mail bills@" in text(
        owner.post(page, {"amount": "50"}, follow=True)
    )
    assert "$3.00 Reached" in text(owner.post(page, {"amount": "3"}, follow=True))
    refused = owner.post(page, {"amount": "1.234"})
    assert "at most 2 decimals" in text(refused)
    assert 'value="1.234"' in refused.text
    assert "Change the alert" not in text(client_of(account.viewer).get(page))
    assert "None is set" in text(owner.post(account.url("clear_alert"), follow=True))
    assert not SpendAlert.objects.exists()
    assert (
        AuditEntry.objects.filter(action__startswith="spend_alert", actor__startswith="customer:").count()
        == 3
    )


def test_no_page_shows_anything_of_another_customer(account, owner):
    other = make_contract(make_customer("rival", email="rival@example.com")).customer
    make_resource("private", name="A rival's machine")
    use(other, START, 4321, 4321)
    use(other, START + DAY * 2, 4321, code="private")
    set_spend_alert(customer=other, amount=4321, **by())
    run_billing(now=timezone.now())
    numbers = list(other.invoices.values_list("number", flat=True))
    assert numbers
    for name, path in routes(account, arguments_of(account)):
        for query in (
            ({}, {"resource": "private", "status": "unpaid"}) if name in ("usage", "invoices") else ({},)
        ):
            response = owner.get(path, query)
            if response["Content-Type"].startswith("text/"):
                page = response.getvalue().decode()
                assert not [
                    word for word in ("rival", "4,321", "4321.0", "8,642", *numbers) if word in page
                ], name
