import csv
import io
import re
from datetime import UTC, datetime

import pytest
from django.utils import timezone

from billing.accounts.pay import record_payment
from billing.accounts.receive import receive_payment
from billing.accounts.summary import account_of
from billing.corrections.documents import void_invoice
from billing.models import Invoice
from customers.models import Customer
from tests.factories import DAY, START, bill_through, make_contract, make_customer, use
from tests.remembered import remembered
from tests.waterline.console.reading import column, follow, rows, words
from tests.waterline.console.site import MARKUP, by, url
from waterline.console import filters, tables
from waterline.console.owing import with_what_is_owed

DAYS = [START + DAY * offset for offset in range(5)]


@pytest.fixture
def books(db):
    return make_books()


@remembered
def make_books():
    """Three daily invoices each, issued on DAYS[1:4]. Bolt has paid, and North has paid 25."""
    north = make_customer("north", name=MARKUP)
    bolt = make_customer("bolt", name="Sample Bolt Works")
    euro = make_customer("euro", name="Sample Euro Works", currency="EUR")
    for customer, quantities in (north, (30, 10, 20)), (bolt, (5, 20, 100)), (euro, (1, 2, 4)):
        make_contract(customer)
        use(customer, START, *quantities)
    for day in DAYS[:3]:
        bill_through(day)
    record_payment(invoice=north.invoices.get(total=30), amount=25, reference="part", **by())
    for invoice in bolt.invoices.all():
        record_payment(invoice=invoice, **by())
    return north, bolt, euro


def totals(reply):
    return words(re.search(r'<div class="totals">(.*?)</div>', reply.text, re.S)[1])


def every_page(client, reply, place):
    seen = column(reply, place)
    while more := re.search(r">(Next|Older)</a>", reply.text):
        reply = follow(client, reply, more[1])
        seen += column(reply, place)
    return seen


def test_totals_cover_every_page_and_keep_currencies_apart(boss, books, monkeypatch):
    monkeypatch.setattr(tables, "PAGE_SIZE", 2)
    void_invoice(invoice=books[2].invoices.get(total=4), reason="Wrong", **by())
    first = boss.get(url("invoices"))
    assert totals(first) == totals(follow(boss, first, "Older"))
    assert totals(first).startswith("9 invoices")
    assert totals(first).endswith(
        "EUR Total, without drafts and voids €3.00 Void €4.00 Left to pay €3.00"
        " USD Total, without drafts and voids $185.00 Left to pay $35.00"
    )
    assert totals(boss.get(url("charges", books[0].pk), {"first": DAYS[1]})).endswith(
        "Charged, before tax $30.00 At list price $30.00"
    )


def test_filters_combine_and_the_export_follows_them(boss, books):
    for query, expected in (
        ({"who": "bolt wor"}, [5, 20, 100]),
        ({"customer": books[1].pk}, [5, 20, 100]),
        ({"customer": books[1].pk, "who": "EURO"}, [1, 2, 4]),
        ({"who": "works", "first": DAYS[2], "last": DAYS[2]}, [2, 20]),
        ({"who": "works", "show": "overdue", "first": DAYS[2]}, [2, 4]),
        ({"show": "paid", "last": DAYS[1]}, [5]),
        ({"q": books[1].invoices.get(total=100).number.lower()}, [100]),
        ({"customer": 10**17}, []),
    ):
        shown = column(boss.get(url("invoices"), query), -2)
        assert sorted(float(x[1:]) for x in shown) == expected, query
        for name, heading in ("invoices_csv", "total"), ("lines_csv", "billed"):
            exported = csv.DictReader(io.StringIO(boss.get(url(name), query).getvalue().decode()))
            assert sorted(float(row[heading]) for row in exported) == expected, query


def test_a_customer_is_picked_from_those_that_match(boss, books, monkeypatch):
    monkeypatch.setattr(filters, "MOST_NAMED", 2)
    twin = make_customer("twin", name=books[1].name)
    several = boss.get(url("invoices"), {"who": "sample"})
    assert len(rows(several)) == 9
    assert MARKUP not in several.text
    assert set(
        column(follow(boss, boss.get(url("invoices"), {"who": "works"}), f"{twin.name} (bolt)"), 1)
    ) == {twin.name}
    assert rows(boss.get(url("invoices"), {"customer": twin.pk, "who": twin.name})) == []


@pytest.mark.parametrize(
    ("query", "said"),
    [
        ({"who": "nobody"}, "No customer has this name"),
        ({"first": "soon"}, "Enter a valid date"),
        ({"last": "9999-12-31"}, "is not between"),
        ({"first": DAYS[2], "last": DAYS[1]}, "before the first day"),
    ],
)
def test_a_bad_filter_is_named_and_lists_nothing(boss, books, query, said):
    for name in ("invoices", "invoices_csv"):
        reply = boss.get(url(name), query, follow=True)
        assert said in reply.text
        assert rows(reply) == []


