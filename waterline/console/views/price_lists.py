"""Price lists and their versions."""

from decimal import Decimal
from typing import Any

from django import forms
from django.db.models import Max
from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from billing.models import PriceList
from billing.price_lists import PriceBook, create_price_list, publish_prices
from customers.common.money import format_money, format_quantity
from customers.models import Resource
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.price_form import HELP, add_prices, with_prices
from waterline.console.tables import link, paged
from waterline.presentation.forms.fields import details_form, form_of
from waterline.presentation.pages import FORM
from waterline.presentation.tables import Table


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
    resources = Resource.objects.in_bulk(field_name="code")
    versions = []
    for version in one.versions.order_by("-version"):
        rows = [
            [
                "Daily fee",
                "day",
                format_money(Decimal(version.prices["daily_fee"]), one.currency, precise=True),
            ]
        ]
        for code, rate in sorted(version.prices["rates"].items()):
            rows.append([resources[code].name, resources[code].unit or "unit", _in_words(rate, one.currency)])
        versions.append((version, Table(["What", "Per", ">Price"], rows)))
    return visit.show(
        "price_list",
        str(one),
        back=("Price lists", url("price_lists")),
        buttons=visit.button("pricing", "Publish new prices", "publish", pk),
        versions=versions,
        in_force=PriceBook([pk]).version_on(pk, visit.now.date()),
    )


@staff_page("pricing", FORM)
def new_price_list(visit: Visit) -> HttpResponse:
    form = details_form(visit.posted, PriceList(currency="USD"), ["name", "code", "currency"], {})
    add_prices(form, {"daily_fee": "0", "rates": {}})

    def act(data: dict[str, Any]) -> HttpResponse:
        made = create_price_list(**with_prices(data), **visit.by)
        return visit.redirect("price_list", made.pk, notice="The price list is added.")

    back = ("Price lists", url("price_lists"))
    return visit.ask(form, act, "Add a price list", button="Add the price list", lead=HELP, back=back)


@staff_page("pricing", FORM)
def publish(visit: Visit, pk: int) -> HttpResponse:
    one = get_object_or_404(PriceList, pk=pk)
    start = forms.DateField(
        label="First day", required=False, help_text="Leave it empty for the first day not yet charged."
    )
    form = form_of(visit.posted, starts_on=start)
    add_prices(form, one.versions.latest("version").prices)

    def act(data: dict[str, Any]) -> HttpResponse:
        publish_prices(price_list=one, **with_prices(data), **visit.by)
        return visit.redirect("price_list", pk, notice="Published. Days already charged do not change.")

    back = (one, url("price_list", pk))
    return visit.ask(form, act, "Publish new prices", button="Publish", lead=HELP, back=back)


def _in_words(rate: dict[str, Any], currency: str) -> str:
    parts = [
        format_money(Decimal(tier["rate"]), currency, precise=True)
        + (f" up to {format_quantity(Decimal(tier['up_to']))}" if tier.get("up_to") else "")
        for tier in rate.get("tiers", [rate])
    ]
    return ", then ".join(parts) + ("" if rate["model"] == "per_unit" else f" ({rate['model']})")
