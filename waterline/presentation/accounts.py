"""A customer's account, as the console and the portal both show it."""

from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from typing import Any

from django import forms
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.utils.html import format_html

from billing.accounts.summary import account_of
from billing.closing.cover import with_what_is_left
from billing.documents.statement import closing_words, render_statement, statement_name
from billing.journal.statement import Entry, Statement, statement_of
from customers.common.money import format_money
from customers.days import DAY, validate_day
from customers.models import Customer
from waterline.presentation.cells import day
from waterline.presentation.downloads import pdf_download
from waterline.presentation.tables import Table

PROMOTION_HEADER = ["Promotion", "State", ">Amount", ">Unused"]


class DaysForm(forms.Form):
    first = forms.DateField(label="From", required=False, validators=[validate_day])
    last = forms.DateField(label="To", required=False, validators=[validate_day])

    def clean(self) -> None:
        first, last = self.cleaned_data.get("first"), self.cleaned_data.get("last")
        if first and last and last < first:
            self.add_error("last", "This is before the first day.")


def asked_statement(
    request: HttpRequest, customer: Customer, now: datetime
) -> tuple[DaysForm, Statement | None]:
    """For the days in the query. With none, it is for last month and this. None if the form has errors."""
    last_month = (customer.calendar.day_of(now).replace(day=1) - DAY).replace(day=1)
    form = DaysForm(request.GET if request.GET.keys() & {"first", "last"} else {"first": last_month})
    if not form.is_valid():
        return form, None
    first, last = form.cleaned_data["first"], form.cleaned_data["last"]
    statement = statement_of(customer=customer, since=first, until=last and last + DAY, now=now)
    return DaysForm(initial={"first": statement.since, "last": statement.last_day}), statement


def statement_pdf(statement: Statement) -> HttpResponse:
    return pdf_download(render_statement(statement), statement_name(statement))


def account_context(
    request: HttpRequest,
    customer: Customer,
    invoice_url: Callable[[int], str],
    now: datetime,
    *,
    page_size: int | None = None,
) -> dict[str, Any]:
    """For components/account.html. With `page_size`, the statement is in pages, and the first has the latest."""
    form, statement = asked_statement(request, customer, now)
    context = {"account": account_of(customer=customer, now=now), "days_form": form, "statement": statement}
    if statement is None:
        return context
    money = partial(format_money, currency=customer.currency)

    def row(entry: Entry) -> list[object]:
        what: str = entry.label
        if entry.invoice_id:
            what = format_html('{} <a href="{}">{}</a>', what, invoice_url(entry.invoice_id), entry.number)
        if entry.reference:
            what = format_html('{}<br><span class="soft">{}</span>', what, entry.reference)
        return [day(entry.day), what, money(entry.amount), money(entry.total)]

    bold = partial(format_html, "<b>{}</b>")

    def sum_row(on: date, name: str, total: Decimal) -> list[object]:
        return [day(on), bold(name), "", bold(money(total))]

    def page_link(number: int) -> str:
        query = request.GET.copy()
        query["page"] = str(number)
        return f"?{query.urlencode()}"

    latest_first = statement.entries[::-1]
    page = Paginator(latest_first, page_size or len(latest_first) or 1).get_page(request.GET.get("page"))
    table = Table(["Day", "Entry", ">Amount", ">Total owed"], [])
    first = sum_row(statement.since, "Opening sum", statement.opening)
    last = sum_row(statement.last_day, "Closing sum", statement.closing)
    if page.has_next():
        before = latest_first[page.end_index()]
        first, table.older = sum_row(before.day, "Brought forward", before.total), page_link(page.number + 1)
    if page.has_previous():
        last, table.newest = sum_row(page[0].day, "Carried forward", page[0].total), page_link(1)
    table.rows = [first, *map(row, list(page)[::-1]), last]
    return context | {"entries": table, "closing_words": closing_words(statement)}


def promotion_rows(customer: Customer, now: datetime) -> list[tuple[Any, list[object]]]:
    """Each promotion, newest first, with its cells under PROMOTION_HEADER."""
    today, rows = customer.calendar.day_of(now), []
    granted = customer.promotions.filter(reverses=None).select_related("reversal").order_by("-pk")
    for one in with_what_is_left(granted):
        state = f"Covers days before {day(one.expires_on)}" if one.expires_on else "Does not expire"
        if one.expires_on and one.expires_on <= today:
            state = f"Expired on {day(one.expires_on)}"
        left = format_money(one.left, customer.currency)
        if hasattr(one, "reversal"):
            state, left = "Reversed", "—"
        rows.append((one, [one.reason, state, format_money(one.amount, customer.currency), left]))
    return rows
