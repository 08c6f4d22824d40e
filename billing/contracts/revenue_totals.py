"""What a customer on `costs_first` tells us: one revenue figure for a period, and new costs."""

from datetime import date, datetime
from itertools import takewhile

from billing.closing.days import correct_customers
from billing.common.contracts import editing
from billing.common.periods import next_close, open_periods, start_of_period
from billing.contracts.terms import change_terms
from billing.models import Charge, Contract, RevenueTotal
from customers.audit_record import record
from customers.common.errors import Conflict, Refused
from customers.common.locks import locked
from customers.days import DAY
from customers.models import Customer
from customers.usage import Number, exact_number


def give_revenue_total(
    *, customer: Customer, since: date, until: date, amount: Number, actor: str, now: datetime
) -> RevenueTotal:
    """What was earned in one invoice period, up to but not including `until`.

    It wins over the period's days and any earlier total. The next sweep invoices a period that waited for it, and a
    draft is worked out again at once. An issued invoice stays as it is.
    """
    earned = exact_number(amount, name="amount", signed=True)
    with locked([customer.pk]):
        contract = _contract_on(customer, since, now)
        first, end = _period_holding(contract, since)
        if (since, until) != (first, end):
            raise Refused(
                f"A total must cover exactly one invoice period. For {since}, give {first} as since and {end},"
                " the first day after the period, as until.",
                field="until" if since == first else "since",
            )
        total = RevenueTotal.objects.create(
            customer=customer, since=since, until=until, amount=earned, created_by=actor, created_at=now
        )
        record("revenue.total_given", total, actor=actor, now=now, since=since, until=until)
        contract.waits_until = None
        contract.save(update_fields=["waits_until"])
        # A held account's corrections may be the very thing that cannot be priced.
        if until <= (contract.closed_until or date.min) and not customer.contracts.exclude(held_at=None):
            correct_customers([customer.pk], now, review=[contract.pk])
    return total


def _contract_on(customer: Customer, day: date, now: datetime) -> Contract:
    contracts = [
        contract
        for contract in customer.contracts.order_by("starts_on")
        if contract.closed_until or contract.scheme == Contract.Scheme.COSTS_FIRST
    ]
    if not contracts:
        raise Conflict("A revenue total is for the scheme costs_first, and this customer is not on it.")
    if day > customer.calendar.day_of(now):
        raise Refused(f"{day} is in the future.", field="since")
    for contract in contracts:
        if max(day, contract.starts_on) < (contract.ends_on or date.max):
            return contract
    raise Refused(f"The contract had ended by {day}.", field="since")


def _period_holding(contract: Contract, day: date) -> tuple[date, date]:
    day = max(day, contract.starts_on)
    if day >= (contract.closed_until or contract.invoiced_until):
        *_, (since, end) = takewhile(lambda period: period[0] <= day, open_periods(contract))
    else:
        line = contract.charges.filter(kind=Charge.Kind.CLOSING, day__gte=day).order_by("day").first()
        if line and line.workings and line.workings.since <= day:
            return line.workings.since, line.workings.until
        since = max(start_of_period(day, contract.invoice_period_on(day)), contract.starts_on)
        end = next_close(contract, day)
    return since, max(min(end, contract.ends_on or date.max), since + DAY)


def ask_for_costs(
    *,
    contract: Contract,
    monthly_costs: Number,
    costs_percent: Number | None = None,
    actor: str,
    now: datetime,
) -> Contract:
    """The next sweep proposes them. The costs in force stay until staff approve that and the customer accepts."""
    with editing(contract) as contract:
        if contract.ended or contract.scheme != Contract.Scheme.COSTS_FIRST:
            raise Conflict("Costs can be changed only on a running contract whose scheme is costs_first.")
        return change_terms(
            contract=contract,
            monthly_costs=exact_number(monthly_costs, name="monthly_costs"),
            costs_percent=contract.costs_percent if costs_percent is None else costs_percent,
            actor=actor,
            now=now,
        )
