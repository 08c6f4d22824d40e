"""The books of 1.1.0: most stories of the first release again, and one for each thing that it newly stored."""

from datetime import date

import pyotp
from django.contrib.auth.models import User
from django.core.management import call_command
from django.test import Client
from time_machine import travel

from billing.accounts.promotions import grant_promotion, reverse_promotion
from billing.accounts.receive import receive_payment
from billing.accounts.write_off import reverse_write_off, write_off
from billing.contracts.extras import add_extra
from billing.contracts.terms import change_terms
from billing.invoices.correct import reinstate
from billing.journal.months import refresh_months
from billing.models import Charge, Invoice
from billing.models.month import Month
from billing.notices.kinds import queue_due_notices
from billing.price_lists import create_price_list, publish_prices
from billing.run import bill_customers
from billing.spend.alert import set_spend_alert
from billing.webhooks.endpoints import create_endpoint, rotate_secret
from customers.models import Customer
from tests import factories
from tests.factories import DAY, by_staff, make_contract, make_customer, noon
from tests.promises.books import (
    API_KEY,
    BANK_FILE,
    DOTTED,
    FIRST_DAY,
    LAST_DAY,
    MONTH_END,
    SECOND_FACTOR,
    STAFF,
    WEBHOOK_URL,
    use_to_month_end,
)
from tests.promises.releases import V1_1
from tests.promises.stories import first
from tests.promises.stories.first import CODE, account, credit, day, end, newest, pay, scheduled, use, void
from waterline.access.second_factor import turn_on
from waterline.imports.bank import import_kept_file, keep_bank_file
from waterline.sample.catalogue import SAMPLES

FEBRUARY, MARCH = date(2026, 2, 1), date(2026, 3, 1)
# The stories that begin on this day put their first documents into a month that is then closed.
EARLY = date(2026, 2, 26)
EARLY_NUMBER = (EARLY - FIRST_DAY).days  # for the helpers that count days from FIRST_DAY


def wait(days):
    yield from range(days)


def grant(contract, number, amount, **options):
    by = by_staff(day(number))
    return grant_promotion(customer=contract.customer, amount=amount, reason="Welcome", **options, **by)


def give_up(contract, number, **options):
    return write_off(invoice=newest(contract), reason="No answer", **options, **by_staff(day(number)))


def promotion_used():
    contract = account("promotion-used", 100, tax_rate="20")
    grant(contract, 0, "130")
    use(contract, 1, 100)
    yield from wait(2)
    assert newest(contract).total == 84


def promotion_part_used():
    contract = account("promotion-part-used", 100, tax_rate="7.7")
    grant(contract, 0, "350")
    use(contract, 1, 100)
    yield


def promotion_then_corrected():
    contract = account("promotion-then-corrected", 100)
    grant(contract, 0, "80", expires_on=day(3))
    yield
    use(contract, 0, 30)


def promotion_reversed():
    contract = account("promotion-reversed", 100)
    promotion = grant(contract, 0, "40")
    yield
    reverse_promotion(promotion=promotion, reason="Wrong customer", **by_staff(day(1)))


def promotion_under_a_schedule():
    for name, amount in ("promotion-scheduled-used", "150"), ("promotion-scheduled-part-used", "900"):
        contract = scheduled(name, fee="80", history=[1, 0], earns="120", first_usage=1)
        grant(contract, 0, amount)
        for number in (1, 3):
            use(contract, number, 1)
    yield


def promotion_then_settled():
    contract = scheduled("promotion-then-settled", fee="80", history=[1, 0], earns="120", first_usage=0)
    grant(contract, 0, "50")
    yield
    end(contract, 1)


def written_off():
    contract = account("written-off", 100, tax_rate="20")
    yield
    give_up(contract, 1)


def part_written_off():
    contract = account("part-written-off", 100, tax_rate="7.7")
    yield
    pay(contract, 1, amount="50")
    give_up(contract, 1, amount="33.33")


def written_off_then_corrected():
    contract = account("written-off-then-corrected", 100, tax_rate="20")
    yield
    give_up(contract, 1)
    use(contract, 0, 40)


