"""The steps from an empty site to its first invoice. They are read from what is stored."""

from typing import Any

from django.db.models import Exists, OuterRef, QuerySet

from billing.models import Invoice, Seller
from billing.models.collection import reminder_days
from customers.models import Customer, UsageDay
from waterline.console.pages import Visit
from waterline.console.summary import running
from waterline.console.views.settings.seller import seller_form


def sent_invoices() -> QuerySet[Invoice]:
    return Invoice.objects.exclude(stage__in=[Invoice.Stage.DRAFT, Invoice.Stage.NOTHING_DUE])


def checklist(visit: Visit) -> dict[str, Any] | None:
    """None once an invoice has gone out. It follows the customer who is nearest to one."""
    if sent_invoices().exists():
        return None
    seller = Seller.current()
    customer = (
        Customer.objects.annotate(
            has_contract=Exists(running().filter(customer=OuterRef("pk"))),
            has_usage=Exists(UsageDay.objects.filter(customer=OuterRef("pk"))),
        )
        .order_by("-has_contract", "-has_usage", "pk")
        .first()
    )
    return {
        "seller": seller,
        "reminder_days": reminder_days(seller.reminder_days),
        "seller_form": seller_form(visit, first=True)
        if not seller.name and "setup" in visit.rights
        else None,
        "customer": customer,
        "draft": Invoice.objects.filter(stage=Invoice.Stage.DRAFT).order_by("pk").first(),
    }
