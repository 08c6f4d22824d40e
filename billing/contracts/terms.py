"""Opening a contract, and changing its terms."""

from datetime import date, datetime
from typing import Any

from billing.charges.holds import OTHER_CURRENCY
from billing.closing.days import correct_customers
from billing.common.contracts import active_schedule, editing, overlapping
from billing.common.periods import end_of_period, next_close
from billing.models import Contract, PriceList
from billing.models.contract import PRICING_TERMS, WATERLINE
from billing.schedules.activate import back_to_list_price
from customers.audit_record import entry, record
from customers.common.errors import Conflict, Refused, assign, blaming
from customers.common.locks import locked
from customers.common.options import options
from customers.days import DAY, FIRST_DAY, LAST_DAY
from customers.models import AuditEntry, Customer
from pricing.terms import COSTS_FIRST

BILLING_TERMS = (
    "discount_percent",
    "review_threshold",
    "grace_hours",
    "invoice_period",
    "minimum_invoice",
    "review_invoices",
    "payment_days",
    "issuer",
    "issuer_reference",
)
TERMS = (*PRICING_TERMS, *BILLING_TERMS)
MAX_BACKDATE_DAYS = 3660


def open_contract(
    *,
    customer: Customer,
    price_list: PriceList,
    starts_on: date | None = None,
    one_invoice: bool = False,
    actor: str,
    now: datetime,
    **terms: Any,
) -> Contract:
    """Every day from `starts_on` (by default today) is charged, past ones too. `terms` are those in TERMS.

    With `one_invoice`, the days that are over already go on one invoice, whatever the invoice period.
    """
    with locked([customer.pk]):
        customer = Customer.objects.get(pk=customer.pk)
        contract = draft_contract(
            customer=customer,
            price_list=price_list,
            starts_on=starts_on,
            one_invoice=one_invoice,
            now=now,
            **terms,
        )
        if other := overlapping(contract):
            raise Conflict(
                f"The contract from {other.starts_on} has not ended by {contract.starts_on}."
                " End it first, or delete it if it has no charges.",
                field="starts_on",
            )
        contract.save()
        opening_entry(contract, actor=actor, now=now).save()
    return contract


def draft_contract(
    *,
    customer: Customer,
    price_list: PriceList,
    starts_on: date | None = None,
    one_invoice: bool = False,
    now: datetime,
    **terms: Any,
) -> Contract:
    """Checked with no query, and not saved. The customer need not be saved either."""
    today = customer.calendar.day_of(now)
    start = starts_on or today
    contract = Contract(
        customer=customer,
        price_list=price_list,
        starts_on=start,
        next_day=start,
        invoiced_until=start,
        created_at=now,
    )
    assign(contract, terms, allowed=TERMS, but=("customer", "price_list"))
    _check_terms(contract)
    _check_issuer(contract)
    if start < today - DAY * MAX_BACKDATE_DAYS:
        raise Refused("A contract can start at most ten years ago.", field="starts_on")
    contract.next_close_at = contract.closes_at(start)
    contract.next_invoice_on = end_of_period(start, contract.invoice_period)
    if one_invoice:
        contract.next_invoice_on = max(contract.next_invoice_on, contract.first_open_day(now))
    return contract


def opening_entry(contract: Contract, *, actor: str, now: datetime) -> AuditEntry:
    agreed, code = {name: getattr(contract, name) for name in TERMS}, contract.price_list.code
    return entry("contract.opened", contract, actor=actor, now=now, price_list=code, terms=agreed)


def change_terms(
    *,
    contract: Contract,
    price_list_from: date | None = None,
    backdate: bool = False,
    actor: str,
    now: datetime,
    **terms: Any,
) -> Contract:
    """`terms` are those in TERMS, and `price_list`.

    A price list or a discount holds from `price_list_from`: by default the customer's today. With `backdate`
    that may be a charged day. Pricing terms take effect with a schedule that staff approve and the customer
    accepts, except that plain list price needs neither.
    """
    with editing(contract) as contract:
        prices = terms.keys() & {"price_list", "discount_percent"}
        if contract.ended and not (backdate and prices and terms.keys() == prices):
            raise Conflict("The contract has ended. Only its price list and discount can change, back-dated.")
        before = {"price_list": contract.price_list_id, "discount_percent": str(contract.discount_percent)}
        close = next_close(contract, contract.first_changeable_day(now))
        changes = assign(contract, terms, allowed=(*TERMS, "price_list"))
        if price_list_from and not prices:
            raise Refused(
                "Give the price list or discount that holds from that day.", field="price_list_from"
            )
        # With a day, even the present list is a change: it may replace an earlier one.
        dated = prices if price_list_from else prices & changes.keys()
        if not changes and not dated:
            return contract
        _check_terms(contract)
        if changes.keys() & {"issuer", "issuer_reference"}:
            _check_issuer(contract)
        if dated:
            first = _first_day_of_prices(contract, price_list_from, backdate, now)
            _change_prices(contract, {name: before[name] for name in dated}, first)
            changes["price_list_from"] = first
        if dated or changes.keys() & set(PRICING_TERMS):
            contract.recompute_requested = True
        if "invoice_period" in changes:
            _change_period(contract, changes["invoice_period"][0], close)
        if "grace_hours" in changes:
            contract.next_close_at = contract.closes_at(contract.next_day)
        to_list = "scheme" in changes and contract.scheme == Contract.Scheme.LIST
        if to_list:
            active = active_schedule(contract)
            settle = bool(active and active.terms.settle)
            back_to_list_price(contract, on=contract.first_changeable_day(now), settle=settle)
        contract.save()
        record("contract.changed", contract, actor=actor, now=now, changes=changes)
        if contract.reprice_from or to_list:
            correct_customers([contract.customer_id], now, review=[contract.pk])
            contract.refresh_from_db()
    return contract


