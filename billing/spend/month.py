"""A month's bill so far: what was posted for its days, and what the days not yet charged cost on today's records.

It is before tax, promotions and credits, and the month is the customer's own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal, localcontext

from django.db import connection

from billing.models import Charge, Contract
from billing.spend.ahead import Ahead, Records, charge_day, days_to_charge
from customers.common.bulk import among, array_literal
from customers.common.errors import Refused
from customers.days import DAY, month_of
from customers.models import Customer
from customers.usage import Span
from pricing.errors import PricingError
from pricing.exact import CONTEXT, ZERO

# The sequence keeps out what billing has posted since the contract was read, which would count twice.
# OFFSET 0 keeps the planner on the index, however long the history grows.
_POSTED = """
    SELECT given.customer, kind, sum(billed)
    FROM unnest(%s::bigint[], %s::bigint[], %s::bigint[], %s::date[], %s::date[])
    given(contract, customer, last, first, until), LATERAL (
        SELECT contract_id, sequence, kind, billed FROM waterline_billing_charge
        WHERE customer_id = given.customer AND day >= given.first AND day < given.until OFFSET 0
    ) charge WHERE contract_id = given.contract AND sequence <= given.last GROUP BY 1, 2
"""


@dataclass
class MonthBill:
    customer: Customer
    today: date
    first_day: date
    # The first day of the next month.
    end: date
    # All of the customer's, as they stood when the sums were read.
    contracts: list[Contract] = field(default_factory=list)
    # Charged days, with their adjustments and closing lines.
    charged: Decimal = ZERO
    settled: Decimal = ZERO
    extras: Decimal = ZERO
    # Today, and earlier days that billing has yet to charge.
    running: dict[date, Decimal] = field(default_factory=dict)
    # Some of those cannot be priced, and are left out.
    incomplete: bool = False

    @property
    def posted(self) -> Decimal:
        with localcontext(CONTEXT):
            return self.charged + self.settled + self.extras

    @property
    def not_yet_charged(self) -> Decimal:
        with localcontext(CONTEXT):
            return sum(self.running.values(), ZERO)

    @property
    def total(self) -> Decimal:
        return CONTEXT.add(self.posted, self.not_yet_charged)


def month_bills(
    customers: Sequence[Customer], *, now: datetime, last_month: bool = False
) -> dict[int, MonthBill]:
    """Each customer's bill so far, in a fixed number of queries.

    Args:
        customers: A chunk at most.
        now: The present moment, which says which month it is for each of them.
        last_month: Give the month before that instead.

    Returns:
        The bills by customer id. One who has no contract has a bill of nothing.
    """
    bills = {}
    for customer in customers:
        today = customer.calendar.day_of(now)
        month = month_of(today.replace(day=1) - DAY if last_month else today)
        bills[customer.pk] = MonthBill(customer, today, *month)
    for contract in Contract.objects.filter(customer_id__in=among(bills)).order_by("starts_on", "id"):
        contract.customer = bills[contract.customer_id].customer
        bills[contract.customer_id].contracts.append(contract)
    with localcontext(CONTEXT):
        _add_posted(bills)
        _add_running(bills, now)
    return bills


def _add_posted(bills: dict[int, MonthBill]) -> None:
    given = [
        (contract.pk, key, contract.last_sequence, bill.first_day, bill.end)
        for key, bill in bills.items()
        for contract in bill.contracts
    ]
    if not given:
        return
    with connection.cursor() as cursor:
        cursor.execute(_POSTED, [array_literal(column) for column in zip(*given, strict=True)])
        for key, kind, billed in cursor.fetchall():
            if kind in (*Charge.PRICED, Charge.Kind.CLOSING, Charge.Kind.ROUNDING):
                bills[key].charged += billed
            elif kind == Charge.Kind.SETTLEMENT:
                bills[key].settled += billed
            elif kind == Charge.Kind.EXTRA:
                bills[key].extras += billed


def _add_running(bills: dict[int, MonthBill], now: datetime) -> None:
    work = [
        (contract, days)
        for bill in bills.values()
        for contract in bill.contracts
        if (days := days_to_charge(contract, min(bill.today + DAY, bill.end)))
    ]
    if not work:
        return
    ahead = Ahead([contract for contract, _ in work], now=now)
    records = Records([Span(contract.customer_id, days[0], days[-1] + DAY) for contract, days in work])
    for contract, days in work:
        bill, ledger = bills[contract.customer_id], ahead.ledger(contract)
        try:
            for day in days:
                charge_day(ledger, day, records.on(contract.customer_id, day), ahead.schedules[contract.pk])
        except (Refused, PricingError):
            # Billing will hold the account, for staff to mend.
            bill.incomplete = True
        bill.running |= {one.day: one.billed for one in ledger.charges if one.day >= bill.first_day}
