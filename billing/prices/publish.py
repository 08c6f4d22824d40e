"""Publishing list prices, and withdrawing them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, datetime
from typing import Any

from django.db import transaction
from django.db.models import F, Max, Q, QuerySet, Value
from django.db.models.functions import Greatest, Least

from billing.models import Contract, PriceList, PriceListVersion
from customers.audit_record import record
from customers.common.bulk import among
from customers.common.errors import Conflict, Refused, blaming, check
from customers.common.locks import locked
from customers.register import save_new
from customers.usage import resource_ids
from pricing.list_price import ListPrice


@transaction.atomic
def create_price_list(
    *, code: str, name: str = "", currency: str, prices: Mapping[str, Any], actor: str, now: datetime
) -> PriceList:
    price_list = PriceList(code=code, name=name or code, currency=currency)
    check(price_list)
    save_new(price_list, unique="code")
    publish_prices(price_list=price_list, prices=prices, starts_on=now.date(), actor=actor, now=now)
    return price_list


def publish_prices(
    *,
    price_list: PriceList,
    prices: Mapping[str, Any],
    starts_on: date | None = None,
    backdate: bool = False,
    only: Sequence[int] | None = None,
    actor: str,
    now: datetime,
) -> PriceListVersion:
    """Add a version from `starts_on`: by default today, or the first day after it that nobody was charged for.

    With `backdate` it may reach charged days, which the next billing run prices again. `only` is for a
    preview, which takes the customers a chunk at a time.
    """
    with blaming("prices"):
        parsed = ListPrice.from_json(prices)
    resource_ids(parsed.resources, field="prices")
    if backdate and starts_on is None:
        raise Refused("Say from which day the back-dated prices hold.", field="starts_on")
    with _holding(price_list, only) as contracts:
        version = PriceListVersion(
            price_list=price_list,
            version=price_list.versions.count() + 1,
            starts_on=starts_on or max(_charged_until(contracts), now.date()),
            prices=parsed.to_json(),
            created_at=now,
        )
        check(version)
        _change_from(version.starts_on, contracts, backdate=backdate)
        version.save()
        record(
            "prices.published", version, actor=actor, now=now, starts_on=version.starts_on, backdate=backdate
        )
    return version


def withdraw_prices(
    *,
    version: PriceListVersion,
    backdate: bool = False,
    only: Sequence[int] | None = None,
    actor: str,
    now: datetime,
) -> PriceListVersion:
    """Its days go back to the version before. The arguments are as for `publish_prices`."""
    with _holding(version.price_list, only) as contracts:
        version = PriceListVersion.objects.get(pk=version.pk)
        if version.withdrawn_at:
            raise Conflict(f"{version} is withdrawn already.")
        if version.version == 1:
            raise Conflict(
                "The first version cannot be withdrawn. Publish a back-dated version in its place."
            )
        _change_from(version.starts_on, contracts, backdate=backdate)
        version.withdrawn_at = now
        version.save(update_fields=["withdrawn_at"])
        record("prices.withdrawn", version, actor=actor, now=now, backdate=backdate)
    return version


def contracts_on(price_list: PriceList) -> QuerySet[Contract]:
    """Those that are on the list, or ever were."""
    return Contract.objects.filter(
        Q(price_list=price_list) | Q(earlier_price_lists__contains=[[price_list.pk]])
    )


def contracts_from(price_list: PriceList, first: date) -> list[Contract]:
    """Those that new prices would reach, from their `first` day or the contract's own."""
    running = contracts_on(price_list).exclude(ends_on__lte=first).select_related("customer").order_by("pk")
    return [one for one in running if one.price_list_id_on(max(first, one.starts_on)) == price_list.pk]


@contextmanager
def _holding(price_list: PriceList, only: Sequence[int] | None) -> Iterator[QuerySet[Contract]]:
    contracts = contracts_on(price_list)
    if only is not None:
        contracts = contracts.filter(customer_id__in=among(only))
    with transaction.atomic():
        PriceList.objects.select_for_update(no_key=True).get(pk=price_list.pk)
        with locked(contracts.values_list("customer_id", flat=True)):
            yield contracts


def _charged_until(contracts: QuerySet[Contract]) -> date:
    return contracts.filter(next_day__gt=F("starts_on")).aggregate(until=Max("next_day"))["until"] or date.min


def _change_from(day: date, contracts: QuerySet[Contract], *, backdate: bool) -> None:
    if day < (charged := _charged_until(contracts)):
        if not backdate:
            raise Conflict(
                f"Prices can change on {charged} at the earliest: days before it are charged."
                " Back-date the change to price them again.",
                field="starts_on",
            )
        first = Greatest("starts_on", Value(day))
        contracts.filter(next_day__gt=first).update(
            reprice_from=Least("reprice_from", first), recompute_requested=True
        )
    contracts.filter(recompute_on__gt=day).update(recompute_on=Greatest("next_day", Value(day)))
    # A proposal that still waits was made with the old prices.
    contracts.filter(schedules__status="proposed").update(recompute_requested=True)
