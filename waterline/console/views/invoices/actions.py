"""Issuing, discarding, paying, voiding and crediting. Each asks first."""

from collections.abc import Callable
from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from billing.accounts.pay import record_payment
from billing.closing.drafts import discard_draft, issue_invoice
from billing.corrections.documents import credit_invoice, left_to_forgive, void_invoice
from billing.corrections.warnings import warnings_about
from billing.models import Invoice
from billing.words.invoices import name_of
from customers.common.errors import Refused
from customers.common.money import format_money, money_text
from waterline.console.effects import seal
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.presentation.forms.fields import form_of, reason_field
from waterline.presentation.pages import FORM


def _ask(
    visit: Visit, pk: int, action: Callable[..., object], words: tuple[str, str, str], **fields: forms.Field
) -> HttpResponse:
    """`words` are the button, what it will do, and what is said afterwards."""
    invoice = get_object_or_404(Invoice, pk=pk)
    button, lead, notice = words

    form, back = form_of(visit.posted, **fields), (name_of(invoice), url("invoice", pk))

    def act(data: dict[str, Any]) -> HttpResponse:
        if action in (void_invoice, credit_invoice):
            warnings = warnings_about(action, invoice=invoice, **data, **visit.by)
            if warnings and visit.request.POST.get("seen") != (seen := seal(data, warnings)):
                effect = {"sentences": [f"{button} all the same?"], "seen": seen}
                return visit.show("effect", button, form=form, warnings=warnings, effect=effect, back=back)
        action(invoice=invoice, **data, **visit.by)
        if action is discard_draft:
            return visit.redirect("invoices", notice=notice)
        return visit.redirect("invoice", pk, notice=notice)

    total, due = (format_money(amount, invoice.currency) for amount in (invoice.total, invoice.amount_due))
    left = f", with {due} left to pay" if invoice.stage == "issued" else ""
    return visit.ask(
        form,
        act,
        button,
        button=button,
        lead=f"{name_of(invoice)} for {invoice.customer} comes to {total}{left}. {lead}",
        back=back,
    )


def _left(visit: Visit, pk: int) -> str:
    """A correction or an earlier credit may have lowered what a void or a credit can forgive."""
    invoice = get_object_or_404(Invoice, pk=pk)
    if invoice.kind != Invoice.Kind.INVOICE or invoice.stage not in ("issued", "forwarded"):
        return ""
    try:
        left = left_to_forgive(invoice=invoice, now=visit.now)
    except Refused as error:
        return f"What is left to forgive is not known: {error} "
    rest = ": the rest has been corrected or credited" if left < invoice.total else ""
    return f"{format_money(left, invoice.currency)} of it is left to forgive{rest}. "


def _amount(help_text: str, initial: str | None = None) -> forms.Field:
    # A credit's is never filled in: forgiving everything should not be one slip away. A payment can be taken back.
    return forms.DecimalField(max_digits=24, help_text=help_text, initial=initial)


@staff_page("billing", FORM)
def issue(visit: Visit, pk: int) -> HttpResponse:
    lead = (
        "It takes the next number, and cannot be changed afterwards. Each day is taxed by its own tax terms."
    )
    return _ask(visit, pk, issue_invoice, ("Issue the invoice", lead, "Issued."))


@staff_page("billing", FORM)
def discard(visit: Visit, pk: int) -> HttpResponse:
    lead = "Its lines go on the customer's next invoice."
    return _ask(visit, pk, discard_draft, ("Discard the draft", lead, f"Discarded. {lead}"))


@staff_page("billing", FORM)
def pay(visit: Visit, pk: int) -> HttpResponse:
    invoice = get_object_or_404(Invoice, pk=pk)
    left = money_text(invoice.amount_due, invoice.currency) if invoice.amount_due > 0 else None
    return _ask(
        visit,
        pk,
        record_payment,
        ("Record the payment", "", "The payment is recorded."),
        amount=_amount("A negative amount is a refund, or takes back a mistake.", left),
        paid_on=forms.DateField(required=False, help_text="Leave it empty for today."),
        reference=forms.CharField(
            max_length=200, required=False, help_text="Such as the bank's. A reference is recorded only once."
        ),
        keep_excess=forms.BooleanField(
            required=False,
            label="Keep any excess as prepaid",
            help_text="What is paid beyond this invoice then pays the customer's other invoices.",
        ),
    )


@staff_page("billing", FORM)
def void(visit: Visit, pk: int) -> HttpResponse:
    reissue = forms.BooleanField(
        label="Bill the same lines again on a new invoice",
        required=False,
        initial=True,
        help_text="With today's address, and each day's tax as now on record. Without this, the sum is waived.",
    )
    words = ("Void the invoice", f"{_left(visit, pk)}It keeps its number, and stays void.", "Voided.")
    return _ask(visit, pk, void_invoice, words, reason=reason_field(), reissue=reissue)


@staff_page("billing", FORM)
def credit(visit: Visit, pk: int) -> HttpResponse:
    words = (
        "Issue a credit note",
        f"{_left(visit, pk)}A credit note stays once it is issued.",
        "The credit note is issued.",
    )
    reason = reason_field("Printed on the credit note.")
    return _ask(visit, pk, credit_invoice, words, amount=_amount("Tax included."), reason=reason)
