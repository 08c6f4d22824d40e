"""The rates with which invoices state their tax in the seller's tax currency."""

from typing import Any

from django import forms
from django.db.models import Count
from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.template.defaultfilters import pluralize

from billing.invoices.exchange import AWAITING, RATE_DAYS
from billing.models import ExchangeRate, Invoice, Seller
from billing.parties.exchange_rates import (
    IMPORTED_DAYS,
    import_euro_rates,
    remove_exchange_rate,
    set_exchange_rate,
)
from customers.common.errors import Refused
from pricing.exact import text
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import Order, link, paged
from waterline.files import FileError, ReadOptions
from waterline.files.exchange_rates import read_euro_rates
from waterline.imports.bank import READ_OPTIONS
from waterline.presentation.cells import day
from waterline.presentation.forms.fields import details_form, form_of
from waterline.presentation.forms.file_options import option_fields
from waterline.presentation.pages import FORM

_TITLE = "Exchange rates"
_KEPT = "Issued invoices keep the rate that they had."


def _back() -> tuple[str, str]:
    return _TITLE, url("exchange_rates")


def _worth(one: ExchangeRate) -> str:
    return f"1 {one.currency} = {text(one.rate)} {one.tax_currency}"


def _waiting() -> dict[str, int]:
    return dict(
        Invoice.objects.filter(AWAITING).values_list("currency").annotate(Count("id")).order_by("currency")
    )


@staff_page()
def exchange_rates(visit: Visit) -> HttpResponse:
    code, may = Seller.current().tax_currency, "billing" in visit.rights

    def row(one: ExchangeRate) -> list[object]:
        remove = link("Remove", "remove_exchange_rate", one.pk) if may else "—"
        return [day(one.day), _worth(one), one.created_by, remove]

    found = ExchangeRate.objects.filter(tax_currency=code)
    table = paged(
        visit.request, found, ["Day", "Rate", "Entered by", "Remove"], row, "None yet.", Order("day")
    )
    lead = f"An invoice in another currency states its tax in {code}, at the latest rate of the last {RATE_DAYS} days."
    buttons = [
        *visit.button("billing", "Add a rate", "new_exchange_rate"),
        *visit.button("billing", "Import the ECB's file", "import_exchange_rates"),
    ]
    if not code:
        lead = "None is needed until you set a tax currency. Invoices in other currencies then state their tax in it."
        buttons = visit.button("setup", "Seller details", "seller")
    waiting = ", ".join(f"{count} in {currency}" for currency, count in _waiting().items())
    back = ("Month end", url("month_end"))
    return visit.show(
        "exchange_rates", _TITLE, table=table, lead=lead, buttons=buttons, waiting=waiting, back=back
    )


@staff_page("billing", FORM)
def new(visit: Visit) -> HttpResponse:
    def act(data: dict[str, Any]) -> HttpResponse:
        one = set_exchange_rate(**data, **visit.by)
        return visit.redirect("exchange_rates", notice=f"Saved: {_worth(one)}. {_KEPT}")

    blank = ExchangeRate(currency=next(iter(_waiting()), ""), day=visit.now.date())
    form = details_form(
        visit.posted, blank, ("currency", "day", "rate"), {"currency": "The invoices' currency"}
    )
    form.fields["day"].widget = forms.DateInput({"type": "date"}, "%Y-%m-%d")
    code = Seller.current().tax_currency or "your tax currency"
    form.fields["rate"].help_text = f"What one unit of it is worth in {code}."
    lead = "It replaces any rate that the day has."
    return visit.ask(form, act, "Add an exchange rate", button="Save", lead=lead, back=_back())


@staff_page("billing", FORM)
def import_file(visit: Visit) -> HttpResponse:
    def act(data: dict[str, Any]) -> HttpResponse:
        try:
            file = read_euro_rates(data["file"], ReadOptions.from_json(data))
        except FileError as error:
            raise Refused(
                str(error), field=error.option if error.option in READ_OPTIONS else "file"
            ) from error
        done = import_euro_rates(per_euro=file.per_euro, **visit.by)
        kept = f"Kept {done.known} that you had." if done.known else ""
        added = f"Added {done.added} rate{pluralize(done.added)}, up to {day(done.last_day)}."
        return visit.redirect("exchange_rates", notice=" ".join(filter(None, [added, kept, *file.notes])))

    file = forms.FileField(
        help_text="eurofxref.csv or eurofxref-hist.csv, from the European Central Bank's site."
    )
    form = form_of(visit.posted, file=file, **option_fields(READ_OPTIONS))
    form.folded = READ_OPTIONS
    lead = f"The file's last {IMPORTED_DAYS} days are taken. A day that has a rate keeps it."
    return visit.ask(form, act, "Import exchange rates", button="Import", lead=lead, back=_back())


@staff_page("billing", FORM)
def remove(visit: Visit, pk: int) -> HttpResponse:
    one = get_object_or_404(ExchangeRate, pk=pk)

    def act(_: dict[str, Any]) -> HttpResponse:
        remove_exchange_rate(exchange_rate=one, **visit.by)
        return visit.redirect("exchange_rates", notice="Removed.")

    title, lead = "Remove the rate", f"{_worth(one)} on {day(one.day)}. {_KEPT}"
    return visit.ask(form_of(visit.posted), act, title, button=title, lead=lead, back=_back())
