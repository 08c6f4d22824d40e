"""The books of 1.0.0, and the way in which stories are played. 1.1.0 runs this too."""

from datetime import timedelta
from unittest import mock

from django.test import Client
from time_machine import travel

from billing.audit.run import audit
from billing.contracts.end import end_contract
from billing.invoices.correct import credit_invoice, void_invoice
from billing.invoices.pay import record_payment
from billing.models import Charge, Schedule
from billing.price_lists import publish_prices
from billing.run import run_billing
from billing.schedules.recompute import recompute
from billing.webhooks.endpoints import create_endpoint, update_endpoint
from customers.models import Customer
from tests import factories
from tests.factories import DAY, agree, by_staff, make_contract, make_customer, noon, per_unit, report
from tests.promises.books import API_KEY, DOTTED, FIRST_DAY, LAST_DAY, NEXT_DAYS, events, use_as_before
from tests.promises.releases import V1_0
from waterline.members import add_member
from waterline.sample.load import load_sample, pay_old_invoices

try:
    from waterline.access.keys import create_key
except ImportError:
    from waterline.keys import create_key  # 1.0.0

CODE = "units"


def write_books(stories_by_first_day):
    begin = min(stories_by_first_day)
    load_sample(now=noon(begin))
    run_billing(now=noon(begin))
    factories.make_resource(CODE, unit="unit")
    stories = []
    # Each story yields when it waits for the next day's billing run.
    for offset in range((LAST_DAY - begin).days + 1):
        now = noon(begin + DAY * offset)
        stories += [story() for story in stories_by_first_day.get(now.date(), ())]
        load_sample(now=now)
        run_billing(now=now)
        pay_old_invoices(now=now)
        with travel(now, tick=False):
            for story in stories:
                next(story, None)
        run_billing(now=now)
    assert all(story.gi_frame is None for story in stories), "a story is not over"
    assert audit().differences == []


def next_days():
    """What the release charges for the next days, as far as list prices and the stored schedules decide it."""
    last_schedule = Schedule.objects.latest("id").pk
    for day in NEXT_DAYS:
        use_as_before(day)
        run_billing(now=noon(day + DAY))
    charges = Charge.objects.filter(day__in=NEXT_DAYS).exclude(schedule__gt=last_schedule).order_by("id")
    return [[c.customer.external_id, str(c.day), str(c.list_amount), str(c.amount)] for c in charges]


def day(number):
    return FIRST_DAY + DAY * number


def use(contract, number, quantity):
    factories.use(contract.customer, day(number), quantity, code=CODE)


def account(name, first_usage, *, tax_rate="0", **terms):
    """At 1 a unit."""
    customer = make_customer(name, tax_rate=tax_rate, is_sample=True)
    contract = make_contract(customer, factories.make_price_list(**{CODE: "1"}), FIRST_DAY, **terms)
    use(contract, 0, first_usage)
    return contract


