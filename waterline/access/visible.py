"""The one rule for what a customer may see, in the portal and through the API."""

from collections.abc import Callable
from typing import Any, TypeVar

from django.db.models import Model, Q, QuerySet

from billing.models import (
    Charge,
    Contract,
    Invoice,
    PriceList,
    PriceListVersion,
    Promotion,
    Receipt,
    Schedule,
)
from customers.models import Customer, Member, Resource, RevenueReport, UsageDay
from waterline.models.jobs import Job

_Row = TypeVar("_Row", bound=Model)


def visible(model: type[_Row], customer: Customer) -> QuerySet[_Row]:
    """A customer sees nothing of a model that is not listed below."""
    return _OWN[model](customer) if model in _OWN else model._default_manager.none()


def uploads(customer: Customer, *, actor_prefix: str) -> QuerySet[Job]:
    """Their own files of revenue. To confirm the staff's import of usage would let them set their own bill."""
    return customer.jobs.filter(actor__startswith=actor_prefix, params__options__revenue_only=True)


def waiting_proposal(customer: Customer) -> Schedule | None:
    waiting = visible(Schedule, customer).filter(status=Schedule.Status.PROPOSED)
    return waiting.order_by("created_at").first()


def _price_lists(customer: Customer) -> QuerySet[PriceList]:
    ids = set()
    for current, earlier in customer.contracts.values_list("price_list_id", "earlier_price_lists"):
        ids |= {current, *(price_list for _, price_list in earlier)}
    return PriceList.objects.filter(pk__in=ids)


def _resources(customer: Customer) -> QuerySet[Resource]:
    versions = PriceListVersion.objects.filter(price_list__in=_price_lists(customer))
    priced = {code for prices in versions.values_list("prices", flat=True) for code in prices["rates"]}
    used = UsageDay.objects.filter(customer=customer).values("resource_id")
    return Resource.objects.filter(Q(code__in=priced) | Q(pk__in=used))


def _schedules(customer: Customer) -> QuerySet[Schedule]:
    """Those that have been in force, or were put to the customer. Other proposals are the staff's affair."""
    return customer.schedules.filter(Q(starts_on__isnull=False) | Q(needs_acceptance=True))


_OWN: dict[type[Model], Callable[[Customer], QuerySet[Any]]] = {
    Customer: lambda customer: Customer.objects.filter(pk=customer.pk),
    Resource: _resources,
    PriceList: _price_lists,
    Contract: lambda customer: customer.contracts.all(),
    RevenueReport: lambda customer: customer.revenue_reports.all(),
    Schedule: _schedules,
    Charge: lambda customer: customer.charges.all(),
    Invoice: lambda customer: customer.invoices.exclude(stage=Invoice.Stage.DRAFT),
    Receipt: lambda customer: customer.receipts.all(),
    Promotion: lambda customer: customer.promotions.all(),
    Member: lambda customer: customer.members.all(),
}