def written_off_then_paid():
    contract = account("written-off-then-paid", 100, tax_rate="20")
    yield
    reverse_write_off(write_off=give_up(contract, 1), reason="Paid after all", **by_staff(day(1)))
    pay(contract, 1)


def in_a_closed_month():
    customer = make_customer("in-a-closed-month", tax_rate="20", is_sample=True)
    contract = make_contract(customer, factories.make_price_list(**{CODE: "1"}), EARLY)
    factories.use(customer, EARLY, 100, 100, 100, code=CODE)
    grant(contract, EARLY_NUMBER, "30")
    yield
    give_up(contract, EARLY_NUMBER + 1, amount="24")
    yield
    credit(contract, EARLY_NUMBER + 2, amount="12")
    yield from wait(3)
    use(contract, EARLY_NUMBER + 1, 70)


def voided_then_corrected():
    contract = account("voided-then-corrected", 1000)
    yield
    void(contract, 1)
    use(contract, 0, 10)


def credited_then_corrected():
    contract = account("credited-then-corrected", 1000, tax_rate="20")
    yield
    pay(contract, 1)
    credit(contract, 1, amount="600")
    use(contract, 0, 700)


def voided_under_a_schedule():
    contract = scheduled("voided-scheduled", fee="80", history=[1, 0], earns="120", first_usage=1)
    yield
    void(contract, 1)
    yield
    credit(contract, 2, amount="5")


def reinstated():
    contract = account("reinstated", 100)
    yield
    invoice = newest(contract)
    void(contract, 1)
    reinstate(invoice=invoice, reason="Wrong invoice", **by_staff(day(1)))


def monthly_prices(low, high, seat):
    tiers = [{"up_to": "1000", "rate": low}, {"up_to": None, "rate": high}]
    rates = {
        CODE: {"model": "volume", "tiers": tiers},
        "seats": {"model": "per_unit", "rate": seat, "measure": "peak"},
    }
    return {"period": "month", "fee": "49", "rates": rates}


def on_a_monthly_list(name, starts_on, **terms):
    """100 units a day, which pass the volume tier on the 11th, and seats that peak on the 4th."""
    prices = monthly_prices("1", "0.6", "15")
    price_list = create_price_list(code=name, currency="USD", prices=prices, **by_staff(starts_on))
    customer = make_customer(name, tax_rate="20", is_sample=True)
    contract = make_contract(customer, price_list, starts_on, **terms)
    days = [starts_on + DAY * offset for offset in range((LAST_DAY - starts_on).days)]
    factories.use(customer, starts_on, *[100] * len(days), code=CODE)
    factories.use(customer, starts_on, *[9 if each.day == 4 else 5 for each in days], code="seats")
    return contract


def change_price(contract, on):
    prices = monthly_prices("1.2", "0.7", "18")
    publish_prices(price_list=contract.price_list, prices=prices, starts_on=on, **by_staff(on))


def change_discount(contract, on):
    change_terms(contract=contract, discount_percent="10", price_list_from=on, **by_staff(on))


def changed_in_a_month_that_ended():
    change_price(
        on_a_monthly_list("monthly-price-ended", FEBRUARY, invoice_period="monthly"), FEBRUARY + DAY * 15
    )
    change_discount(on_a_monthly_list("monthly-discount-ended", FEBRUARY), FEBRUARY + DAY * 15)
    on_a_monthly_list("monthly-unchanged", FEBRUARY, invoice_period="monthly")
    yield


def changed_in_the_open_month():
    yield from wait((MARCH - EARLY).days)
    priced = on_a_monthly_list("monthly-price-open", MARCH)
    discounted = on_a_monthly_list("monthly-discount-open", MARCH, invoice_period="monthly")
    yield from wait(7)
    change_price(priced, MARCH + DAY * 7)
    change_discount(discounted, MARCH + DAY * 7)


def paid_by_bank():
    contract = account("paid-by-bank", 100)
    add_extra(contract=contract, description="Set-up", amount="20", **by_staff(FIRST_DAY))
    yield
    kept = keep_bank_file(name="bank.csv", content=BANK_FILE, options={}, now=noon(day(1)))
    done = import_kept_file(kept=kept, preview=False, **by_staff(day(1)))
    assert done.counts == {"matched": 1, "waiting": 1, "known": 0}, done.counts
    receive_payment(customer=contract.customer, amount="500", reference="ahead", **by_staff(day(1)))