def scheduled(name, *, fee, history, earns, first_usage):
    """A flat daily fee, with a schedule in force from the first day."""
    customer = make_customer(name, is_sample=True)
    price_list = factories.make_price_list(daily_fee=fee, **{CODE: "0"})
    contract = make_contract(customer, price_list, FIRST_DAY, carry=False, window_days=56)
    factories.use(customer, FIRST_DAY - DAY * 56, *history * (56 // len(history)), code=CODE)
    report(customer, FIRST_DAY, **{CODE: earns})
    recompute(contract=contract, **by_staff(FIRST_DAY))
    agree(contract, FIRST_DAY)
    use(contract, 0, first_usage)
    return contract


def newest(contract):
    return contract.invoices.latest("id")


def void(contract, number, **options):
    void_invoice(invoice=newest(contract), reason="Goodwill", **options, **by_staff(day(number)))


def pay(contract, number, **options):
    record_payment(invoice=newest(contract), **options, **by_staff(day(number)))


def credit(contract, number, **options):
    credit_invoice(invoice=newest(contract), reason="Goodwill", **options, **by_staff(day(number)))


def end(contract, number):
    end_contract(contract=contract, ends_on=day(number), **by_staff(day(number)))


def voided_then_mended():
    contract = account("wrong-voided-then-mended", 1000)
    yield
    void(contract, 1)
    use(contract, 0, 10)


def credited_then_mended():
    contract = account("wrong-credited-then-mended", 1000)
    yield
    pay(contract, 1)
    credit(contract, 1, amount="990")
    use(contract, 0, 10)


def refund_voided():
    contract = account("wrong-refund-voided", 1000)
    yield
    pay(contract, 1)
    use(contract, 0, 10)
    use(contract, 1, 1000)
    yield
    assert newest(contract).total == 10
    void(contract, 2)


def voided_above_list():
    contract = scheduled(
        "wrong-voided-above-list", fee="500", history=[1, 0, 0, 0], earns="1600", first_usage=1
    )
    yield
    assert (newest(contract).list_total, newest(contract).total) == (500, 1700), newest(contract).total
    void(contract, 1)
    end(contract, 1)


def voided_below_list():
    contract = scheduled("wrong-voided-below-list", fee="80", history=[1, 0], earns="120", first_usage=0)
    yield
    assert (newest(contract).list_total, newest(contract).total) == (80, 20), newest(contract).total
    void(contract, 1)
    end(contract, 1)


def voided():
    contract = account("voided", 100)
    yield
    void(contract, 1)


def reissued():
    contract = account("reissued", 100, tax_rate="7.7")
    yield
    void(contract, 1, reissue=True)
    pay(contract, 1, reference="transfer")


def credited():
    contract = account("credited", 100, tax_rate="20")
    yield
    credit(contract, 1, amount="30")
    use(contract, 1, 50)
    yield
    credit(contract, 2)


def part_paid():
    contract = account("part-paid", 100)
    yield
    pay(contract, 1, amount="60", reference="first")
    pay(contract, 1, amount="-10", reference="refund")


def corrected():
    contract = account("corrected", 100, tax_rate="20")
    yield
    pay(contract, 1)
    use(contract, 0, 40)
    yield
    use(contract, 1, 25)
    prices = per_unit(**{CODE: "2"})
    publish_prices(price_list=contract.price_list, prices=prices, starts_on=day(3), **by_staff(day(2)))
    use(contract, 2, 10)
    yield
    use(contract, 3, 10)


def drafted():
    account("drafted", 1000, review_invoices=True)
    yield


def ended():
    contract = scheduled("ended", fee="80", history=[1, 0], earns="120", first_usage=0)
    yield
    end(contract, 1)


def metered(dotted=DOTTED[V1_0]):
    contract = account("metered", 0)
    factories.make_resource("calls", aggregation="count")
    factories.make_resource("threads", aggregation="max")
    factories.make_resource(dotted, aggregation="latest", event_property="disk.size")
    prices = per_unit(units="1", calls="1", threads="1", **{dotted: "1"})
    publish_prices(price_list=contract.price_list, prices=prices, **by_staff(FIRST_DAY))
    with mock.patch("secrets.token_hex", lambda size: "00" * size):
        assert create_key(name="Sample", scope="full", **by_staff(FIRST_DAY))[1] == API_KEY
    client = Client(headers={"Authorization": f"Bearer {API_KEY}"})
    for body in events(dotted):
        reply = client.post("/api/v1/events", body, "application/json")
        assert reply.status_code in (200, 204), (body, reply.content)
    yield


def others():
    by = by_staff(noon(FIRST_DAY) + timedelta(minutes=1))
    add_member(
        customer=Customer.objects.get(external_id="metered"), email="owner@example.com", role="owner", **by
    )
    update_endpoint(endpoint=create_endpoint(url="https://example.com/hook", **by), enabled=False, **by)
    yield


WRONG = [voided_then_mended, credited_then_mended, refund_voided, voided_above_list, voided_below_list]
RIGHT = [voided, reissued, credited, part_paid, corrected, drafted, ended]
STORIES = {FIRST_DAY: [*WRONG, *RIGHT, metered, others]}
AFTERWARDS = [next_days]
