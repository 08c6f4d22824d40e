"""The exchange rate with which a document states its tax in the seller's tax currency."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal

from django.db.models import Min, Q

from billing.charges.holds import held_customers
from billing.invoices.lowered import lowered_by
from billing.models import ExchangeRate, Invoice, Seller
from billing.models.contract import WATERLINE
from customers.common.bulk import among
from customers.days import DAY
from pricing.exact import ZERO, amount

RATE_DAYS = 31
AWAITING = Q(stage=Invoice.Stage.DRAFT, awaits_rate=True)


def set_exchange_rates(invoices: Sequence[Invoice], seller: Seller, *, now: datetime) -> None:
    """In memory, for drafts in the order of their issue. One that cannot have its rate yet `awaits_rate`.

    So do its contract's later ones, since they may correct it.
    """
    for invoice in invoices:
        invoice.awaits_rate = False
    foreign = [
        one
        for one in invoices
        if seller.tax_currency not in ("", one.currency) and one.issuer == WATERLINE and not one.books_nothing
    ]
    if not foreign:
        return
    rates = _recent(seller.tax_currency, {one.currency for one in foreign}, now.date())
    lowered = lowered_by(foreign, at=now)
    others = Invoice.objects.filter(AWAITING, contract__in=among(one.contract_id for one in foreign))
    others = others.exclude(pk__in=among(one.pk for one in invoices if one.pk))
    first_waiting = dict(others.values_list("contract").annotate(Min("id")))
    for invoice in foreign:
        today = invoice.customer.calendar.day_of(now)
        own = (rate for rate in rates if rate.currency == invoice.currency)
        rate = next((rate for rate in own if today - DAY * RATE_DAYS <= rate.day <= today), None)
        if invoice.corrects:
            _take_over(invoice, {invoice.corrects: Decimal(1)})
        elif not (invoice.only_moves_tax or invoice.replaces_id) and (
            first_waiting.get(invoice.contract_id, invoice.pk) < invoice.pk
        ):
            invoice.awaits_rate = True
        elif lowered.get(invoice.pk):
            _take_over(invoice, lowered[invoice.pk])
        elif rate:
            invoice.tax_currency, invoice.exchange_rate, invoice.exchange_day = (
                rate.tax_currency,
                rate.rate,
                rate.day,
            )
        elif not any(tax.amount for tax in invoice.taxes):
            invoice.tax_currency = seller.tax_currency
        elif not invoice.only_moves_tax:
            invoice.awaits_rate = True
            first_waiting.setdefault(invoice.contract_id, invoice.pk)


def _take_over(note: Invoice, lowered: Mapping[Invoice, Decimal]) -> None:
    """Of several invoices, the mean by the tax taken off each. One that stated no rate is lowered without one."""
    lowered = {one: less for one, less in lowered.items() if less > 0} or dict.fromkeys(lowered, Decimal(1))
    latest = max(lowered, key=lambda invoice: invoice.pk)
    rates = [
        (one.exchange_rate, less)
        for one, less in lowered.items()
        if one.exchange_rate and one.tax_currency == latest.tax_currency
    ]
    if rates:
        note.exchange_rate = amount(
            sum((rate * less for rate, less in rates), ZERO) / sum(less for _, less in rates)
        )
        note.exchange_day = latest.exchange_day if note.exchange_rate == latest.exchange_rate else None
    if rates or not any(tax.amount for tax in note.taxes):
        note.tax_currency = latest.tax_currency


def _recent(tax_currency: str, currencies: Iterable[str], today: date) -> list[ExchangeRate]:
    """The latest first. A customer's day may be a day off."""
    rates = ExchangeRate.objects.filter(
        tax_currency=tax_currency, day__range=(today - DAY * (RATE_DAYS + 1), today + DAY)
    )
    return list(rates.filter(currency__in=currencies).order_by("-day"))


def customers_with_a_rate_now(now: datetime, customer_ids: Sequence[int] | None = None) -> list[int]:
    """Those whose waiting drafts can go on."""
    drafts = Invoice.objects.filter(AWAITING).exclude(customer__in=held_customers())
    drafts = drafts if customer_ids is None else drafts.filter(customer__in=among(customer_ids))
    waiting = list(drafts.values_list("customer", "currency").distinct())
    if not waiting:
        return []
    tax_currency = Seller.current().tax_currency
    rates = _recent(tax_currency, {currency for _, currency in waiting}, now.date())
    known = {tax_currency, *(rate.currency for rate in rates)}
    return [key for key, currency in waiting if not tax_currency or currency in known]
