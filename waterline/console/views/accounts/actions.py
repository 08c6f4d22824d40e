"""Payments, refunds, promotions, write-offs and set-off, and undoing them. Each asks first."""

from collections.abc import Callable
from functools import partial
from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from billing.accounts import promotions, receive
from billing.accounts import write_off as write_offs
from billing.accounts.checks import money_held
from billing.accounts.reminders import pause_reminders
from billing.accounts.summary import account_of
from billing.closing.cover import with_what_is_left
from billing.models import Invoice, Promotion, Receipt, WriteOff
from customers.common.money import format_money
from customers.models import Customer
from pricing.exact import ZERO
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.presentation.cells import day
from waterline.presentation.forms.fields import form_of, reason_field
from waterline.presentation.pages import ACTION, FORM


def _ask(
    visit: Visit,
    customer: Customer,
    action: Callable[..., object],
    words: tuple[str, str, str],
    **fields: forms.Field,
) -> HttpResponse:
    """`words` are the button, what it will do, and what is said afterwards."""
    button, lead, notice = words

    def act(data: dict[str, Any]) -> HttpResponse:
        action(**data, **visit.by)
        return visit.redirect("account", customer.pk, notice=notice)

    back = (f"Account of {customer.name}", url("account", customer.pk))
    return visit.ask(form_of(visit.posted, **fields), act, button, button=button, lead=lead, back=back)


def _amount(help_text: str) -> forms.Field:
    return forms.DecimalField(max_digits=24, min_value=0, help_text=help_text)


def _payment_fields(customer: Customer) -> dict[str, forms.Field]:
    return {
        "amount": _amount(f"In {customer.currency}."),
        "paid_on": forms.DateField(required=False, help_text="Leave it empty for today."),
        "reference": forms.CharField(
            max_length=200, required=False, help_text="Such as the bank's. A reference is recorded only once."
        ),
    }


@staff_page("billing", FORM)
def receive_payment(visit: Visit, pk: int) -> HttpResponse:
    customer = get_object_or_404(Customer, pk=pk)
    due = format_money(account_of(customer=customer, now=visit.now).due, customer.currency)
    lead = f"{due} is due. The oldest invoices are paid first, and the rest is credit for later ones."
    words = ("Record the payment", lead, "The payment is recorded.")
    action = partial(receive.receive_payment, customer=customer)
    return _ask(visit, customer, action, words, **_payment_fields(customer))


@staff_page("billing", FORM)
def refund(visit: Visit, pk: int) -> HttpResponse:
    customer = get_object_or_404(Customer, pk=pk)
    account = account_of(customer=customer, now=visit.now)
    most = format_money(
        max(min(account.prepaid + account.refundable, money_held(customer)), ZERO), customer.currency
    )

    def pay_back(amount: Any, **given: Any) -> None:
        receive.receive_payment(customer=customer, amount=amount.copy_negate(), **given)

    lead = f"Up to {most} can be paid back. This only records it: send the money yourself."
    words = ("Record the refund", lead, "The refund is recorded.")
    return _ask(visit, customer, pay_back, words, **_payment_fields(customer))


@staff_page("billing", FORM)
def reverse_payment(visit: Visit, pk: int) -> HttpResponse:
    receipt = get_object_or_404(Receipt, pk=pk)
    what, amount = (
        "payment" if receipt.amount > 0 else "refund",
        format_money(abs(receipt.amount), receipt.currency),
    )
    effect = "What it paid is due again." if receipt.amount > 0 else "The sum is the customer's credit again."
    lead = f"The {what} of {amount} on {day(receipt.paid_on)} stays on record, and its opposite is added. {effect}"
    action = partial(receive.reverse_payment, receipt=receipt)
    return _ask(
        visit, receipt.customer, action, (f"Reverse the {what}", lead, "Reversed."), reason=reason_field()
    )


@staff_page("billing", FORM)
def set_off(visit: Visit, pk: int) -> HttpResponse:
    customer = get_object_or_404(Customer, pk=pk)
    account = account_of(customer=customer, now=visit.now)
    amount = format_money(min(account.due, account.refundable), customer.currency)
    words = ("Set off", f"{amount} that you owe the customer will pay their oldest invoices.", "Set off.")
    return _ask(visit, customer, partial(receive.set_off_account, customer=customer), words)


@staff_page("billing", FORM)
def grant_promotion(visit: Visit, pk: int) -> HttpResponse:
    customer = get_object_or_404(Customer, pk=pk)
    lead = "It pays the list price of days that are not invoiced yet, but no extras, and is never paid out."
    return _ask(
        visit,
        customer,
        partial(promotions.grant_promotion, customer=customer),
        ("Grant the promotion", lead, "The promotion is granted."),
        amount=_amount(f"In {customer.currency}, before tax."),
        reason=reason_field("Printed on invoices."),
        expires_on=forms.DateField(
            required=False, help_text="The first day that it does not cover. Empty for never."
        ),
    )


@staff_page("billing", FORM)
def reverse_promotion(visit: Visit, pk: int) -> HttpResponse:
    one = get_object_or_404(with_what_is_left(Promotion.objects.all()), pk=pk)
    used = format_money(one.amount - one.left, one.customer.currency)
    lead = f"“{one.reason}” has covered {used}, which will go on the next invoice."
    action = partial(promotions.reverse_promotion, promotion=one)
    return _ask(
        visit, one.customer, action, ("Reverse the promotion", lead, "Reversed."), reason=reason_field()
    )


@staff_page("billing", FORM)
def write_off(visit: Visit, pk: int) -> HttpResponse:
    invoice = get_object_or_404(Invoice, pk=pk)
    due = format_money(invoice.amount_due, invoice.currency)
    lead = f"{due} is due on {invoice}. What you write off is no longer asked for, but the price stays."
    lead += " Credit notes for this customer will take it back first, and so can you."
    action = partial(write_offs.write_off, invoice=invoice)
    fields = {"amount": _amount("Tax included."), "reason": reason_field()}
    return _ask(visit, invoice.customer, action, ("Write it off", lead, "Written off."), **fields)


@staff_page("billing", FORM)
def reverse_write_off(visit: Visit, pk: int) -> HttpResponse:
    one = get_object_or_404(WriteOff, pk=pk)
    left = sum((own.left for own in WriteOff.objects.standing().filter(pk=pk)), ZERO)
    lead = f"{format_money(left, one.invoice.currency)} will be due again on {one.invoice}."
    action = partial(write_offs.reverse_write_off, write_off=one)
    words = ("Take back the write-off", lead, "The sum is due again.")
    return _ask(visit, one.invoice.customer, action, words, reason=reason_field())


@staff_page("billing", ACTION)
def reminders(visit: Visit, pk: int, paused: bool) -> HttpResponse:
    pause_reminders(customer=get_object_or_404(Customer, pk=pk), paused=paused, **visit.by)
    return visit.redirect(
        "account", pk, notice=f"Reminders are {'paused' if paused else 'no longer paused'}."
    )
