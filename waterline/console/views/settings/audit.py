"""Who did what, and what the nightly audit found."""

from django.db.models import Q
from django.http import HttpResponse

from billing.models.audit_run import AuditRun
from customers.models import AuditEntry
from waterline.console.filters import Filterable
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import (
    CUSTOMER_NAME,
    Listing,
    customer_link,
    listed,
)
from waterline.presentation.cells import badge, moment

TABS = {"": "Who did what", "nightly": "Nightly audits"}
ENTRIES = Listing(
    ("entry", "entries"),
    Filterable(
        "at",
        words_label="Who or what",
        words=lambda text: Q(action__icontains=text.replace(" ", ".")) | Q(actor__icontains=text),
    ),
    sorts={
        "When": ("-when", "at"),
        "Who": ("who", "actor"),
        "What": ("what", "action"),
        "Customer": ("customer", "customer_name"),
    },
)
RUNS = Listing(
    ("audit", "audits"),
    Filterable("at", customer=""),
    sorts={"When": ("-when", "at"), "Result": ("-result", "difference_count")},
)


def _words(value: object) -> str:
    if isinstance(value, dict):
        return "; ".join(
            _changes(x)
            if name == "changes" and isinstance(x, dict)
            else f"{name.replace('_', ' ')}: {_words(x)}"
            for name, x in value.items()
        )
    if isinstance(value, list):
        return ", ".join(map(_words, value)) or "none"
    return "none" if value in (None, "") else str(value)


def _changes(changes: dict[str, object]) -> str:
    return _words(
        {name: " → ".join(map(_words, x)) if isinstance(x, list) else x for name, x in changes.items()}
    )


@staff_page()
def audit(visit: Visit) -> HttpResponse:
    if visit.request.GET.get("show") == "nightly":
        return _nightly(visit)
    context = listed(
        visit.request,
        ENTRIES,
        AuditEntry.objects.select_related("customer").alias(customer_name=CUSTOMER_NAME),
        ["When", "Who", "What", "Customer", "Subject", "Details"],
        lambda x: [
            moment(x.at),
            x.actor,
            x.action.replace(".", " ").replace("_", " ").capitalize(),
            customer_link(x.customer),
            x.subject,
            _words(x.details),
        ],
        "Nothing is recorded here. Every decision and change is, as it is made.",
    )
    return visit.show("list", "Audit record", **context, tabs=TABS)


def _nightly(visit: Visit) -> HttpResponse:
    context = listed(
        visit.request,
        RUNS,
        AuditRun.objects.all(),
        [
            "When",
            "Result",
            "The first differences",
            ">Charges checked",
            ">Invoices checked",
            "Older changes are found",
        ],
        lambda x: [
            moment(x.at),
            badge("failed", f"{x.difference_count:,} wrong")
            if x.difference_count
            else badge("active", "Agrees"),
            " ".join(x.differences) or "—",
            f"{x.charges:,}",
            f"{x.invoices:,}",
            f"Within {x.cycle_nights:,} nights" if x.cycle_nights > 1 else "The next night",
        ],
        "No nightly audit has run yet. The command “waterline audit” checks the books now.",
    )
    return visit.show("list", "Audit record", **context, tabs=TABS)
