"""Export and erasure. The first two tests fail when something new is held on a customer and is forgotten here."""

import json
from datetime import timedelta

import pytest
import time_machine
from django.apps import apps
from django.contrib.auth.models import User
from django.db import IntegrityError, connection, models, transaction

from billing.accounts.promotions import grant_promotion
from billing.accounts.receive import receive_payment
from billing.accounts.transfers import assign_transfer, dismiss_transfer
from billing.accounts.write_off import write_off
from billing.audit.run import audit
from billing.contracts.end import end_contract
from billing.documents.pdf import render_pdf
from billing.models import Invoice, Payment, Receipt, Schedule
from billing.models.account import Transfer
from billing.schedules.decide import accept_schedule, approve_schedule
from customers.models import AuditEntry, Customer, RevenueReport
from customers.models.rules import ERASED
from customers.revenue import report_revenue
from tests.billing.accounts.bank import waiting_transfer
from tests.factories import (
    DAY,
    START,
    bill_through,
    by_staff,
    make_customer,
    make_invoice,
    noon,
    proposed_coin,
    use,
)
from tests.waterline.api.world import REVENUE_FILE, Api, problem
from tests.waterline.console.site import make_staff, url
from waterline.access import members
from waterline.access.keys import create_key
from waterline.imports.options import ImportOptions
from waterline.jobs.run import run_jobs
from waterline.jobs.start import start_import
from waterline.personal.erase import erase_customer
from waterline.personal.export import export_customer
from waterline.personal.inventory import HELD

NAME, NOW = "Zebulon", noon(START + DAY * 5)
TEXTS = ("CharField", "TextField", "SlugField", "JSONField", "ArrayField", "BinaryField")


def test_every_table_and_text_that_leads_to_a_customer_is_classed():
    reached = {Customer}
    while more := {
        model
        for model in set(apps.get_models()) - reached
        if any(field.related_model in reached for field in model._meta.fields)
    }:
        reached |= more
    listed = {held.model: held for held in HELD}
    amiss = [model.__name__ for model in reached - listed.keys()]
    for model, held in listed.items():
        texts = {f.name for f in model._meta.fields if f.get_internal_type() in TEXTS and not f.choices}
        classed = f"{held.erased} {held.actors} {held.in_part} {held.kept}".split()
        amiss += [] if held.deleted else [f"{model.__name__}.{name}" for name in texts ^ set(classed)]
    assert amiss == [], "Class these in waterline/personal/inventory.py."


def where_it_is(text):
    """The tables that hold it, in any case and in any column."""
    found = set()
    with connection.cursor() as cursor:
        for table in connection.introspection.table_names():
            cursor.execute(f'SELECT t::text FROM "{table}" t')
            rows = " ".join(row for (row,) in cursor.fetchall()).lower()
            if any(each in rows for each in (text.lower(), text.encode().hex(), text.lower().encode().hex())):
                found.add(table)
    return found


@pytest.fixture
def gone(db):
    """A customer who has left, with NAME wherever it can be typed. The coin: three days that list at 1."""
    with time_machine.travel(NOW):
        details = {name: f"{NAME} {name}" for name in ("address", "town", "buyer_reference", "tax_id")}
        customer = make_customer(
            "c-1", name=f"Old {NAME}", email=f"{NAME}@old.example", postcode=NAME, **details
        )
        contract, by = proposed_coin(customer), by_staff(NOW)
        people = [
            members.add_member(customer=customer, email=f"{NAME}{n}@sample.example", role="owner", **by)
            for n in (1, 2)
        ]
        theirs = {"actor": members.actor_of(people[0].user), "now": noon(START)}
        schedule = approve_schedule(schedule=contract.schedules.get(), **by_staff())
        accept_schedule(schedule=schedule, **theirs)
        members.remove_member(member=people[1], **by)
        members.invite(customer=customer, email=f"{NAME}3@sample.example", role="viewer", **by)
        key, _ = create_key(name=f"{NAME}'s laptop", scope="customer", customer=customer, **theirs)
        use(customer, START, 1, 1, 1)
        bill_through(START + DAY * 2)
        end_contract(contract=contract, ends_on=START + DAY * 3, backdate=True, **by)
        function = {"form": "rates", "base": "0", "rates": {"cpu": "3"}}
        report_revenue(customer=customer, function=function, note=f"From {NAME}", actor=key.actor, now=NOW)
        start_import(
            file=REVENUE_FILE, file_name=f"{NAME}.csv", options=ImportOptions(revenue_only=True),
            customer=customer, preview=True, actor=key.actor, now=NOW,
        )  # fmt: skip
        run_jobs(now=NOW)
        changed = {"name": f"{NAME} Ltd", "email": f"{NAME}@new.example", "tax_rate": "20"}
        Api().ok("PATCH", "customers/c-1", changed, {"Idempotency-Key": "1"})
        customer.refresh_from_db()
        # Three invoices of 2, and a settlement of -3.
        receive_payment(
            customer=customer, amount="1", paid_on=START + DAY, reference=f"Cheque of {NAME}", **by
        )
        paid, stray = (waiting_transfer(f"Number {n}", NOW) for n in (0, 1))
        Transfer.objects.update(payer=f"{NAME} Ltd", reference=f"From {NAME}")
        assign_transfer(transfer=paid, customer=customer, paid_twice=True, **by)
        dismiss_transfer(transfer=stray, reason=f"Sent back to {NAME}", **by)
        Api().ok("POST", "customers/c-1/account/set-off")
        write_off(invoice=customer.invoices.unpaid().get(), amount="1", reason=f"{NAME} is ill", **by)
        grant_promotion(customer=customer, amount="1", reason=f"For {NAME}", **by)
        yield customer


