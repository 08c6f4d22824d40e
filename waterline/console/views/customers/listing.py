"""The list of customers."""

from datetime import date
from typing import Any

from django.db.models import OuterRef, Prefetch, Q, QuerySet, Subquery, Sum, Value
from django.db.models.functions import Coalesce
from django.http import HttpResponse
from django.utils import timezone
from django.utils.html import format_html

from billing.models import Contract, Schedule
from billing.words.balance import HEADING, MEANING, balance_text
from billing.words.statuses import contract_word
from customers.common.money import format_money
from customers.models import Customer, UsageDay
from waterline.console import summary, to_mend
from waterline.console.customer_tabs import scheme_words
from waterline.console.filters import Filterable
from waterline.console.owing import with_what_is_owed
from waterline.console.pages import Visit, staff_page
from waterline.console.search import find_customers
from waterline.console.tables import Listing, customer_link, link, listed
from waterline.presentation.cells import day, word_badge

TABS = {
    "": "All",
    "overdue": "Overdue",
    "owing": "Owing",
    "scheme": "On a scheme",
    "held": "Held",
    "near": "Near their limit",
    "silent": "Usage has stopped",
    "uncovered": "Usage not billed",
    "books": "Books to mend",
}


def _named(text: str) -> Q:
    """Any part of a name or id, or what the search box finds."""
    return (
        Q(name__icontains=text) | Q(external_id__icontains=text) | Q(pk__in=find_customers(text).values("pk"))
    )


LISTING = Listing(
    ("customer", "customers"),
    Filterable("created_at", "Added", customer="", words_label="Name, id or e-mail", words=_named),
    sorts={
        "Customer": ("name", "name"),
        "Id": ("id", "external_id"),
        "Added": ("-added", "created_at"),
        "Last usage": ("-usage", "last_or_never"),
        "Owes": ("-owes", "owed"),
        "Overdue": ("-overdue", "overdue"),
    },
    sums={"Owed": Sum("owed"), "Of that, overdue": Sum("overdue")},
    # Each takes a look at their unpaid invoices.
    most=1000,
)


def _on_tab(visit: Visit, found: QuerySet[Any], show: str) -> QuerySet[Any]:
    if show == "uncovered":
        return found.filter(pk__in=summary.current_summary(now=visit.now).figures["uncovered"])
    if show == "books":
        return found.filter(pk__in=[fault.customer.pk for fault in to_mend.wrong_books(visit)])
    contracts: dict[str, QuerySet[Any]] = {
        "held": Contract.objects.exclude(held_at=None),
        "scheme": Schedule.objects.filter(status="active"),
        "near": summary.near_limit(),
        "silent": summary.silent(visit.now),
    }
    return found.filter(pk__in=contracts[show].values("customer")) if show in contracts else found


def _row(one: Any, show: str) -> list[object]:
    contract = next((c for c in one.every if not c.ended), one.every[-1] if one.every else None)
    deferred = balance_text(contract.balance, one.currency) if contract and contract.balance else "—"
    if show == "near" and contract and contract.limit:
        deferred += f", of at most {format_money(contract.limit, one.currency)}"
    overdue = link(
        format_money(one.overdue, one.currency), "invoices", query=f"show=overdue&customer={one.pk}"
    )
    return [
        customer_link(one),
        format_money(one.owed, one.currency) if one.owed else "—",
        format_html('<b class="late">{}</b>', overdue) if one.overdue else "—",
        "".join(each.held_reason for each in one.every)
        if show == "held"
        else word_badge(contract_word(contract)),
        scheme_words(contract, contract and contract.in_force) or "—",
        one.external_id,
        day(timezone.localdate(one.created_at)),
        day(one.last_usage),
        deferred,
    ]


@staff_page()
def customers(visit: Visit) -> HttpResponse:
    show = visit.request.GET.get("show", "")
    last = Subquery(UsageDay.objects.filter(customer=OuterRef("pk")).order_by("-day").values("day")[:1])
    active = Schedule.objects.filter(contract=OuterRef("pk"), status="active")
    contracts = Contract.objects.annotate(in_force=Subquery(active.values("stored_terms__scheme")[:1]))
    found = (
        with_what_is_owed(Customer.objects.all(), visit.now, only=show)
        .annotate(last_usage=last)
        .alias(last_or_never=Coalesce(last, Value(date.min)))
        .prefetch_related(Prefetch("contracts", contracts.order_by("starts_on", "pk"), to_attr="every"))
    )
    state = "Why it is held" if show == "held" else "Contract"
    context = listed(
        visit.request,
        LISTING,
        _on_tab(visit, found, show),
        ["Customer", ">Owes", ">Overdue", state, "Billed on", "Id", "Added", "Last usage", f">{HEADING}"],
        lambda one: _row(one, show),
        "No customer matches." if show else "There are no customers yet. Add the first.",
        sort={"overdue": "-overdue", "owing": "-owes"}.get(show, ""),
    )
    buttons = visit.button("accounts", "Import customers", "import_customers")
    buttons += visit.button("accounts", "Add a customer", "new_customer")
    # It releases every one, so it is not offered beside a part of them.
    if show == "held" and context["table"].rows and not context["filters"].is_set:
        buttons += visit.button("accounts", "Release all", "release_all")
    return visit.show("list", "Customers", **context, tabs=TABS, buttons=buttons, footnote=MEANING)
