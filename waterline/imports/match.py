"""From the names in a file to customers and resources."""

from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime
from functools import cached_property

from customers.common.errors import Refused, storable
from customers.days import Calendar
from customers.models import Customer, Resource
from customers.register import create_customer, create_resource
from waterline.files.cells.numbers import currency_codes
from waterline.files.errors import FileError, listed, quoted
from waterline.files.exports import currencies
from waterline.files.exports.records import Records
from waterline.imports.options import ImportOptions

# Signs that stand for one currency only, or nearly so.
_SIGNS = {"€": "EUR", "£": "GBP", "₹": "INR"}


class Matcher:
    """`customer` is the one whom the file is for, or the external id of one to add for it.

    With `any_name`, every row is theirs whatever the file calls them.
    """

    records: Records

    def __init__(
        self,
        options: ImportOptions,
        customer: Customer | str | None,
        *,
        any_name: bool,
        actor: str,
        now: datetime,
    ) -> None:
        self._options, self._only, self._actor, self._now = options, customer, actor, now
        self._any_name = any_name
        self.resources = dict(Resource.objects.order_by("code").values_list("code", "id"))
        self.customers: dict[str, Customer] = {}  # by the name in the file
        self.new_customers: list[str] = []
        self.added_ids: list[int] = []
        self.new_resources: list[str] = []
        self.stand_ins: dict[str, tuple[int, int]] = {}  # the id and first row, by a service's code
        self._accounts: list[str] = []
        self._calendars: dict[tuple[str, str], Callable[[datetime], date]] = {}
        self._stored: dict[str, Customer | None] = {}  # by external id

    def customer_ids(self, first_rows: Mapping[str, int]) -> dict[str, int]:
        """The customer of each name, given the row that it first stands in."""
        self._look_up(first_rows)
        for name, row in first_rows.items():
            if name not in self.customers:
                try:
                    self.customers[name] = self._own(name) if self._only else self._any(name)
                except FileError as error:
                    raise error.at(row, self.records.customer_column or "") from None
        return {name: self.customers[name].pk for name in first_rows}

    def calendar_of(self, name: str, row: int) -> Callable[[datetime], date]:
        """The local day of an instant. A customer who is still to be added will have UTC."""
        if isinstance(self._only, Customer):
            return self._calendar(self._only.time_zone, self._only.earlier_zones)
        own = None if self._only else self._other_than_utc.get(_external_id(name))
        return own or self._calendar("UTC", [])

    def resource_id(self, code: str, row: int) -> int:
        if self._options.revenue_only:  # whatever the layout, a customer's own file never sets their usage
            raise FileError("this is usage, and only revenue is read.", row=row)
        if code not in self.resources:
            name, unit = self.records.unknown[code]
            if not self._options.create_resources:
                raise FileError(
                    f"{quoted(name)} is not a resource. Have it added as {quoted(code)}, or leave it out "
                    "with the option ignore.",
                    row=row,
                    option="create_resources",
                )
            self._check_spelling(name)
            try:
                created = create_resource(
                    code=code, name=name[:200], unit=unit[:100], actor=self._actor, now=self._now
                )
            except Refused as error:
                raise FileError(f"{quoted(name)} cannot be added. {error}", row=row) from error
            self.resources[code] = created.pk
            self.new_resources.append(code)
        return self.resources[code]

    def stand_in(self, code: str, row: int) -> int:
        """An id that no resource has, until the whole file shows which of a service's resources is meant."""
        return self.stand_ins.setdefault(code, (-1 - len(self.stand_ins), row))[0]

    def check_currencies(self) -> None:
        for name, customer in self.customers.items():
            shown = self.records.currency_of(name)
            if not currencies.agree(shown, customer.currency):
                raise FileError(
                    f"The file's amounts are in {quoted(shown)}, but {quoted(customer.external_id)} "
                    f"is billed in {customer.currency}. Nothing is converted."
                )
        if self._accounts:
            self.records.report.note(
                f"The bill is for {listed(self._accounts, 5)}, and all of it is stored as the usage of "
                f"{quoted(self.customers[self._accounts[0]].external_id)}."
            )

    @cached_property
    def _other_than_utc(self) -> dict[str, Callable[[datetime], date]]:
        """By external id, in one query: the reader asks for one account at a time."""
        found = Customer.objects.exclude(time_zone="UTC", earlier_zones=[])
        zones = found.values_list("external_id", "time_zone", "earlier_zones")
        return {external_id: self._calendar(zone, earlier) for external_id, zone, earlier in zones.iterator()}

    def _calendar(self, zone: str, earlier: list[list[str]]) -> Callable[[datetime], date]:
        """One function for each calendar, because the reader remembers the days that each has given."""
        if (key := (zone, str(earlier))) not in self._calendars:
            self._calendars[key] = Calendar(zone, earlier).day_of
        return self._calendars[key]

    def _look_up(self, names: Iterable[str]) -> None:
        wanted = {_external_id(name) for name in names} - self._stored.keys()
        self._stored |= dict.fromkeys(wanted)
        if wanted := set(filter(storable, wanted)) - {""}:
            self._stored |= {
                found.external_id: found for found in Customer.objects.filter(external_id__in=wanted)
            }

    def _own(self, name: str) -> Customer:
        if isinstance(self._only, str):
            self._only = self._add(self._only, name)
        customer = self._only
        assert customer is not None
        if name in ("", self._options.read.only_customer, customer.name):
            return customer
        if self._any_name or _external_id(name) == customer.external_id:
            return customer
        if self._is_own_account(name):
            self._accounts.append(name)
            return customer
        # The same words whether or not such a customer exists.
        raise FileError(
            f"{quoted(name)} is not {quoted(customer.external_id)}, whom this import is for. If the file "
            "calls them by another name, give that name.",
            option="only_customer",
        )

    def _is_own_account(self, name: str) -> bool:
        """A bill names the provider's accounts, not our customers. Only staff import bills."""
        if not self.records.carries_cost or self._options.revenue_only or self._stored[_external_id(name)]:
            return False
        if self._options.read.customer_column:
            return False
        # A FOCUS export often holds many customers, and 1.0.0 refused it for a stored customer.
        return self.records.report.layout != "FOCUS" or bool(self.new_customers)

    def _any(self, name: str) -> Customer:
        if not name:
            raise FileError("the file has no column of customers. Say whose file it is.", option="customer")
        if customer := self._stored[_external_id(name)]:
            return customer
        if not self._options.create_customers:
            raise FileError(
                f"no customer has the external id {quoted(_external_id(name))}. Add the customer, or have "
                "the import do it.",
                option="create_customers",
            )
        self._check_spelling(name)
        customer = self._stored[_external_id(name)] = self._add(_external_id(name), name)
        return customer

    def _add(self, external_id: str, name: str) -> Customer:
        """`name` is what the file calls them."""
        currency = currency_code(self.records.currency_of(name))
        try:
            customer = create_customer(
                external_id=external_id, currency=currency or "USD", actor=self._actor, now=self._now
            )
        except Refused as error:
            raise FileError(f"{quoted(external_id)} cannot be added. {error}") from error
        self.new_customers.append(customer.external_id)
        self.added_ids.append(customer.pk)
        self.records.report.note(
            "New customers have the time zone UTC, and USD unless the file names a currency."
        )
        return customer

    def _check_spelling(self, name: str) -> None:
        if self.records.table.encoding_guessed and not name.isascii():
            raise FileError(
                f"The file is not UTF-8, so {quoted(name)} may be misspelt. Name the file's encoding.",
                option="encoding",
            )


def _external_id(name: str) -> str:
    """An external id has no slashes: Azure's /subscriptions/64e3 is the customer subscriptions:64e3."""
    return name[1:].replace("/", ":") if name.startswith("/") else name


def currency_code(shown: str) -> str:
    """The ISO code of the currency that a file shows, or "" where that is not certain."""
    return shown.upper() if shown.upper() in currency_codes() else _SIGNS.get(shown, "")