def figures():
    """All but the texts."""
    return {
        held.name: list(held.model.objects.order_by("pk").values_list(*names))
        for held in HELD
        if not held.deleted
        and held.name not in ("erasure", "audit_record")
        and (names := [f.name for f in held.model._meta.fields if f.get_internal_type() not in TEXTS])
    }


def test_after_an_erasure_the_name_is_only_on_issued_documents(gone):
    api, invoice = Api(), gone.invoices.earliest("id")
    other = make_invoice(customer=make_customer(name="Another", email="bills@another.example")).customer
    entries = AuditEntry.objects.order_by("id").values_list(
        "at", "action", "details__amount", "details__changes__tax_rate"
    )
    before, held, pdf, recorded = figures(), where_it_is(NAME), render_pdf(invoice), list(entries)
    of_the_other = export_customer(customer=other, now=NOW)
    assert len(held) >= 15

    previewed = api.ok("POST", "customers/c-1/erase", {"preview": True})
    assert where_it_is(NAME) == held
    assert api.ok("POST", "customers/c-1/erase") == previewed | {"preview": False}
    assert where_it_is(NAME) == {"waterline_billing_invoice"}
    assert (figures(), list(entries.all())[:-1], audit().differences) == (before, recorded, [])
    assert render_pdf(Invoice.objects.get(pk=invoice.pk)) == pdf
    assert export_customer(customer=other, now=NOW) == of_the_other
    assert set(api.ok("POST", "customers/c-1/erase")["rows"]) == set()


def test_the_export_has_every_table_and_no_secret_and_nobody_else(gone):
    make_invoice(customer=make_customer("c-2", name="Another"))
    found = Api().ok("GET", "customers/c-1/export")
    assert {held.name for held in HELD} <= found.keys()
    assert (found["customer"]["name"], found["members"][0]["email"]) == (
        f"{NAME} Ltd",
        "zebulon1@sample.example",
    )
    assert [len(found[name]) for name in ("invoices", "bank_rows", "api_keys", "usage")] == [4, 2, 1, 59]
    assert not any(text in json.dumps(found) for text in ("Another", "c-2", "secret_hash", "token_hash"))
    assert problem(Api("customer", gone)("GET", "customers/c-1/export"))[0] == 403


def test_a_customer_who_is_still_here_is_refused_with_every_reason(db):
    make_invoice("100", make_customer("c-1", name=NAME))
    reply = Api()("POST", "customers/c-1/erase")
    assert (reply.status_code, Customer.objects.get().name) == (409, NAME)
    assert all(why in reply.json()["detail"] for why in ("has not ended", "owe $100.00"))


def refused(rows, **change):
    try:
        with transaction.atomic():
            assert rows.update(**change)
    except IntegrityError as error:
        return "never" in str(error) or "only" in str(error)
    return False


def test_the_triggers_allow_only_blanking_and_only_for_the_erased(gone):
    entries = gone.audit_entries.all()
    texts = [
        (entries, "actor"),
        (Schedule.objects.all(), "accepted_by"),
        (Receipt.objects.all(), "reference"),
        (Payment.objects.all(), "reference"),
        (RevenueReport.objects.all(), "note"),
    ]
    assert all(refused(rows, **{column: ERASED}) for rows, column in texts)
    erase_customer(customer=gone, **by_staff(NOW))
    assert all(refused(rows, **{column: "Somebody"}) for rows, column in texts)
    for change in ({"action": ERASED}, {"at": NOW + timedelta(1)}, {"details": {}}):
        assert refused(entries, **change), change
    assert refused(Receipt.objects.all(), amount=models.F("amount") + 1)
    assert refused(Schedule.objects.all(), accepted_at=None)
    assert refused(Invoice.objects.all(), buyer={})


def test_users_of_a_host_or_of_another_customer_are_left_alone(gone, settings):
    shared = members.add_member(
        customer=make_customer(), email=f"{NAME}1@sample.example", role="owner", **by_staff()
    )
    with transaction.atomic():
        erase_customer(customer=gone, **by_staff(NOW))
        assert list(User.objects.filter(is_active=True)) == [shared.user]
        transaction.set_rollback(True)
    settings.ROOT_URLCONF, users = "waterline.urls", list(User.objects.order_by("pk").values())
    erase_customer(customer=gone, **by_staff(NOW))
    assert (list(User.objects.order_by("pk").values()), gone.members.count()) == (users, 0)


def test_the_console_shows_what_would_go_and_asks_for_the_id(gone, client):
    client.force_login(make_staff("superuser"))
    assert client.get(url("export_customer", gone.pk)).json()["customer"]["external_id"] == "c-1"
    page = url("erase_customer", gone.pk)
    assert "Bank rows" in client.get(page).text
    assert "not this customer" in client.post(page, {"external_id": "c-2"}).text
    assert NAME not in client.post(page, {"external_id": "c-1"}, follow=True).text
    assert NAME not in client.get(f"{url('audit')}?customer={gone.pk}").text
