"""Loads the sample, and on later runs extends it to yesterday."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta

from django.db import transaction
from django.db.models import Max

from billing.accounts.pay import record_payment
from billing.contracts.recompute import recompute
from billing.contracts.terms import change_terms, open_contract
from billing.models import Contract, Invoice
from billing.parties.details import update_seller
from billing.prices.publish import create_price_list
from billing.run import bill_customers
from billing.schedules.decide import accept_schedule, approve_schedule
from customers.common.errors import Conflict
from customers.days import DAY, Calendar, days_between
from customers.events.checks import Event
from customers.events.intake import record_events
from customers.models import Customer, Resource
from customers.register import create_customer, create_resource
from customers.revenue import report_revenue, set_daily_revenue
from customers.usage import UsageRow, resource_ids, set_usage
from waterline.sample.catalogue import PRICE_LISTS, RESOURCES, SAMPLES, SELLER, Sample
from waterline.sample.series import Day

ACTOR = "sample"
# These last days are left to the worker, even for an aged customer.
RECENT = timedelta(days=12)


@transaction.atomic
def load_sample(*, now: datetime) -> None:
    """Whole or not at all. It leaves days due for the billing sweep."""
    known = Customer.objects.filter(is_sample=True).in_bulk(field_name="external_id")
    if known:
        for sample in SAMPLES:
            if customer := known.get(sample.external_id):
                _add_days(sample, customer, now)
        return
    if Customer.objects.exists() or Resource.objects.exists():
        raise Conflict("This database holds real data, so the sample stays out of it. Unset DATABASE_URL.")
    contracts = _open_accounts(now)
    _play_the_past(contracts, now)


def pay_old_invoices(samples: Sequence[Sample] = SAMPLES, *, now: datetime) -> None:
    for sample in samples:
        delay = DAY * sample.pays_after_days
        untouched = Invoice.objects.unpaid().filter(customer__external_id=sample.external_id, payments=None)
        with transaction.atomic():
            for invoice in untouched.filter(period_end__lte=now.date() - delay):
                paid_on = max(invoice.period_end + delay, invoice.issued_on or date.min)
                record_payment(invoice=invoice, paid_on=paid_on, actor=ACTOR, now=now)


def _open_accounts(now: datetime) -> list[Contract]:
    founded = now - DAY * (max(sample.days for sample in SAMPLES) + 2)
    update_seller(actor=ACTOR, now=founded, **SELLER)
    for code, (name, unit) in RESOURCES.items():
        create_resource(code=code, name=name, unit=unit, actor=ACTOR, now=founded)
    price_lists = {
        code: create_price_list(
            code=code, name=name, currency=currency, prices=prices, actor=ACTOR, now=founded
        )
        for code, (name, currency, prices) in PRICE_LISTS.items()
    }
    contracts = []
    for sample in SAMPLES:
        price_list = price_lists[sample.price_list]
        calendar = Calendar(sample.details.get("time_zone", "UTC"))
        joined = calendar.start_of(calendar.day_of(now) - DAY * sample.days)
        customer = create_customer(
            external_id=sample.external_id,
            currency=price_list.currency,
            email=f"{sample.external_id}@example.com",
            mail=Customer.Mail.NONE,
            address="2 Example Street\nSampleton",
            is_sample=True,
            actor=ACTOR,
            now=joined,
            **sample.details,
        )
        _add_days(sample, customer, now)
        terms = {"grace_hours": 0, **sample.terms}
        contracts.append(
            open_contract(customer=customer, price_list=price_list, actor=ACTOR, now=joined, **terms)
        )
    return contracts


def _add_days(sample: Sample, customer: Customer, now: datetime) -> None:
    first, today = customer.calendar.day_of(customer.created_at), customer.calendar.day_of(now)
    last = customer.usage_days.aggregate(last=Max("day"))["last"]
    days = {
        day: sample.series((day - first).days, day)
        for day in days_between(last + DAY if last else first, today)
    }
    ids = resource_ids((), field="usage")
    rows = [
        UsageRow(customer.pk, day, ids[code], quantity)
        for day, figures in days.items()
        for code, quantity in figures.usage.items()
    ]
    set_usage(rows=rows, now=now)
    if sample.aged:
        # The day on which the last run stopped is finished, and today is begun.
        for day in {last or today, today}:
            _meter_day(customer, day, sample.series((day - first).days, day), now)
    set_daily_revenue(
        customer=customer, days=[(day, figures.revenue) for day, figures in days.items()], now=now
    )


def _meter_day(customer: Customer, day: date, figures: Day, now: datetime) -> None:
    """Send a twentieth of the day each hour until now. Events that an earlier run sent count once."""
    moments = [customer.calendar.start_of(day) + timedelta(hours=hour) for hour in range(20)]
    events = [
        Event(
            ACTOR, f"{customer.pk} {code} {moment}", customer.external_id, code, moment, {"value": whole / 20}
        )
        for moment in moments
        if moment <= now
        for code, whole in figures.usage.items()
    ]
    record_events(events=events, now=now)


def _play_the_past(contracts: list[Contract], now: datetime) -> None:
    """In the order of time, so that invoice numbers follow their dates."""
    accounts = list(zip(SAMPLES, contracts, strict=True))
    aged = [contract.customer_id for sample, contract in accounts if sample.aged]
    # Costs first defers nothing while an invoice is long overdue.
    punctual = [sample for sample, contract in accounts if contract.scheme == Contract.Scheme.COSTS_FIRST]
    until = now - RECENT
    runs = [
        datetime.combine(day, time(12), UTC)
        for day in days_between(min(contract.starts_on for contract in contracts), until.date())
        if day.weekday() == 0 or day.day == 1
    ]
    steps: list[tuple[datetime, Sample | None, Contract | None]] = [(run, None, None) for run in runs]
    for sample, contract in accounts:
        history_is_enough = contract.closes_at(contract.starts_on + DAY * (contract.min_history_days - 1))
        steps.append((history_is_enough if sample.agreed else until, sample, contract))
    for moment, whose, account in sorted(steps, key=lambda step: step[0]):
        if whose and account:
            _report_and_agree(whose, account, moment)
        elif moment > now - DAY * max(sample.days for sample in SAMPLES if sample.aged):
            pay_old_invoices(punctual, now=moment)
            bill_customers(customer_ids=aged, now=moment)
    bill_customers(customer_ids=aged, now=until)
    for sample, contract in accounts:
        if sample.recent_drafts:
            change_terms(contract=contract, review_invoices=True, actor=ACTOR, now=until)


def _report_and_agree(sample: Sample, contract: Contract, now: datetime) -> None:
    if sample.revenue:
        report_revenue(customer=contract.customer, function=sample.revenue, actor=ACTOR, now=now)
    if sample.agreed and contract.scheme != Contract.Scheme.LIST:
        schedule = recompute(contract=contract, actor=ACTOR, now=now)
        approve_schedule(schedule=schedule, actor=ACTOR, now=now)
        accept_schedule(schedule=schedule, actor=ACTOR, now=now)
