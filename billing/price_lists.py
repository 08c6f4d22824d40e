"""Publishing list prices, and finding those of a day."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from typing import Any

from django.db import transaction
from django.db.models import F, Max, Q

from billing.models import Contract, PriceList, PriceListVersion
from customers.common.audit_record import record
from customers.common.errors import Conflict, blaming, check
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


@transaction.atomic
def publish_prices(
    *,
    price_list: PriceList,
    prices: Mapping[str, Any],
    starts_on: date | None = None,
    actor: str,
    now: datetime,
) -> PriceListVersion:
    """Add a version from `starts_on`: by default today, or the first day after it that nobody was charged for."""
    with blaming("prices"):
        parsed = ListPrice.from_json(prices)
    resource_ids(parsed.resources, field="prices")
    PriceList.objects.select_for_update(no_key=True).get(pk=price_list.pk)
    contracts = Contract.objects.filter(
        Q(price_list=price_list) | Q(earlier_price_lists__contains=[[price_list.pk]])
    )
    with locked(contracts.values_list("customer_id", flat=True)):
        latest = price_list.versions.order_by("version").last()
        charged = contracts.filter(next_day__gt=F("starts_on")).aggregate(until=Max("next_day"))["until"]
        earliest = max(charged or date.min, latest.starts_on if latest and latest.version > 1 else date.min)
        version = PriceListVersion(
            price_list=price_list,
            version=latest.version + 1 if latest else 1,
            starts_on=starts_on or max(earliest, now.date()),
            prices=parsed.to_json(),
            created_at=now,
        )
        check(version)
        if version.starts_on < earliest:
            raise Conflict(
                f"New prices can start on {earliest} at the earliest: they never reach back to a charged day,"
                " or to before the latest version.",
                field="starts_on",
            )
        version.save()
        contracts.filter(recompute_on__gt=version.starts_on).update(recompute_on=version.starts_on)
        # A proposal that still waits was made with the old prices.
        contracts.filter(schedules__status="proposed").update(recompute_requested=True)
        record("prices.published", version, actor=actor, now=now, starts_on=version.starts_on)
    return version


class PriceBook:
    """Every version of some price lists, read in one query."""

    def __init__(self, price_list_ids: Iterable[int]) -> None:
        self._versions: defaultdict[int, list[PriceListVersion]] = defaultdict(list)
        self._by_id: dict[int, PriceListVersion] = {}
        self._parsed: dict[int, ListPrice] = {}
        for version in PriceListVersion.objects.filter(price_list__in=set(price_list_ids)).order_by(
            "version"
        ):
            self._versions[version.price_list_id].append(version)
            self._by_id[version.pk] = version

    @classmethod
    def of(cls, contracts: Iterable[Contract]) -> "PriceBook":
        return cls(
            key
            for contract in contracts
            for key in (contract.price_list_id, *(key for _, key in contract.earlier_price_lists))
        )

    def version_on(self, price_list_id: int, day: date) -> PriceListVersion:
        versions = self._versions[price_list_id]
        return next((version for version in reversed(versions) if version.starts_on <= day), versions[0])

    def version_for(self, contract: Contract, day: date) -> PriceListVersion:
        return self.version_on(contract.price_list_id_on(day), day)

    def next_change(self, contract: Contract, day: date) -> date:
        """The first day after `day` on which the contract's list prices change, or `date.max`."""
        changes = [version.starts_on for version in self._versions[contract.price_list_id_on(day)][1:]]
        changes += [date.fromisoformat(until) for until, _ in contract.earlier_price_lists]
        return min((change for change in changes if change > day), default=date.max)

    def list_price(self, version_id: int) -> ListPrice:
        """A resource that the version lacks takes its rate from the first later version that has one.

        That lets staff mend an account held for usage with no price, and cannot change a charge already made.
        """
        if version_id not in self._parsed:
            own = self._by_id[version_id]
            rates: dict[str, Any] = {}
            for version in reversed(self._versions[own.price_list_id][own.version - 1 :]):
                rates |= version.prices["rates"]
            self._parsed[version_id] = ListPrice.from_json(own.prices | {"rates": rates})
        return self._parsed[version_id]


def list_price_on(price_list: PriceList, day: date) -> ListPrice:
    book = PriceBook([price_list.pk])
    return book.list_price(book.version_on(price_list.pk, day).pk)
