"""The step before any action that can move money: show what it does to the bill, then confirm."""

import hashlib
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any

from django import forms
from django.http import HttpResponse

from billing.common.contracts import current_contract
from billing.corrections.previews import BillChange, preview
from billing.words.balance import CORRECTED_UNDER_A_SCHEDULE
from customers.common.errors import Refused
from customers.common.money import format_money, round_money
from customers.models import Customer
from waterline.console.navigation import url
from waterline.console.pages import Visit
from waterline.presentation.balance import may_pay_ahead
from waterline.presentation.pages import refusal_on

Data = dict[str, Any]


def ask_with_effect(
    visit: Visit,
    form: forms.BaseForm,
    action: Callable[..., object],
    customer: Customer,
    title: str,
    *,
    notice: str,
    button: str = "",
    then: str = "customer",
    bill: bool = False,
    correction: bool = False,
    when: Callable[[Data], bool] = lambda data: True,
    warn: Callable[[Data], list[str]] = lambda data: [],
    template: str = "effect",
    **context: Any,
) -> HttpResponse:
    """Like `Visit.ask`, but `action` runs only once staff have seen its effect on `customer`'s bill.

    It is called with the form's data, `actor` and `now`. If the data or the effect is no longer what staff
    saw, they are shown the new effect. A form with no fields shows it at once. Data for which `when` is false
    cannot move money, and is acted on directly. `bill` is as for `preview`. `then` names the customer's page
    that follows. A `correction` prices charged days again, and says what becomes of a sum that is not billed.
    Data of which `warn` has something to say always needs confirming.
    """
    if form.is_valid():
        data = form.cleaned_data
        with refusal_on(form):
            run = partial(action, **data, **visit.by)
            context["warnings"] = warn(data)
            ask = when(data) or context["warnings"]
            effect = effect_of(run, customer, data, bill, visit, correction) if ask else None
            if effect is None or visit.request.POST.get("seen") == effect["seen"]:
                run()
                told = f"{notice} {effect['deferred']}" if effect and effect["deferred"] else notice
                return visit.redirect(then, customer.pk, notice=told)
            context["effect"] = effect
    elif not form.fields:
        try:
            context["effect"] = effect_of(partial(action, **visit.by), customer, {}, bill, visit)
        except Refused as refusal:
            context["refusal"] = str(refusal)
    context.setdefault("back", (customer, url("customer", customer.pk)))
    return visit.show(template, title, form=form, button=button or title, **context)


def effect_of(
    run: Callable[[], object],
    customer: Customer,
    data: Data,
    bill: bool,
    visit: Visit,
    correction: bool = False,
) -> Data:
    """What `run` would do, in words. Its `seen`, sent with the same `data`, confirms it."""
    (change,) = preview(run, [customer.pk], bill=bill, now=visit.now).changes
    sentences = in_words(change)
    return {
        "sentences": sentences,
        "deferred": CORRECTED_UNDER_A_SCHEDULE if correction and _moved(change) else "",
        "held": change.held_reason,
        "invoices": change.invoices,
        "seen": seal(data, sentences, change.held_reason),
    }


def seal(data: Data, *shown: object) -> str:
    """Sent back with the form, it shows that staff confirm this very data and what was said of it."""
    given = {name: getattr(value, "pk", value) for name, value in data.items()}
    return hashlib.sha256(repr([given, *shown]).encode()).hexdigest()


def _moved(change: BillChange) -> Decimal:
    return round_money(change.balance_change, change.customer.currency)


def in_words(change: BillChange) -> list[str]:
    """The first sentence says what the customer is billed."""
    currency, count = change.customer.currency, change.invoices
    size, moved = format_money(abs(change.change), currency), _moved(change)
    if change.change:
        way = "more" if change.change > 0 else "less"
        sentences = [f"{change.customer} is billed {size} {way}, before tax."]
    else:
        sentences = [f"What {change.customer} is billed so far does not change."]
    if count:
        what = "invoice" if change.invoiced >= 0 else "credit note"
        made = f"1 {what} is" if count == 1 else f"{count:,} {what}s are"
        sentences.append(
            f"{made} made at once, for {format_money(abs(change.invoiced), currency)} before tax."
        )
    if change.change != change.invoiced:
        sentences.append(f"{'The rest' if count else 'It'} goes on their next invoice or credit note.")
    if moved:
        way, other = ("more", "less") if moved > 0 else ("less", "more")
        ahead = f" (or {other} is paid ahead)" if may_pay_ahead(current_contract(change.customer)) else ""
        sentences.append(f"{format_money(abs(moved), currency)} {way} is deferred{ahead}.")
    return sentences
