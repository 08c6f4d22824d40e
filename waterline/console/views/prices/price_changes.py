"""A change of a price list: its preview, its confirmation and its progress, on one page."""

from datetime import date
from decimal import Decimal
from typing import Any
from uuid import UUID

from django.core.paginator import Paginator
from django.db import transaction
from django.db.models import Q
from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from billing.models import PriceList, PriceListVersion, Schedule
from billing.prices.publish import contracts_from, contracts_on
from billing.queues.mail import wants_mail
from billing.queues.prices import tell_of_prices
from billing.words.balance import CORRECTED_UNDER_A_SCHEDULE
from customers.common.errors import Refused
from customers.common.money import format_money, round_money
from customers.common.quantities import counted
from customers.models import Customer
from pricing.list_price import ListPrice
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import customer_link
from waterline.jobs.prices import fits_a_request, is_backdated, still_to_price
from waterline.jobs.run import run_job
from waterline.jobs.start import confirm_prices, start_price_preview
from waterline.models.jobs import Job
from waterline.presentation.cells import day, moment
from waterline.presentation.pages import ACTION, PAGE_SIZE
from waterline.presentation.price_lists import changed_prices, price_table
from waterline.presentation.tables import Table

# A list with no more contracts than this is previewed in the request.
SMALL_LIST = 20


def start(visit: Visit, price_list: PriceList, **change: Any) -> HttpResponse:
    """For the price editor. `change` is as for `start_price_preview`."""
    job = start_price_preview(price_list=price_list, **change, **visit.by)
    withdrawn = price_list.versions.filter(version=change.get("withdraw") or 0).first()
    since = withdrawn.starts_on if withdrawn else change.get("starts_on")
    if fits_a_request(price_list, since, contracts=SMALL_LIST):
        run_job(job.pk, now=visit.now)
    return visit.redirect("price_change", job.pk)


@staff_page()
def price_change(visit: Visit, pk: UUID) -> HttpResponse:
    job = get_object_or_404(Job, pk=pk, kind=Job.Kind.PRICE_PREVIEW)
    price_list, change = PriceList.objects.get(pk=job.params["price_list"]), job.params
    run, backdated = Job.objects.filter(follows=job).first(), is_backdated(job)
    waiting = Schedule.objects.filter(status="proposed", contract__in=contracts_on(price_list))
    figures = _figures if backdated else _estimates
    if change["withdraw"]:
        lead, prices = (
            f"Version {change['withdraw']} is withdrawn, and its days go back to the one before.",
            None,
        )
    else:
        lead = f"New prices from {day(_first_day(change))}."
        prices = price_table(ListPrice.from_json(change["prices"]), price_list.currency)
    return visit.show(
        "price_change",
        "Back-dated prices" if backdated else "A change of prices",
        lead=lead,
        back=(price_list, url("price_list", price_list.pk)),
        job=job,
        run=run,
        working=next((one for one in (job, backdated and run) if one and not one.finished), None),
        backdated=backdated,
        left=still_to_price(price_list) if run and backdated else 0,
        proposals=0 if run else waiting.count(),
        prices=prices,
        changed=_changed(price_list, change),
        currency=price_list.currency,
        **(figures(visit, job, price_list.currency) if job.result else {}),
    )


def _first_day(change: dict[str, Any]) -> date:
    return date.fromisoformat(change["starts_on"] or change["first_day"])


def _changed(price_list: PriceList, change: dict[str, Any]) -> Table:
    """On the change's first day. It goes by the versions that the preview found, so it reads the same afterwards."""
    versions = list(price_list.versions.filter(version__in=change["versions"]).order_by("version"))
    gone = next((one for one in versions if one.version == change["withdraw"]), None)
    first = gone.starts_on if gone else _first_day(change)

    def prices(among: list[PriceListVersion]) -> dict[str, Any]:
        begun = [one for one in among[1:] if one.starts_on <= first]
        return dict(max(begun, key=lambda one: (one.starts_on, one.version), default=among[0]).prices)

    new = prices([one for one in versions if one != gone]) if gone else change["prices"]
    old = prices(versions)
    return changed_prices(ListPrice.from_json(old), ListPrice.from_json(new), price_list.currency)


def _figures(visit: Visit, job: Job, currency: str) -> dict[str, Any]:
    result: Any = job.result
    page = Paginator(result["changes"], PAGE_SIZE).get_page(visit.request.GET.get("page"))
    customers = Customer.objects.in_bulk([row[0] for row in page])
    rows = [
        [customer_link(customers.get(key)), *(format_money(Decimal(x), currency) for x in sums), held or "—"]
        for key, *sums, held in page
    ]
    header = ["Customer", ">Bill changes by", ">Deferred changes by", "Why billing is on hold"]
    shown = len(header) if result["held"] else -1
    deferred = [round_money(Decimal(row[2]), currency) for row in result["changes"]]
    return {
        "net": Decimal(result["more"]) - Decimal(result["less"]),
        "deferred": sum(deferred, Decimal(0)),
        "under_a_schedule": CORRECTED_UNDER_A_SCHEDULE if any(deferred) else "",
        "as_of": moment(job.created_at),
        "page": page,
        "table": Table(
            header[:shown],
            [row[:shown] for row in rows],
            "No day that has been charged would cost anything else.",
        ),
    }


def _estimates(visit: Visit, job: Job, currency: str) -> dict[str, Any]:
    result: Any = job.result
    page = Paginator(result["estimates"], PAGE_SIZE).get_page(visit.request.GET.get("page"))
    customers = Customer.objects.in_bulk([row[0] for row in page])
    rows = [
        [
            customer_link(customers.get(key)),
            *("No price" if x is None else format_money(Decimal(x), currency) for x in sums),
            "—" if None in sums else _change(*sums),
        ]
        for key, *sums in page
    ]
    header = ["Customer", ">Old prices", ">New prices", ">Change"]
    return {
        "change": _change(result["old"], result["new"]),
        "page": page,
        "table": Table(header, rows, "No contract is on this list then."),
    }


def _change(old: str, new: str) -> str:
    return f"{Decimal(new) / Decimal(old) - 1:+,.1%}" if Decimal(old) else "—"


@staff_page("pricing", ACTION)
def confirm(visit: Visit, pk: UUID) -> HttpResponse:
    job, notice = get_object_or_404(Job, pk=pk, kind=Job.Kind.PRICE_PREVIEW), ""
    try:
        with transaction.atomic():
            confirm_prices(preview=job, **visit.by)
            if visit.request.POST.get("mail"):
                notice = _mail(visit, job.params)
    except Refused as error:
        return visit.refused(error, "price_change", pk)
    return visit.redirect("price_change", pk, notice=notice)


def _mail(visit: Visit, change: dict[str, Any]) -> str:
    price_list = PriceList.objects.get(pk=change["price_list"])
    # A published version is the first in force that the preview did not find.
    published = Q(withdrawn_at=None) & ~Q(version__in=change["versions"])
    which = Q(version=change["withdraw"]) if change["withdraw"] else published
    version = price_list.versions.filter(which).order_by("version").first()
    rows = _changed(price_list, change).rows
    if version is None or not rows:
        return ""
    ids = {
        one.customer_id for one in contracts_from(price_list, version.starts_on) if wants_mail(one.customer)
    }
    tell_of_prices(version, sorted(ids), rows, now=visit.now)
    return f"Mail is queued for {counted(len(ids), 'customer')}."
