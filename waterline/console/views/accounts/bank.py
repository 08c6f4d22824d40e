"""Importing a bank's file, and the transfers that wait for staff."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from django import forms
from django.db.models import Q, Sum
from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from billing.accounts.suggest import candidates, suggestions
from billing.accounts.transfers import Outcome, assign_transfer, dismiss_transfer
from billing.models.account import TRANSFER_STATUSES, WAITING, BankFile, Transfer
from billing.words.statuses import labels
from customers.common.errors import Refused
from customers.common.money import format_money
from waterline.console.filters import Filterable
from waterline.console.forms.bank import BankColumnsForm, account_currency_field
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.search import find_customers, referenced_or_from
from waterline.console.tables import Listing, link, listed
from waterline.files.bank.rows import BankTable
from waterline.imports import bank
from waterline.presentation.cells import day, status_badge
from waterline.presentation.forms.fields import customer_field, form_of, reason_field
from waterline.presentation.forms.file_options import option_fields
from waterline.presentation.pages import ACTION, FORM
from waterline.presentation.tables import Table

_WORDS = labels("transfer")
TABS = {"": _WORDS["waiting"], "recorded": _WORDS["recorded"], "dismissed": _WORDS["dismissed"], "all": "All"}
_HEADER = ["Day", "Payer", "Reference", ">Amount"]
FOUND_HEADER = [*_HEADER, "Status", "Account"]
LISTING = Listing(
    ("transfer", "transfers"),
    Filterable(
        "paid_on", customer="receipt__customer", words_label="Payer or reference", words=referenced_or_from
    ),
    sorts={
        "Day": ("-day", "paid_on"),
        "Payer": ("payer", "payer"),
        "Reference": ("reference", "reference"),
        "Amount": ("-amount", "amount"),
    },
    sums={"Amount": Sum("amount")},
)


def _cells(one: Transfer) -> list[object]:
    return [day(one.paid_on), one.payer or "—", one.reference or "—", format_money(one.amount, one.currency)]


def _back() -> tuple[str, str]:
    return "Bank payments", url("transfers")


def found_row(visit: Visit, one: Transfer) -> list[object]:
    """Under FOUND_HEADER, for a list of transfers of any status."""
    account = link("Assign", "assign_transfer", one.pk) if "billing" in visit.rights else "—"
    if one.receipt:
        account = link(one.receipt.customer.name, "account", one.receipt.customer_id)
    return [*_cells(one), status_badge("transfer", one.status), account]


@staff_page()
def transfers(visit: Visit) -> HttpResponse:
    show = visit.request.GET.get("show", "")
    shown = Q() if show == "all" else TRANSFER_STATUSES.get(show, WAITING)
    mixed = show in ("all", "recorded")

    def row(one: Transfer) -> list[object]:
        if mixed:
            return found_row(visit, one)
        why = one.dismissed_reason or one.finding
        if "billing" not in visit.rights:
            return [*_cells(one), why, "—", "—"]
        dismiss = "—" if one.dismissed_reason else link("Dismiss", "dismiss_transfer", one.pk)
        return [*_cells(one), why, link("Assign", "assign_transfer", one.pk), dismiss]

    context = listed(
        visit.request,
        # Only a recorded transfer has a customer.
        LISTING if mixed else replace(LISTING, by=replace(LISTING.by, customer="")),
        Transfer.objects.filter(shown).select_related("receipt__customer"),
        FOUND_HEADER if mixed else [*_HEADER, "Why", "Assign", "Dismiss"],
        row,
        "Nothing waits. Rows of a bank's file that match no customer come here."
        if shown is WAITING
        else "None yet.",
    )
    buttons = visit.button("billing", "Import a bank's file", "new_bank_file")
    return visit.show("list", "Bank payments", **context, tabs=TABS, buttons=buttons)


def _about(one: Transfer) -> str:
    said = f", with the reference “{one.reference}”" if one.reference else ""
    amount = format_money(one.amount, one.currency)
    return f"{amount} came from {one.payer or 'an unnamed payer'} on {day(one.paid_on)}{said}. {one.finding}"


@staff_page("billing", FORM)
def assign(visit: Visit, pk: int) -> HttpResponse:
    one = get_object_or_404(Transfer, pk=pk)
    customer = customer_field("It pays any invoices of theirs that it names, and then the oldest.")
    customer.required = True

    def act(data: dict[str, Any]) -> HttpResponse:
        assign_transfer(transfer=one, **data, **visit.by)
        return visit.redirect("transfers", notice=f"Recorded on the account of {data['customer'].name}.")

    twice = forms.BooleanField(
        label="They paid twice",
        required=False,
        help_text="Tick it only if a like payment is recorded already, and this is a second one.",
    )
    form, title = form_of(visit.posted, customer=customer, paid_twice=twice), "Assign the transfer"
    typed = "".join(filter(str.isprintable, visit.request.GET.get("q", ""))).strip()[:200]
    found = candidates(one, find_customers(typed)) if typed else suggestions(one)
    context = {"lead": _about(one), "back": _back(), "typed": typed, "found": found, "transfer": one}
    return visit.ask(form, act, title, button=title, template="assign_transfer", **context)


@staff_page("billing", FORM)
def dismiss(visit: Visit, pk: int) -> HttpResponse:
    one = get_object_or_404(Transfer, pk=pk)

    def act(data: dict[str, Any]) -> HttpResponse:
        dismiss_transfer(transfer=one, **data, **visit.by)
        return visit.redirect("transfers", notice="Dismissed. It can still be assigned.")

    form, title = form_of(visit.posted, reason=reason_field()), "Dismiss the transfer"
    return visit.ask(form, act, title, button=title, lead=_about(one), back=_back())


@staff_page("billing", FORM)
def new_file(visit: Visit) -> HttpResponse:
    def act(data: dict[str, Any]) -> HttpResponse:
        file = data.pop("file")
        kept = bank.keep_bank_file(name=file.name, content=bank.content_of(file), options=data, now=visit.now)
        return visit.redirect("bank_file", kept.pk)

    file = forms.FileField(help_text="CAMT.053, MT940, OFX, CSV or xlsx. It may overlap an earlier file.")
    form = form_of(visit.posted, file=file, **option_fields(bank.READ_OPTIONS))
    form.folded = bank.READ_OPTIONS
    lead = "You see what each row would do before anything is recorded."
    return visit.ask(form, act, "Import a bank's file", button="Preview", lead=lead, back=_back())


def _outcome_row(outcome: Outcome) -> list[object]:
    account = link(outcome.customer.name, "account", outcome.customer.pk) if outcome.customer else "—"
    return [
        outcome.row,
        *_cells(outcome.transfer),
        status_badge("transfer", outcome.status),
        account,
        outcome.finding,
    ]


@staff_page("billing", FORM)
def preview(visit: Visit, pk: int) -> HttpResponse:
    kept = get_object_or_404(BankFile, pk=pk)
    if kept.content is None:
        return visit.redirect("transfers", notice="This file has been imported.")
    context: dict[str, Any] = {}
    with suppress(Refused):  # it is no table, as the preview will say
        table = bank.open_bank_file(bytes(kept.content), kept.options)
        if isinstance(table, BankTable):
            columns = BankColumnsForm(visit.posted[0], bank=table, options=kept.options)
            if columns.is_valid():
                bank.change_reading(kept, columns.chosen())
                return visit.redirect("bank_file", pk)
            context["columns_form"] = columns
    try:
        found = bank.import_kept_file(kept=kept, preview=True, **visit.by)
        rows = Table(
            ["Row", *_HEADER, "Result", "Account", "Why"],
            list(map(_outcome_row, found.rows)),
            "No money came in.",
        )
        context |= {"job": {"result": found}, "table": rows}
    except Refused as error:
        context["job"] = {"error": str(error)}
        if error.field in bank.READ_OPTIONS:
            context["form"] = form_of((None, None), **option_fields([error.field]))
        elif error.field == "currency" and "columns_form" not in context:
            context["form"] = form_of((None, None), currency=account_currency_field())
    return visit.show("bank_file", f"Preview of {kept.name}", back=_back(), kept=kept, **context)


@staff_page("billing", ACTION)
def read_again(visit: Visit, pk: int) -> HttpResponse:
    """With the one option that the reader asked for."""
    kept = get_object_or_404(BankFile, pk=pk)
    form = form_of(visit.posted, currency=account_currency_field(), **option_fields(bank.READ_OPTIONS))
    if form.is_valid():
        bank.change_reading(kept, {name: value for name, value in form.cleaned_data.items() if value})
    return visit.redirect("bank_file", pk)


@staff_page("billing", ACTION)
def confirm(visit: Visit, pk: int) -> HttpResponse:
    try:
        counts = bank.import_kept_file(
            kept=get_object_or_404(BankFile, pk=pk), preview=False, **visit.by
        ).counts
    except Refused as error:
        return visit.refused(error, "transfers")
    notice = "Imported: {matched} recorded, {waiting} left for you, {known} known already.".format(**counts)
    return visit.redirect("transfers", notice=notice)
