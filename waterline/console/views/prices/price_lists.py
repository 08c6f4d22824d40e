"""Price lists and their versions."""

from collections.abc import Callable
from typing import Any

from django import forms
from django.db.models import Max
from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from billing.models import Contract, PriceList, PriceListVersion
from billing.prices.lookup import PriceLists
from billing.prices.publish import create_price_list
from customers.models import Customer
from pricing.list_price import ListPrice
from waterline.console.forms.price import PriceForm
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import link, paged
from waterline.console.views.prices import price_changes
from waterline.presentation.calculator import sample_month
from waterline.presentation.forms.fields import details_form, form_of
from waterline.presentation.pages import FORM, refusal_on
from waterline.presentation.price_lists import price_table
from waterline.presentation.tables import Table

_LEAD = "Leave a resource's fields empty if this list does not sell it. Try a month before you publish."
# How many of a list's customers its page names.
_NAMED = 8


@staff_page()
def price_lists(visit: Visit) -> HttpResponse:
    table = paged(
        visit.request,
        PriceList.objects.annotate(latest=Max("versions__version")),
        ["Price list", "Code", "Currency", ">Versions"],
        lambda one: [link(one.name, "price_list", one.pk), one.code, one.currency, one.latest],
        "There is no price list yet. Add your resources, then a list of their ordinary prices.",
    )
    buttons = visit.button("pricing", "Add a price list", "new_price_list")
    return visit.show("list", "Price lists", table=table, buttons=buttons)


@staff_page()
def price_list(visit: Visit, pk: int) -> HttpResponse:
    one = get_object_or_404(PriceList, pk=pk)
    running = Contract.objects.filter(price_list=one).exclude(ends_on__lte=visit.now.date())
    customers = Customer.objects.filter(pk__in=running.values("customer"))
    return visit.show(
        "price_list",
        str(one),
        back=("Price lists", url("price_lists")),
        buttons=visit.button("pricing", "Publish new prices", "publish", pk),
        versions=[(version, _in_words(version)) for version in one.versions.order_by("-version")],
        in_force=PriceLists([pk]).version_on(pk, visit.now.date()),
        customer_count=customers.count(),
        customers=customers.order_by("name", "pk")[:_NAMED],
    )


@staff_page("pricing", FORM)
def new_price_list(visit: Visit) -> HttpResponse:
    details = details_form(visit.posted, PriceList(currency="USD"), ["name", "code", "currency"], {})
    currency = (
        "USD" if not details.is_bound or details["currency"].errors else details.cleaned_data["currency"]
    )

    def act(prices: dict[str, Any]) -> HttpResponse:
        made = create_price_list(prices=prices, **details.cleaned_data, **visit.by)
        return visit.redirect("price_list", made.pk, notice="The price list is added.")

    page = {
        "title": "Add a price list",
        "button": "Add the price list",
        "back": ("Price lists", url("price_lists")),
    }
    return _edit(visit, details, {"rates": {}}, currency, act, page)


@staff_page("pricing", FORM)
def publish(visit: Visit, pk: int) -> HttpResponse:
    one = get_object_or_404(PriceList, pk=pk)
    start = forms.DateField(
        label="First day", required=False, help_text="Leave it empty for the first day not yet charged."
    )
    details = form_of(visit.posted, starts_on=start, backdate=_backdate_field())

    def act(prices: dict[str, Any]) -> HttpResponse:
        return price_changes.start(visit, one, prices=prices, **details.cleaned_data)

    page = {"title": "Publish new prices", "button": "See the effect", "back": (one, url("price_list", pk))}
    latest = one.versions.filter(withdrawn_at=None).latest("version")
    return _edit(visit, details, latest.prices, one.currency, act, page)


@staff_page("pricing", FORM)
def withdraw(visit: Visit, pk: int) -> HttpResponse:
    version = get_object_or_404(PriceListVersion, pk=pk)
    one, form = version.price_list, form_of(visit.posted, backdate=_backdate_field())
    if form.is_valid():
        with refusal_on(form):
            return price_changes.start(visit, one, withdraw=version.version, **form.cleaned_data)
    return visit.show(
        "withdraw_prices",
        f"Withdraw version {version.version}",
        lead="Its days go back to the version before it.",
        back=(one, url("price_list", one.pk)),
        button="See the effect",
        table=_in_words(version),
        form=form,
    )


def _in_words(version: PriceListVersion) -> Table:
    return price_table(ListPrice.from_json(version.prices), version.price_list.currency)


def _backdate_field() -> forms.Field:
    return forms.BooleanField(
        label="Back-date",
        required=False,
        help_text="Also correct the days that are already charged.",
    )


def _edit(
    visit: Visit,
    details: forms.Form,
    prices: dict[str, Any],
    currency: str,
    act: Callable[[dict[str, Any]], HttpResponse],
    page: dict[str, Any],
) -> HttpResponse:
    form, shown = PriceForm(visit.posted[0], prices=prices), dict[str, Any]()
    valid = form.is_valid()
    if {"calculate", "add_tier"} & visit.request.POST.keys():
        details.errors.clear()  # a name or a date is not needed yet
    elif details.is_bound:
        if details.is_valid() and valid and form.list_price:
            with refusal_on(details):
                return act(form.list_price.to_json())
        shown["failed"] = True
    if form.list_price:
        shown["words"] = price_table(form.list_price, currency)
        shown["month"] = sample_month(form.list_price, form.sample(), currency) if valid else None
    return visit.show("price_editor", lead=_LEAD, form=form, details=details, **page, **shown)