def mailed():
    """No sweep sends mail here, so it all waits."""
    customer = make_customer("mailed", email="mailed@example.com", mail="each", is_sample=True)
    use(make_contract(customer, factories.make_price_list(**{CODE: "1"}), FIRST_DAY), 0, 100)
    yield
    set_spend_alert(customer=customer, amount="50", **by_staff(day(1)))


def proposal_waits():
    yield from wait(4)
    factories.proposed_coin(
        make_customer("proposal-waits", email="waits@example.com", is_sample=True), day(4)
    )


def keys_packed():
    """The events of `metered` are packed. Those that the demo sends on later days are not."""
    yield
    call_command("waterline_sweep", "--only", "pack_keys")


def secrets():
    user = User.objects.create_superuser(STAFF)
    code = pyotp.TOTP(SECOND_FACTOR).at(noon(FIRST_DAY))
    turn_on(user=user, secret=SECOND_FACTOR, code=code, **by_staff(FIRST_DAY))
    yield from wait(5)
    endpoint = create_endpoint(url=WEBHOOK_URL, events=["invoice.issued"], **by_staff(LAST_DAY))
    rotate_secret(endpoint=endpoint, **by_staff(LAST_DAY))


def sweeps():
    for offset in range((LAST_DAY - EARLY).days + 1):
        if offset:
            yield
        refresh_months(now=noon(EARLY + DAY * offset))
    queue_due_notices(now=noon(LAST_DAY))


STORIES = {
    EARLY: [in_a_closed_month, changed_in_a_month_that_ended, changed_in_the_open_month, sweeps],
    FIRST_DAY: [
        *first.RIGHT,
        lambda: first.metered(DOTTED[V1_1]),
        first.others,
        promotion_used,
        promotion_part_used,
        promotion_then_corrected,
        promotion_reversed,
        promotion_under_a_schedule,
        promotion_then_settled,
        written_off,
        part_written_off,
        written_off_then_corrected,
        written_off_then_paid,
        voided_then_corrected,
        credited_then_corrected,
        voided_under_a_schedule,
        reinstated,
        paid_by_bank,
        mailed,
        proposal_waits,
        keys_packed,
        secrets,
    ],
}


def told():
    """The customers of the stories, without the demo's."""
    return Customer.objects.exclude(external_id__in=[sample.external_id for sample in SAMPLES]).order_by("id")


def replies():
    """What the API says of the stored books. Much of it, such as what is due, is worked out and not stored."""
    paths = [f"customers/{customer.external_id}/account" for customer in told()]
    for invoice in Invoice.objects.filter(customer__in=told()).exclude(total=0, list_total=0).order_by("id"):
        paths.append(f"invoices/{invoice.pk}")
    for month in Month.objects.exclude(closed_at=None).order_by("starts_on"):
        paths.append(f"month-end?month={month.starts_on:%Y-%m}")
    client = Client(headers={"Authorization": f"Bearer {API_KEY}"})
    with travel(noon(LAST_DAY), tick=False):
        found = {path: client.get(f"/api/v1/{path}") for path in paths}
    assert all(reply.status_code == 200 for reply in found.values()), found
    return {path: reply.json() for path, reply in found.items()}


def next_invoices():
    invoices = Invoice.objects.filter(customer__in=told(), period_end__gt=LAST_DAY).order_by("id")
    return [[i.customer.external_id, str(i.period_start), str(i.subtotal), str(i.tax)] for i in invoices]


def rest_of_the_month():
    ids = use_to_month_end()
    bill_customers(customer_ids=ids, now=noon(MONTH_END + DAY))
    charges = Charge.objects.filter(customer__in=ids, day__gte=MARCH).order_by("id")
    return [[c.customer.external_id, str(c.day), str(c.list_amount), str(c.amount)] for c in charges]


# Recorded after the dump, in this order.
AFTERWARDS = [replies, first.next_days, next_invoices, rest_of_the_month]
