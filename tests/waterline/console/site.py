"""Staff, and a site with one of everything."""

from types import SimpleNamespace

from django.contrib.auth.models import Group, User
from django.urls import reverse
from django.utils import timezone

from billing.accounts.promotions import grant_promotion
from billing.accounts.receive import receive_payment
from billing.accounts.write_off import write_off
from billing.models import ExchangeRate
from billing.models.outbox import Delivery, WebhookEndpoint
from billing.run import run_billing
from tests.billing.accounts.bank import BANK_FILE, waiting_transfer
from tests.factories import DAY, make_contract, make_customer, per_unit, proposed_coin, use
from tests.remembered import remembered
from waterline.access.keys import create_key
from waterline.access.members import add_member, invite
from waterline.console.roles import GROUPS
from waterline.console.urls import urlpatterns
from waterline.imports.bank import keep_bank_file
from waterline.imports.trial import TrialOptions
from waterline.jobs.run import run_jobs
from waterline.jobs.start import start_book_backtest, start_import, start_price_preview, start_trial

PASSWORD = "correct horse battery"
MARKUP = "Sample <i>Acme</i>"


def url(name, *args):
    return reverse(f"waterline_console:{name}", args=args)


def by():
    return {"actor": "test", "now": timezone.now()}


def days_ago(count):
    return timezone.now().date() - DAY * count


def make_staff(role):
    user = User.objects.create_user(role, password=PASSWORD, is_staff=True, is_superuser=role == "superuser")
    if role in GROUPS:
        user.groups.add(Group.objects.get_or_create(name=GROUPS[role])[0])
    return user


def billed(amount="100", currency="USD", **terms):
    """An invoice for one day at list price, three days ago."""
    contract = make_contract(make_customer(currency=currency), starts_on=days_ago(3), **terms)
    use(contract.customer, days_ago(3), amount)
    run_billing(now=timezone.now())
    return contract.invoices.earliest("pk")


def failed_delivery(customer):
    now = timezone.now()
    return Delivery.objects.create(
        customer=customer,
        destination="stripe",
        event="invoice.issued",
        status="failed",
        last_error="The platform answered 503.",
        created_at=now,
        next_attempt_at=now,
    )


def account_rows():
    """On a customer of their own, so that the main one's invoices stay untouched."""
    invoice, now = billed(), timezone.now()
    return {
        "write_offs": write_off(invoice=invoice, amount=1, reason=MARKUP, **by()),
        "receipts": receive_payment(customer=invoice.customer, amount=99, reference=MARKUP, **by()),
        "promotions": grant_promotion(customer=invoice.customer, amount=1, reason=MARKUP, **by()),
        "transfers": waiting_transfer(f"{MARKUP} {invoice.pk}", now),
        "exchange_rates": ExchangeRate.objects.get_or_create(
            tax_currency="EUR", currency="USD", day=now.date(), defaults={"rate": 1, "created_at": now}
        )[0],
        "bank_files": keep_bank_file(name=MARKUP, content=BANK_FILE, options={}, now=now),
    }


@remembered
def make_site():
    contract = proposed_coin(make_customer(name=MARKUP), days_ago(3))
    customer = contract.customer
    run_billing(now=timezone.now())
    file = f"date,cpu\n{days_ago(70)},4\n".encode()
    change = {"prices": per_unit("2", cpu="0"), "starts_on": days_ago(3)}
    price_change = start_price_preview(price_list=contract.price_list, **change, **by())
    job = start_import(
        file=file, file_name="usage.csv", customer=customer, preview=True, page="console", **by()
    )
    tried = f"date,cost,revenue\n{days_ago(3)},1,5\n{days_ago(2)},2,9\n{days_ago(1)},1,4\n".encode()
    trial = start_trial(
        bill=tried, bill_name="bill.csv", options=TrialOptions(min_history_days=2), page="console", **by()
    )
    book = start_book_backtest(scheme="steady", basis="usage", **by())
    run_jobs(now=timezone.now())
    return SimpleNamespace(
        customers=customer,
        contracts=contract,
        schedules=contract.schedules.get(status="proposed"),
        invoices=contract.invoices.earliest("pk"),
        charges=contract.charges.earliest("pk"),
        reports=customer.revenue_reports.get(),
        price_lists=contract.price_list,
        price_versions=contract.price_list.versions.get(),
        price_changes=price_change,
        resources=customer.usage_days.first().resource,
        members=add_member(customer=customer, email="member@example.com", role="viewer", **by()),
        invitations=invite(
            customer=customer, email="new@example.com", role="owner", base_url="http://testserver", **by()
        ),
        keys=create_key(name=MARKUP, scope="read", **by())[0],
        webhooks=WebhookEndpoint.objects.create(
            url="https://example.com/",
            enabled=False,
            created_at=timezone.now(),
        ),
        deliveries=failed_delivery(customer),
        **account_rows(),
        jobs=job,
        trials=trial,
        books=book,
        staff=make_staff(f"colleague-{customer.pk}"),
    )


def every_path(site):
    """By route name. A route's first segment says which of the site's rows it is about."""
    paths = {}
    for route in urlpatterns:
        kind = str(route.pattern).partition("/")[0].replace("-", "_")
        args = [getattr(site, kind).pk if name == "pk" else "rates" for name in route.pattern.converters]
        paths[route.name] = url(route.name, *args)
    return paths
