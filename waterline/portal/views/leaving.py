"""Returning to list price, after seeing what it costs."""

from django import forms
from django.http import HttpResponse

from billing.contracts.leave import Leaving, leave, preview_leaving
from billing.models import Contract
from billing.words.balance import balance_name
from customers.common.errors import Conflict, Refused
from customers.common.locks import locked
from customers.common.money import format_money, money_text
from waterline.access.shares import turn
from waterline.portal.pages import Visit, member_page
from waterline.presentation.pages import FORM


class LeaveForm(forms.Form):
    # The total that the page showed.
    total = forms.CharField(widget=forms.HiddenInput)


@member_page(FORM)
def leaving(visit: Visit) -> HttpResponse:
    contract, sent = visit.contract, visit.request.method == "POST"
    try:
        if contract is None:
            raise Conflict("There is no contract to leave.")
        with turn(visit.customer, now=visit.now), locked([contract.customer_id]):
            cost = preview_leaving(contract=contract, now=visit.now)
            total = money_text(cost.total, cost.currency)
            if sent and visit.request.POST.get("total") == total:
                leave(contract=contract, **visit.by)
                return visit.redirect("invoices" if cost.total else "schedules", notice=_done(cost))
    except Refused as error:
        return visit.show("leave", refusal=str(error))
    form = LeaveForm(initial={"total": total})
    return visit.show("leave", cost=cost, parts=_parts(cost, contract), form=form, changed=sent)


def _parts(cost: Leaving, contract: Contract) -> list[tuple[str, str]]:
    name = balance_name(cost.settlement, cost.currency)
    waited = contract.scheme == Contract.Scheme.COSTS_FIRST and cost.settlement > 0
    parts = {
        "Left for later" if waited else f"{name} against list price": cost.settlement,
        "Other charges not yet invoiced": cost.subtotal - cost.settlement,
        "Tax": cost.tax,
    }
    return [(name, format_money(amount, cost.currency)) for name, amount in parts.items() if amount]


def _done(cost: Leaving) -> str:
    if not cost.total:
        return "You now pay list price."
    verb, size = "invoiced" if cost.total > 0 else "credited", format_money(abs(cost.total), cost.currency)
    later = "" if cost.at_once else " with your next invoice"
    return f"You now pay list price, and are {verb} {'about ' * cost.estimate}{size}{later}."