def test_sorted_pages_miss_and_repeat_nothing(boss, books, monkeypatch):
    monkeypatch.setattr(tables, "PAGE_SIZE", 2)
    largest = follow(boss, boss.get(url("invoices")), "Total")
    assert 'aria-sort="descending"' in largest.text
    amounts = [100, 30, 20, 20, 10, 5, 4, 2, 1]
    assert [float(x[1:]) for x in every_page(boss, largest, -2)] == amounts
    assert [float(x[1:]) for x in every_page(boss, follow(boss, largest, "Total"), -2)] == amounts[::-1]
    old_link = {"show": "overdue", "customer": books[0].pk, "before": books[0].invoices.get(total=10).pk}
    assert column(boss.get(url("invoices"), old_link), -2) == ["$30.00"]
    numbers = sorted(Invoice.objects.values_list("number", flat=True))
    for query in ({"sort": "customer"}, {"sort": "-left"}, {"first": START}):
        assert sorted(every_page(boss, boss.get(url("invoices"), query), 0)) == numbers, query


def test_past_the_bound_the_page_says_what_it_covers(boss, books, monkeypatch):
    monkeypatch.setattr(tables, "MOST_COVERED", 2)
    query = {"customer": books[0].pk}
    plain = boss.get(url("invoices"), query)
    assert len(rows(plain)) == len(rows(boss.get(url("invoices"), query | {"sort": "date"}))) == 3
    assert totals(plain).startswith("The newest 2 invoices of more that match. Older ones are not added up.")
    bounded = boss.get(url("invoices"), query | {"sort": "-total"})
    assert column(bounded, -2) == ["$20.00", "$10.00"]
    assert "nor listed in this order" in totals(bounded)
    assert "voids $30.00" in totals(bounded)
    whole = follow(boss, bounded, "cover them all")
    assert column(whole, -2) == ["$30.00", "$20.00", "$10.00"]
    assert "voids $60.00" in totals(whole)


def test_customers_are_listed_with_what_they_owe(boss, books):
    overdue = follow(boss, boss.get(url("customers")), "Overdue")
    assert [row[:3] for row in rows(overdue)] == [
        [MARKUP, "$35.00", "$35.00"],
        ["Sample Euro Works", "€7.00", "€7.00"],
    ]
    assert totals(overdue).endswith(
        "EUR Owed €7.00 Of that, overdue €7.00 USD Owed $35.00 Of that, overdue $35.00"
    )
    assert column(follow(boss, overdue, "$35.00"), -1) == ["$20.00", "$10.00", "$5.00"]
    assert column(boss.get(url("customers"), {"q": "olt"})) == ["Sample Bolt Works"]


def test_overdue_goes_by_the_customers_own_day(db):
    for zone in ("Pacific/Auckland", "UTC", "America/Los_Angeles"):
        customer = make_customer(time_zone=zone)
        make_contract(customer)
        use(customer, START, 10)
    bill_through(DAYS[1])
    seen = set()
    due = min(Invoice.objects.exclude(due_on=None).values_list("due_on", flat=True))
    for hours in range(0, 72, 4):
        now = datetime.combine(due, datetime.min.time(), UTC) + DAY * hours / 24
        found = {x: x.overdue for x in with_what_is_owed(Customer.objects.all(), now)}
        assert found == {x: account_of(customer=x, now=now).overdue for x in found}
        seen.add(sum(found.values()))
    assert seen == {0, 10, 20, 30}


def test_a_payment_is_on_one_tab_only(boss, books):
    receive_payment(customer=books[0], amount=8, reference="on account", **by())
    assert totals(boss.get(url("payments"))).endswith("USD Received $8.00")
    assert totals(boss.get(url("payments"), {"show": "invoices"})).endswith("USD Received $150.00")
    assert column(boss.get(url("payments"), {"show": "invoices", "who": "north", "q": "part"}), -1) == [
        "$25.00"
    ]


def test_every_list_takes_each_of_its_sorts_and_filters(boss, site, monkeypatch):
    today = timezone.localdate()
    paths = [f"{url(name)}?show=all" for name in ("schedules", "transfers", "deliveries")]
    paths += [url(name) + "?" for name in ("customers", "invoices", "payments", "imports", "audit")]
    paths += [url("charges", site.customers.pk) + "?"]
    monkeypatch.setattr(tables, "PAGE_SIZE", 1)
    for path in paths:
        page = boss.get(path)
        sorts = re.findall(r'[?;]sort=([-\w]+)"', page.text)
        assert len(sorts) >= 3, path
        for sort in sorts:
            first = boss.get(f"{path}&sort={sort}&last={today}")
            assert totals(first) == totals(page), (path, sort)
            if ">Next</a>" in first.text:
                assert rows(follow(boss, first, "Next")), (path, sort)
        assert rows(boss.get(f"{path}&first={today + DAY}")) == [], path
        assert rows(boss.get(f"{path}&sort=-{sorts[0].lstrip('-')}&before=1:x")), path
    for tab in ("deliveries?show=mail", "deliveries?show=notices", "audit?show=nightly"):
        name, query = tab.split("?")
        assert boss.get(f"{url(name)}?{query}&who=acme&first={today}&sort=tries").status_code == 200
