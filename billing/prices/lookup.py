"""Finding the list prices of a day."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date
from decimal import Decimal

from billing.models import Contract, PriceList, PriceListVersion
from customers.days import month_of
from pricing.exact import ZERO
from pricing.list_price import ListPrice


def _place(version: PriceListVersion) -> tuple[date, int]:
    return date.min if version.version == 1 else version.starts_on, version.version


class PriceLists:
    """Every version of some price lists, read in one query."""

    def __init__(self, price_list_ids: Iterable[int]) -> None:
        self._versions: dict[int, list[PriceListVersion]] = {}
        # By starting day. Of two with one day only the later is here, and none that was withdrawn.
        self._in_force: dict[int, list[PriceListVersion]] = {}
        self._by_id: dict[int, PriceListVersion] = {}
        self._monthly: set[int] = set()
        self._lenders: dict[tuple[int, bool], dict[str, int]] = {}
        self._parsed: dict[tuple[object, ...], ListPrice] = {}
        self._read(price_list_ids)

    @classmethod
    def of(cls, contracts: Iterable[Contract]) -> "PriceLists":
        return cls(key for contract in contracts for key in _lists_of(contract))

    def _read(self, price_list_ids: Iterable[int]) -> None:
        versions = PriceListVersion.objects.filter(price_list__in=set(price_list_ids))
        found: dict[int, list[PriceListVersion]] = {}
        for version in versions.select_related("price_list").order_by("version"):
            found.setdefault(version.price_list_id, []).append(version)
            self._by_id[version.pk] = version
            if _is_monthly(version):
                self._monthly.add(version.price_list_id)
        for key, own in found.items():
            by_day = {_place(version)[0]: version for version in own if not version.withdrawn_at}
            self._versions[key], self._in_force[key] = own, sorted(by_day.values(), key=_place)

    def version(self, version_id: int) -> PriceListVersion:
        if version_id not in self._by_id:
            # A day can have been charged by a list that a back-dated change has since replaced.
            self._read(PriceListVersion.objects.filter(pk=version_id).values_list("price_list", flat=True))
        return self._by_id[version_id]

    def version_on(self, price_list_id: int, day: date) -> PriceListVersion:
        versions = self._in_force[price_list_id]
        for version in reversed(versions):
            if version.starts_on <= day:
                return version
        return versions[0]

    def version_for(self, contract: Contract, day: date) -> PriceListVersion:
        return self.version_on(contract.price_list_id_on(day), day)

    def next_change(self, contract: Contract, day: date) -> date:
        """The first day after `day` on which the contract's list prices change, or `date.max`."""
        changes = [version.starts_on for version in self._in_force[contract.price_list_id_on(day)][1:]]
        earlier = (*contract.earlier_price_lists, *contract.earlier_discounts)
        changes += [date.fromisoformat(until) for until, _ in earlier]
        return min((change for change in changes if change > day), default=date.max)

    def is_monthly(self, version_id: int | None) -> bool:
        return version_id is not None and _is_monthly(self.version(version_id))

    def by_the_month(self, contract: Contract, day: date) -> bool:
        """Whether any day of this day's month is on a monthly list."""
        if not self._monthly or self._monthly.isdisjoint(_lists_of(contract)):
            return False
        day, end = month_of(day)
        while day < end:
            if _is_monthly(self.version_for(contract, day)):
                return True
            day = self.next_change(contract, day)
        return False

    def lenders(self, version_id: int, *, by_number: bool = False) -> Mapping[str, int]:
        """For each resource that the version has no rate for, the first later version that has one.

        That lets staff mend an account held for usage with no price. Release 1.0.0 went `by_number`.
        """
        if (version_id, by_number) not in self._lenders:
            own = self.version(version_id)
            if by_number:
                later = self._versions[own.price_list_id][own.version :]
            else:
                later = [other for other in self._in_force[own.price_list_id] if _place(other) > _place(own)]
            self._lenders[version_id, by_number] = {
                code: other.pk
                for other in reversed(later)
                for code in other.prices["rates"]
                if code not in own.prices["rates"] and _is_monthly(other) == _is_monthly(own)
            }
        return self._lenders[version_id, by_number]

    def list_price(
        self, version_id: int, *, borrowed: Mapping[str, int] | None = None, discount_percent: Decimal = ZERO
    ) -> ListPrice:
        """With the rates in `borrowed`: by default, all that it can borrow."""
        borrowed = self.lenders(version_id) if borrowed is None else borrowed
        key = (version_id, discount_percent, *borrowed.items())
        if key not in self._parsed:
            prices = ListPrice.from_json(self.version(version_id).prices)
            if borrowed:
                lent = {code: self.list_price(by, borrowed={}).rates[code] for code, by in borrowed.items()}
                prices = replace(prices, rates=dict(sorted({**prices.rates, **lent}.items())))
            self._parsed[key] = prices.discounted(discount_percent) if discount_percent else prices
        return self._parsed[key]

    def list_price_for(self, contract: Contract, day: date) -> ListPrice:
        version = self.version_for(contract, day)
        return self.list_price(version.pk, discount_percent=contract.discount_on(day))


def _lists_of(contract: Contract) -> list[int]:
    return [contract.price_list_id, *(key for _, key in contract.earlier_price_lists)]


def _is_monthly(version: PriceListVersion) -> bool:
    return bool(version.prices.get("period") == "month")


def list_price_on(price_list: PriceList, day: date) -> ListPrice:
    lists = PriceLists([price_list.pk])
    return lists.list_price(lists.version_on(price_list.pk, day).pk)
