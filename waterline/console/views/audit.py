"""Who did what, and what the nightly audit found."""

from django.http import HttpResponse

from billing.models.audit_run import AuditRun
from customers.models import AuditEntry
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import customer_link, of_customer, paged, searched
from waterline.presentation.cells import badge, moment

TABS = {"": "Who did what", "nightly": "Nightly audits"}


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
    found = of_customer(visit.request, AuditEntry.objects.select_related("customer"))
    if text := searched(visit.request):
        found = found.filter(action__icontains=text.replace(" ", ".")) | found.filter(actor__icontains=text)
    table = paged(
        visit.request,
        found,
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
    return visit.show("list", "Audit record", table=table, tabs=TABS, search="Who or what")


def _nightly(visit: Visit) -> HttpResponse:
    table = paged(
        visit.request,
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
    return visit.show("list", "Audit record", table=table, tabs=TABS)