def _first_day_of_prices(contract: Contract, given: date | None, backdate: bool, now: datetime) -> date:
    if given is None:
        if backdate:
            raise Refused("Say from which day the back-dated change holds.", field="price_list_from")
        mending_currency = contract.held_reason == OTHER_CURRENCY
        return contract.starts_on if mending_currency else contract.first_changeable_day(now)
    if not FIRST_DAY <= given <= LAST_DAY:
        raise Refused(f"{given} is not between {FIRST_DAY} and {LAST_DAY}.", field="price_list_from")
    given = max(given, contract.starts_on)
    if given < contract.next_day and not backdate:
        raise Conflict(
            f"Prices can change on {contract.next_day} at the earliest: days before it are charged."
            " Back-date the change to price them again.",
            field="price_list_from",
        )
    return given


def _change_prices(contract: Contract, before: dict[str, Any], first: date) -> None:
    """From `first` on, the present list or discount replaces whatever held or was to come."""
    for name, old in before.items():
        history = "earlier_price_lists" if name == "price_list" else "earlier_discounts"
        earlier, until = getattr(contract, history), first.isoformat()
        last = next((value for end, value in earlier if end >= until), old)
        kept = [*([end, value] for end, value in earlier if end < until), [until, last]]
        setattr(contract, history, kept if first > contract.starts_on else [])
    if first < contract.next_day:
        contract.reprice_from = min(first, contract.reprice_from or first)
    elif contract.recompute_on:
        contract.recompute_on = min(first, contract.recompute_on)
    if contract.held_reason == OTHER_CURRENCY and not contract.earlier_price_lists:
        contract.held_reason, contract.held_at = "", None


def _change_period(contract: Contract, old: str, close: date) -> None:
    """Under costs first a period's revenue may be on its way, so the change waits for the next `close`."""
    in_force = contract.schedules.filter(status="active", stored_terms__scheme=COSTS_FIRST).exists()
    if in_force and contract.scheme != Contract.Scheme.LIST:
        _check_not_daily(contract)
    earlier = contract.earlier_invoice_periods
    if in_force or contract.waits_until:
        if not earlier or earlier[-1][0] < close.isoformat():
            earlier.append([close.isoformat(), old])
    else:
        last_charged = max(contract.invoiced_until, contract.next_day - DAY)
        contract.next_invoice_on = next_close(contract, last_charged)


def _check_terms(contract: Contract) -> None:
    with blaming():
        _ = contract.terms
    if contract.scheme == Contract.Scheme.COSTS_FIRST:
        _check_not_daily(contract)
        # Its days are charged at list price, so none is priced on its revenue.
        contract.basis = Contract.Basis.USAGE
    listed, billed = contract.price_list.currency, contract.customer.currency
    if listed != billed:
        raise Refused(
            f"The price list is in {listed}, but the customer pays in {billed}.", field="price_list"
        )


def _check_not_daily(contract: Contract) -> None:
    if contract.invoice_period == Contract.Period.DAILY:
        raise Refused(
            "Costs first needs weekly or monthly invoices, not daily ones: one day's revenue says too little of"
            " what a business can pay.",
            field="invoice_period",
        )


def _check_issuer(contract: Contract) -> None:
    issuers = (WATERLINE, *options().CONNECTORS)
    if contract.issuer not in issuers:
        raise Refused(
            f"No connector is set up as {contract.issuer!r}. Choose among {', '.join(issuers)}.",
            field="issuer",
        )
    if contract.issuer != WATERLINE and not contract.issuer_reference:
        raise Refused(
            f"Give the id by which {contract.issuer} knows this customer.", field="issuer_reference"
        )
