"""Price lists."""

from collections.abc import Callable
from functools import partial
from typing import Any

from django.db.models import Prefetch

from billing.corrections.previews import preview_prices
from billing.models import PriceList, PriceListVersion
from billing.prices import publish
from customers.common.errors import blaming
from pricing.list_price import ListPrice
from waterline.api.fields import Day, Document, Text
from waterline.api.operation import Call, Routes
from waterline.api.paging import Page
from waterline.api.problems import Problem
from waterline.api.routes.jobs import accepted
from waterline.api.serializers import Backdated, StrictModelSerializer
from waterline.jobs.prices import fits_a_request
from waterline.jobs.start import start_billing_run, start_price_preview
from waterline.models.jobs import Job

routes = Routes("Resources and price lists")
PRICES = {"daily_fee": "0", "rates": {"cpu": {"model": "per_unit", "rate": "0.05"}}}
_VERSIONS = Prefetch("versions", PriceListVersion.objects.order_by("version"))
# A change to a list with more contracts than this is previewed by a job.
CONTRACTS_IN_A_REQUEST = 300


class PriceListVersionSerializer(StrictModelSerializer):
    prices = Document(PRICES)

    class Meta:
        model = PriceListVersion
        fields = ("id", "version", "starts_on", "prices", "created_at", "withdrawn_at")


class PriceListSerializer(StrictModelSerializer):
    versions = PriceListVersionSerializer(many=True, help_text="Oldest first.")

    class Meta:
        model = PriceList
        fields = ("code", "name", "currency", "versions")


class NewPriceList(StrictModelSerializer):
    name = Text(max_length=200, required=False, help_text="By default, the code.")
    prices = Document(PRICES)

    class Meta:
        model = PriceList
        fields = ("code", "name", "currency", "prices")


class NewPrices(Backdated):
    prices = Document(PRICES)
    starts_on = Day(required=False, help_text="By default today, or the first day that is not charged.")


class PriceListFilters(Page):
    currency = Text(required=False)


@routes.add(
    "GET", "price-lists", query=PriceListFilters, reply=PriceListSerializer, order=["code"], customer=True
)
def list_price_lists(call: Call) -> object:
    """List price lists."""
    return call.visible(PriceList).prefetch_related(_VERSIONS)


@routes.add("POST", "price-lists", body=NewPriceList, reply=PriceListSerializer, status=201)
def create_price_list(call: Call) -> PriceList:
    """Add a price list."""
    return publish.create_price_list(**call.data, **call.by)


@routes.add("GET", "price-lists/{price_list}", reply=PriceListSerializer, customer=True)
def get_price_list(call: Call, price_list: PriceList) -> PriceList:
    """Get a price list, with all its versions."""
    return PriceList.objects.prefetch_related(_VERSIONS).get(pk=price_list.pk)


@routes.add(
    "POST",
    "price-lists/{price_list}/versions",
    body=NewPrices,
    reply=PriceListVersionSerializer,
    status=201,
    heavy=True,
)
def publish_prices(call: Call, price_list: PriceList) -> object:
    """Publish new prices.

    Back-dated ones start a billing run, which prices the charged days again.
    If a preview is too much work for a request, the reply is 202 with a job, whose result is the preview.
    """
    return _change_prices(call, publish.publish_prices, price_list, price_list=price_list)


@routes.add(
    "DELETE",
    "price-lists/{price_list}/versions/{version}",
    body=Backdated,
    reply=PriceListVersionSerializer,
    heavy=True,
)
def withdraw_prices(call: Call, price_list: PriceList, version: PriceListVersion) -> object:
    """Withdraw a version, named by its `id`. Its days go back to the version before.

    If a preview is too much work for a request, the reply is 202 with a job, whose result is the preview.
    """
    if version.price_list_id != price_list.pk:
        raise Problem(404, f"{price_list.code} has no version with the id {version.pk}.")
    return _change_prices(call, publish.withdraw_prices, price_list, version=version)


def _change_prices(call: Call, action: Callable[..., Any], price_list: PriceList, /, **given: Any) -> object:
    previewing = call.data.pop("preview", False)
    run = partial(action, **given, **call.data, **call.by)
    if previewing:
        withdrawn = given.get("version")
        since = withdrawn.starts_on if withdrawn else call.data.get("starts_on")
        if not fits_a_request(price_list, since, contracts=CONTRACTS_IN_A_REQUEST):
            return accepted(call, _start_preview(call, price_list, withdrawn))
        return preview_prices(run, price_list, now=call.now)
    version = run()
    if call.data.get("backdate"):
        start_billing_run(**call.by)
    return version


def _start_preview(call: Call, price_list: PriceList, withdrawn: PriceListVersion | None) -> Job:
    change = {"backdate": False, **call.data}
    if withdrawn:
        change["withdraw"] = withdrawn.version
    else:
        with blaming("prices"):  # a job keeps plain JSON, and the body's numbers are Decimals
            change["prices"] = ListPrice.from_json(change["prices"]).to_json()
    return start_price_preview(kind=Job.Kind.BILL_CHANGES, price_list=price_list, **change, **call.by)
