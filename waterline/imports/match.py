"""From the names in a file to customers and resources."""

import unicodedata
from datetime import date, datetime
from functools import lru_cache

from babel.numbers import get_currency_symbol

from customers.common.errors import Refused
from customers.models import Customer, Resource
from customers.register import create_customer, create_resource
from waterline.files.errors import FileError, quoted
from waterline.files.numbers import currency_codes
from waterline.files.records import Record, Records
from waterline.imports.options import ImportOptions


class Matcher:
    records: Records

    def __init__(
        self, options: ImportOptions, customer: Customer | None, *, actor: str, now: datetime
    ) -> None:
        self._options, self._only, self._actor, self._now = options, customer, actor, now
        self.resources = dict(Resource.objects.order_by("code").values_list("code", "id"))
        self.customers: dict[str, Customer] = {}  # by the name in the file
        self.new_customers: list[str] = []
        self.new_resources: list[str] = []
        self.day_of = lru_cache(50_000)(self._day_of)

    def customer(self, name: str, row: int) -> Customer:
        if name not in self.customers:
            try:
                self.customers[name] = self._own(name, self._only) if self._only else self._any(name)
            except FileError as error:
                raise error.at(row, self.records.customer_column or "") from None
        return self.customers[name]

    def resource_id(self, record: Record) -> int | None:
        code = record.resource
        if code is not None and code not in self.resources:
            name, unit = self.records.unknown[code]
            if not self._options.create_resources:
                raise FileError(
                    f"{quoted(name)} is not a resource. Have it added as {quoted(code)}, or leave it out "
                    "with the option ignore.",
                    row=record.row,
                    option="create_resources",
                )
            self._check_spelling(name)
            try:
                created = create_resource(
                    code=code, name=name[:200], unit=unit[:100], actor=self._actor, now=self._now
                )
            except Refused as error:
                raise FileError(f"{quoted(name)} cannot be added. {error}", row=record.row) from error
            self.resources[code] = created.pk
            self.new_resources.append(code)
        return None if code is None else self.resources[code]

    def check_currencies(self) -> None:
        for name, customer in self.customers.items():
            shown = self.records.currency_of(name)
            if shown and _differs(shown, customer.currency, is_code=self.records.report.layout == "FOCUS"):
                raise FileError(
                    f"The file's amounts are in {quoted(shown)}, but {quoted(customer.external_id)} "
                    f"is billed in {customer.currency}. Nothing is converted."
                )

    def _day_of(self, customer: Customer, instant: datetime) -> date:
        return customer.calendar.day_of(instant)

    def _own(self, name: str, customer: Customer) -> Customer:
        """Never looks at another customer, so the message cannot tell whether one exists."""
        chosen = self._options.read.only_customer
        if name in ("", chosen, customer.name) or _external_id(name) == customer.external_id:
            return customer
        raise FileError(
            f"{quoted(name)} is not {quoted(customer.external_id)}, whom this import is for. If the file "
            "calls them by another name, give that name.",
            option="only_customer",
        )

    def _any(self, name: str) -> Customer:
        if not name:
            raise FileError("the file has no column of customers. Say whose file it is.", option="customer")
        if customer := Customer.objects.filter(external_id=_external_id(name)).first():
            return customer
        if not self._options.create_customers:
            raise FileError(
                f"no customer has the external id {quoted(_external_id(name))}. Add the customer, or have "
                "the import do it.",
                option="create_customers",
            )
        self._check_spelling(name)
        shown = self.records.currency_of(name).upper().replace("€", "EUR")
        details = {"currency": shown} if shown in currency_codes() else {}
        try:
            customer = create_customer(
                external_id=_external_id(name), actor=self._actor, now=self._now, **details
            )
        except Refused as error:
            raise FileError(f"{quoted(name)} cannot be added. {error}") from error
        self.new_customers.append(customer.external_id)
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


def _differs(shown: str, currency: str, *, is_code: bool) -> bool:
    """True only where it is certain: many currencies write $ or kr."""
    if is_code or shown.upper() in currency_codes():
        return shown.upper() != currency
    if shown == "€" or currency == "EUR":
        return (shown, currency) != ("€", "EUR")
    own = unicodedata.normalize("NFKC", get_currency_symbol(currency, "en"))[-1]
    return unicodedata.category(own) == unicodedata.category(shown[-1]) == "Sc" and own != shown[-1]
