"""A contract's terms, as a form."""

from typing import Any

from django import forms

from billing.contracts.terms import TERMS
from billing.models import Contract, PriceList
from billing.models.contract import PRICING_TERMS, WATERLINE
from customers.common.options import options
from customers.models import Customer
from pricing.terms import COSTS_FIRST, SCHEMES, Terms
from waterline.presentation.forms.fields import Form, details_form

_LABELS = {
    "window_days": "Usage window (days)",
    "recompute_days": "Recompute every (days)",
    "min_history_days": "Least history (days)",
    "carry": "Work off what is deferred or paid ahead",
    "carry_days": "Work it off over (days)",
    "limit_days": "Limit (days of list price)",
    "limit_amount": "Limit (a fixed sum)",
    "settle": "Settle at the end",
    "basis": "Priced on",
    "day_cap": "Day cap (times list price)",
    "dormant_days": "Dormant after (days)",
    "pay_ahead": "Rich days may pay ahead",
    "monthly_costs": "Their own costs a month",
    "costs_percent": "Further costs (% of revenue)",
    "revenue_wait_days": "Wait for revenue (days)",
    "deferral_fee_percent": "Fee on what is deferred (% a year)",
    "discount_percent": "Discount (%)",
    "payment_days": "Days to pay",
}
_HELP = {
    "scheme": "Costs first takes only what the customer earned above their own costs, on weekly or monthly"
    " invoices. Plain list price is ordinary billing, with no schedule and no revenue report.",
    "invoice_period": "Most customers expect one invoice a month.",
    "monthly_costs": "Wages, rent and the like, without this bill.",
    "limit_amount": "In place of the days. With it, costs first can start with no history.",
    "carry": "Later schedules then steer the total back towards list price.",
    "carry_days": "A longer time moves each day's price less.",
    "limit_days": "The most that the total charged may differ from list price. Leave it empty for no limit.",
    "pay_ahead": "When off, a rich day only repays what is deferred.",
    "settle": "When the contract ends, any difference from list price goes on a last bill.",
    "basis": "Each day's own revenue needs the steady scheme, and the customer must send it daily.",
    "day_cap": "With 3, no day costs more than 3 times its list price, or 3 times the usual day's if that is"
    " more. Leave it empty for no cap. It needs a limit.",
    "dormant_days": "After this many days with no usage or revenue, any difference from list price is settled,"
    " and list price applies until usage returns. Leave it empty for never. It needs settling at the end.",
    "minimum_invoice": "A smaller sum before tax waits for the next invoice, or the contract's end. Leave it"
    " empty to invoice any sum.",
}
_COMMON = (
    *("scheme", "basis", "monthly_costs", "discount_percent", "limit_days", "limit_amount", "settle"),
    *("invoice_period", "payment_days", "review_invoices"),
)
_OF_COSTS_FIRST = ("monthly_costs", "costs_percent", "revenue_wait_days", "deferral_fee_percent")
ASKED_FOR_COSTS_FIRST = ("monthly_costs", "limit_amount")
_OF_ANY_SCHEME = ("window_days", "recompute_days", "min_history_days", "limit_days", "limit_amount", "settle")


def _schemes_with(term: str) -> tuple[str, ...]:
    if term in _OF_COSTS_FIRST:
        return (COSTS_FIRST,)
    if term in _OF_ANY_SCHEME:
        return (*SCHEMES, COSTS_FIRST)
    return (Contract.Scheme.STEADY.value,) if term == "basis" else SCHEMES


def _only_for(field: forms.Field, schemes: tuple[str, ...]) -> None:
    """The style sheet hides it while another scheme is chosen. Its value is still sent, and so kept."""
    field.widget.attrs["data-schemes"] = " ".join(schemes)


def costs_first_fields() -> dict[str, forms.Field]:
    """The least that a new customer's contract needs under costs first."""
    fields = details_form((None, None), Contract(), ASKED_FOR_COSTS_FIRST, _LABELS).fields
    fields["monthly_costs"].help_text = _HELP["monthly_costs"]
    fields["limit_amount"].help_text = (
        f"The most that can wait. If empty, it is {Terms.limit_days} days of list price, which needs"
        f" {Terms.min_history_days} days of usage first."
    )
    for field in fields.values():
        _only_for(field, (COSTS_FIRST,))
    return dict(fields)


def price_list_field(customer: Customer, *, keep: str | None = None) -> forms.Field:
    """With `keep`, a choice of that name leaves the field empty."""
    return forms.ModelChoiceField(
        PriceList.objects.filter(currency=customer.currency).order_by("name"),
        label="Price list",
        empty_label=keep,
        required=keep is None,
        help_text=f"Those in {customer.currency}. If there is none, add one under Price lists.",
    )


def terms_form(posted: tuple[Any, Any], contract: Contract, **first: forms.Field) -> Form:
    form = details_form(posted, contract, TERMS, _LABELS)
    form.fields = {"price_list": price_list_field(contract.customer), **first, **form.fields}
    form.fields["issuer"] = forms.ChoiceField(
        choices=[(name, name) for name in dict.fromkeys([WATERLINE, contract.issuer, *options().CONNECTORS])],
        help_text="Who issues the invoices.",
    )
    for name, help_text in _HELP.items():
        form.fields[name].help_text = help_text
    for name in PRICING_TERMS:
        if name != "scheme":
            _only_for(form.fields[name], _schemes_with(name))
    _only_for(form.fields["review_threshold"], SCHEMES)
    form.order_fields(["price_list", *first, "invoice_period", "scheme", "monthly_costs"])
    form.folded = [name for name in TERMS if name not in _COMMON]
    return form
