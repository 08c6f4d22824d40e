import re
from datetime import timedelta

import pytest
from django.utils import timezone

from billing.corrections.usage import correct_usage
from billing.models import Contract
from billing.outgoing.mail.send import send_due_mail
from billing.run import run_billing
from customers.events import latest
from customers.events.checks import Event
from customers.events.intake import record_events
from customers.models import AuditEntry, Customer
from tests.factories import coin, make_contract, make_customer, make_resource, noon, proposed_coin, use
from tests.remembered import remembered
from tests.waterline.console.reading import column, follow, rows, words
from tests.waterline.console.site import MARKUP, by, days_ago, failed_delivery, make_staff, url


@pytest.fixture
def ours(db):
    return make_ours()


@remembered
def make_ours():
    """Was invoiced 100 twenty days ago, which is overdue, and 7 lately."""
    make_resource(name="Compute")
    customer = make_customer("ours", name=MARKUP)
    make_contract(customer, starts_on=days_ago(21))
    use(customer, days_ago(21), 100)
    run_billing(now=noon(days_ago(20)))
    use(customer, days_ago(3), 7)
    run_billing(now=timezone.now())
    return customer


def send(customer, id, value, ago, *more, now=None):
    events = [Event("meter", id, customer, "cpu", noon(days_ago(ago)), {"value": value}), *more]
    record_events(events=events, now=now or timezone.now())


def test_the_page_answers_first(boss, ours):
    said = words(boss.get(url("customer", ours.pk)).text)
    assert "Owes $107.00 On unpaid invoices Overdue $100.00 The oldest was due on" in said
    assert "Used in 31 days $107.00" in said
    assert "not yet invoiced" not in said
    assert (
        said.index("List price")
        < said.index("Overview Usage")
        < said.index("Owes")
        < said.index("All invoices")
    )


def test_what_waits_is_their_own_and_leads_there(boss, site):
    other = make_contract(starts_on=days_ago(3), review_invoices=True).customer
    use(other, days_ago(3), 5)
    run_billing(now=timezone.now())
    failed_delivery(site.customers)
    Contract.objects.filter(customer=site.customers).update(held_at=timezone.now(), held_reason=MARKUP)
    page = boss.get(url("customer", site.customers.pk))
    assert f"Billing is held. {MARKUP} Release the hold 2 deliveries failed." in words(page.text)
    assert "A proposal waits for review." in page.text
    assert "draft invoice" not in page.text
    assert MARKUP not in page.text
    theirs = boss.get(url("customer", other.pk))
    assert "1 draft invoice to issue or discard." in words(theirs.text)
    assert column(follow(boss, theirs, "See it"), 4) == ["Draft"]
    failed_delivery(other)
    assert column(follow(boss, page, "See them"), 1) == [MARKUP] * 2


def test_any_day_is_explained_with_its_corrections(boss, ours):
    day = days_ago(21)
    correct_usage(customer=ours, day=day, quantities={"cpu": 60}, list_costs={}, **by())
    page = boss.get(url("charges", ours.pk), {"day": day}, follow=True)
    assert "This day was corrected, and costs $60.00 in all" in page.text
    # The two charges, and then what the adjustment changed at list price.
    assert column(page, 3) == ["$100.00", "-$40.00", "-$40.00"]
    assert "$40.00 in their favour" in words(boss.get(url("customer", ours.pk)).text)
    assert "Now 60 hour" in follow(boss, page, "Correct the usage").text
    for given, said in (days_ago(40), "Nothing is charged for"), ("soon", "That is not a day"):
        assert said in boss.get(url("charges", ours.pk), {"day": given}, follow=True).text


@pytest.mark.parametrize(
    ("role", "offered"),
    [("viewer", set()), ("clerk", {"usage"}), ("approver", {"usage", "prices", "publish"})],
)
def test_each_role_is_offered_what_it_may_mend_and_told_of_the_rest(client, ours, role, offered):
    client.force_login(make_staff(role))
    contract = ours.contracts.get()
    ways = {
        "usage": url("correct_usage", ours.pk),
        "prices": url("contract_prices", contract.pk),
        "publish": url("publish", contract.price_list_id),
    }
    for path in (url("customer_charges", ours.pk), url("charge", ours.charges.earliest("pk").pk)):
        page = client.get(path).text
        assert {name for name, href in ways.items() if href in page} == offered
        assert ("needs the role of pricing approver" in page) == (role != "approver")
    assert (ways["usage"] in client.get(url("customer_usage", ours.pk)).text) == bool(offered)


