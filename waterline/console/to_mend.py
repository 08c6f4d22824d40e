"""Money that goes wrong in silence: usage that no contract covers, and books that release 1.0.0 left wrong."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from django.db.models import F

from billing.contracts.unbilled import UnbilledUsage, unbilled_usage
from billing.models import Contract
from billing.models.audit_run import AuditRun
from customers.models import AuditEntry, Customer
from waterline.console.pages import Visit
from waterline.console.summary import SHOWN
from waterline.presentation.cells import day


class Fault(NamedTuple):
    customer: Customer
    text: str
    # Empty where the role could not use it.
    button: list[tuple[str, str]]


def on_dashboard(visit: Visit, figures: dict[str, Any]) -> dict[str, Any]:
    """The summary says whom to look at, and those shown are checked anew, so what is mended goes at once."""
    books, uncovered = wrong_books(visit), figures["uncovered"]
    return {
        "to_mend": books[:SHOWN] + uncovered_usage(visit, uncovered[:SHOWN]),
        "more_books": len(books[SHOWN:]),
        "more_uncovered": len(uncovered[SHOWN:]),
    }


def uncovered_usage(visit: Visit, customer_ids: Sequence[int]) -> list[Fault]:
    found = unbilled_usage(only=customer_ids, now=visit.now) if customer_ids else []
    contracts = Contract.objects.filter(customer__in=[usage.customer for usage in found])
    latest = {one.customer_id: one for one in contracts.exclude(ends_on=F("starts_on")).order_by("starts_on")}
    return [_uncovered(visit, usage, latest.get(usage.customer.pk)) for usage in found]


def days_of(usage: UnbilledUsage) -> str:
    first, last = day(usage.first_day), day(usage.last_day)
    return f"{usage.days} days from {first} to {last}" if usage.days > 1 else first


def _uncovered(visit: Visit, usage: UnbilledUsage, later: Contract | None) -> Fault:
    customer, first = usage.customer, usage.first_day
    text = f"No contract covers the usage of {days_of(usage)}, so it is not billed."
    if later is None or later.starts_on <= first:
        button, query = visit.button("pricing", "Bill it", "new_contract", customer.pk), f"?starts_on={first}"
    else:
        text += f" To bill it, replace the contract from {day(later.starts_on)} with one that starts earlier."
        if later.last_sequence:
            button, query = (
                visit.button("pricing", "Cancel that contract", "end", later.pk),
                f"?ends_on={later.starts_on}",
            )
        else:
            button, query = visit.button("pricing", "Delete that contract", "delete_contract", later.pk), ""
    dismiss = visit.button("billing", "Dismiss", "dismiss_usage", customer.pk)
    return Fault(customer, text, [*((label, href + query) for label, href in button), *dismiss])


def wrong_books(visit: Visit, customer: Customer | None = None) -> list[Fault]:
    """The last audit's warnings, less those that have been mended since."""
    audit = AuditRun.objects.defer("differences").order_by("at").last()
    if audit is None or not audit.warnings:
        return []
    found = (customer.contracts if customer else Contract.objects).select_related("customer")
    contracts = found.in_bulk({warning["contract"] for warning in audit.warnings})
    mended = AuditEntry.objects.filter(
        customer__in={one.customer_id for one in contracts.values()},
        action="contract.mended",
        at__gte=audit.at,
    )
    done = set(mended.values_list("subject_id", flat=True))
    return [
        Fault(
            contract.customer,
            warning["message"].removeprefix(f"{contract.customer.external_id}: "),
            visit.button("billing", "Mend the books", "mend", contract.pk),
        )
        for warning in audit.warnings
        if (contract := contracts.get(warning["contract"])) and str(contract.pk) not in done
    ]
