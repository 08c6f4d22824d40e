"""A customer's account: the statement, and what staff have recorded on it."""

from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from billing.accounts.reminders import reminder_state
from billing.models import Receipt, Seller, WriteOff
from billing.models.account import ReminderState
from billing.models.collection import reminder_days
from billing.queues.mail import wants_mail
from customers.common.money import format_money
from customers.models import Customer
from waterline.console.customer_tabs import customer_header
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import link, paged
from waterline.presentation import accounts
from waterline.presentation.cells import day
from waterline.presentation.tables import Table

LATEST = 10


@staff_page()
def account(visit: Visit, pk: int) -> HttpResponse:
    return _show(visit, get_object_or_404(Customer, pk=pk))


@staff_page()
def statement_pdf(visit: Visit, pk: int) -> HttpResponse:
    customer = get_object_or_404(Customer, pk=pk)
    _, statement = accounts.asked_statement(visit.request, customer, visit.now)
    return accounts.statement_pdf(statement) if statement else _show(visit, customer)


def _show(visit: Visit, customer: Customer) -> HttpResponse:
    pk, state = customer.pk, reminder_state(customer)
    context = accounts.account_context(
        visit.request, customer, lambda key: url("invoice", key), visit.now, page_size=LATEST
    )
    buttons = visit.button("billing", "Record a payment", "receive_payment", pk)
    if context["account"].prepaid or context["account"].refundable:
        buttons += visit.button("billing", "Record a refund", "refund", pk)
    if context["account"].due and context["account"].refundable:
        buttons += visit.button("billing", "Set off", "set_off", pk)
    buttons += visit.button("billing", "Grant a promotion", "grant_promotion", pk)
    promotions = [
        [*row, _undo(visit, one, "Reverse", "reverse_promotion")]
        for one, row in accounts.promotion_rows(customer, visit.now)
    ]
    return visit.show(
        "account",
        buttons=buttons,
        **context | customer_header(customer),
        page_url=url("account", pk),
        pdf_url=url("statement_pdf", pk),
        receipts=paged(
            visit.request,
            customer.receipts.select_related("reversal"),
            ["Day", "Reference", "Recorded by", ">Amount", "Undo"],
            lambda receipt: _receipt_row(visit, receipt),
            "None is recorded. A payment of one invoice is on that invoice's page.",
            size=LATEST,
        ),
        promotions=Table([*accounts.PROMOTION_HEADER, "Undo"], promotions),
        write_offs=_write_offs(visit, customer),
        paused=state.paused,
        reminders=_reminders(state),
        reminders_url=url("resume_reminders" if state.paused else "pause_reminders", pk),
    )


def _undo(visit: Visit, row: Receipt | WriteOff, label: str, route: str) -> str:
    if hasattr(row, "reversal"):
        return "Undone"
    return link(label, route, row.pk) if "billing" in visit.rights and not row.reverses_id else "—"


def _receipt_row(visit: Visit, receipt: Receipt) -> list[object]:
    return [
        day(receipt.paid_on),
        f"Reversal: {receipt.reason}" if receipt.reverses_id else receipt.reference or "—",
        receipt.created_by,
        format_money(receipt.amount, receipt.currency),
        _undo(visit, receipt, "Reverse", "reverse_payment"),
    ]


def _write_offs(visit: Visit, customer: Customer) -> Table:
    written = WriteOff.objects.filter(invoice__customer=customer, reverses=None)
    undoable = {one.pk for one in (*written.standing(), *written.exclude(reversal=None))}
    rows = [
        [
            day(customer.calendar.day_of(one.created_at)),
            link(one.invoice.number, "invoice", one.invoice_id),
            one.reason,
            format_money(one.amount, customer.currency),
            _undo(visit, one, "Take back", "reverse_write_off") if one.pk in undoable else "—",
        ]
        for one in written.select_related("invoice", "reversal").order_by("-pk")
    ]
    return Table(["Day", "Invoice", "Reason", ">Amount", "Undo"], rows)


def _reminders(state: ReminderState) -> str:
    days = ", ".join(map(str, reminder_days(Seller.current().reminder_days)))
    if state.paused:
        words = "Paused for this customer."
    elif not days:
        words = "Off. A superuser chooses the days, under Seller details."
    elif not wants_mail(state.customer):
        words = "None is sent: this customer has no address, or takes no mail."
    else:
        words = f"Sent {days} days after the oldest overdue invoice was due."
    return f"{words} The latest was for {day(state.reminded_on)}." if state.reminded_on else words