def test_a_day_of_usage_leads_to_its_charge_its_events_and_its_correction(boss, ours):
    make_customer("theirs")
    stranger = Event("meter", "not-ours", "theirs", "cpu", noon(days_ago(2)), {"value": 999})
    send("ours", MARKUP, "2.5", 2, stranger)
    send("ours", "later", 1, 1)
    run_billing(now=timezone.now())
    page = boss.get(url("customer_usage", ours.pk), {"first": days_ago(2), "last": days_ago(2)})
    _, day, *events = rows(page)
    assert day[1:] == ["$2.50 Why?", "Events · Correct", "2.5"]
    assert [row[2:5] for row in events] == [["Compute", "1 hour", "later"], ["Compute", "2.5 hours", MARKUP]]
    assert MARKUP not in page.text
    assert "not-ours" not in page.text
    assert "<svg" in page.text.partition("<main")[2]
    assert [row[4] for row in rows(follow(boss, page, "Events"))[2:]] == [MARKUP]
    assert "costs $2.50 in all" in follow(boss, page, "Why?").text
    assert "Now 2.5 hour" in follow(boss, page, "Correct").text


def test_a_search_for_events_says_where_it_stopped(boss, ours, monkeypatch):
    monkeypatch.setattr(latest, "MAX_SEARCHED", 2)
    make_customer("theirs")
    for minutes, who in enumerate(["theirs", "theirs", "theirs", "ours"]):
        send(who, f"of-{who}-{minutes}", 1, 2, now=timezone.now() - timedelta(minutes=minutes))
    page = boss.get(url("customer_usage", ours.pk))
    assert "No event was found." in page.text
    assert "of-ours-3" in follow(boss, page, "Look further back").text


def test_bad_days_are_said_on_the_usage_page(boss, ours):
    for name, given in (
        ("day", "soon"),
        ("day", "0001-01-01"),
        ("arrived_before", "0001-01-01"),
        ("last", "\0"),
    ):
        assert 'role="alert"' in boss.get(url("customer_usage", ours.pk), {name: given}).text, name


def test_a_note_is_kept_for_staff_and_can_be_removed(boss, ours):
    page = boss.post(url("customer_note", ours.pk), {"text": "Pays <late>"}, follow=True)
    assert "Pays &lt;late&gt;" in page.text
    assert "late" not in str(list(AuditEntry.objects.values_list("details")))
    assert "Note for staff" not in boss.post(url("customer_note", ours.pk), {"text": ""}, follow=True).text


def test_a_reminder_is_sent_by_hand_once_a_day_though_reminders_are_off(boss, ours, mailoutbox):
    assert "has no billing e-mail" in boss.post(url("remind", ours.pk)).text
    Customer.objects.update(email="ours@example.com")
    boss.post(url("remind", ours.pk))
    assert "today already" in boss.post(url("remind", ours.pk)).text
    send_due_mail(now=timezone.now())
    assert [mail.subject for mail in mailoutbox] == ["Payment reminder: $100.00 is overdue"]
    assert "Nothing is overdue" in boss.post(url("remind", make_customer(email="b@example.com").pk)).text


def test_an_invoice_leads_with_its_total_and_is_sent_again_to_the_present_address(boss, ours, mailoutbox):
    invoice = ours.invoices.earliest("pk")
    page = boss.get(url("invoice", invoice.pk))
    assert re.search(r"Overdue Record a payment More .* CSV \$100.00 for Sample", words(page.text))
    for address in ("a@example.com", "b@example.com"):
        Customer.objects.update(email=address, mail="monthly")
        boss.post(url("send_again", invoice.pk))
        assert "about to be mailed" in boss.post(url("send_again", invoice.pk)).text
        send_due_mail(now=timezone.now())
    assert [(x.to, len(x.attachments)) for x in mailoutbox] == [
        (["a@example.com"], 1),
        (["b@example.com"], 1),
    ]


def test_the_list_shows_who_is_on_a_scheme(boss, ours):
    ours.contracts.update(scheme="list")
    coin(None, days_ago(3))
    proposed_coin(None, days_ago(3))
    billed_on = ["List price, until steady profit starts", "Steady profit", "List price"]
    assert column(boss.get(url("customers")), 4) == billed_on
    assert column(boss.get(url("customers"), {"show": "scheme"}), 4) == ["Steady profit"]


def test_no_page_speaks_of_paying_ahead_where_the_terms_forbid_it(boss):
    running, offered = (make(None, days_ago(5), pay_ahead=False) for make in (coin, proposed_coin))
    run_billing(now=timezone.now())
    tabs = [url(name, running.customer_id) for name in ("customer", "customer_charges", "customer_contract")]
    for path in (*tabs, *(url("schedule", x.schedules.latest("pk").pk) for x in (running, offered))):
        said = words(boss.get(path).text).replace("Nothing is ever paid ahead.", "")
        assert not re.findall(r".{0,60}paid ahead.{0,20}", said, re.I), path
