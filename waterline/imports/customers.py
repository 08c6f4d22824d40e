"""Importing customers and their contracts from a sheet, all or nothing. A preview does the same, and rolls back."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import datetime
from decimal import Decimal
from itertools import islice
from typing import Any

from django.db import models, transaction

from billing.contracts.terms import TERMS
from billing.models import Contract, PriceList
from billing.parties.move_in import Arrival, move_in
from customers.common.errors import Refused, storable
from customers.common.quantities import counted
from customers.models import Customer
from customers.register import DETAILS
from pricing.exact import text
from waterline.files import FileError, ReadOptions
from waterline.files.cells.names import key
from waterline.files.customers import ID, Column, CustomerSheet
from waterline.files.errors import listed, quoted
from waterline.files.source import File

CUSTOMER_FIELDS = (*DETAILS, "tax_name", "tax_treatment", "other_taxes")
CONTRACT_FIELDS = ("price_list", "starts_on", *TERMS, "one_invoice")
CHUNK, MOST_FAULTS, EXAMPLES = 500, 20, 10
_OTHER_TAX = re.compile(r"\s*(.+?)[\s=:]+([0-9]{1,3}(?:\.[0-9]{1,9})?)\s*%?\s*")


@transaction.atomic
def import_customers(
    *,
    file: File,
    options: ReadOptions | None = None,
    preview: bool = False,
    progress: Callable[[float], None] = lambda fraction: None,
    actor: str,
    now: datetime,
) -> dict[str, Any]:
    """Returns what was done, as a job's result. Raises `FileError`, which names the bad rows."""
    sheet = CustomerSheet(file, _columns(), options or ReadOptions())
    rows, tally, faults = _arrivals(sheet), _Tally(now), list[FileError]()
    while len(faults) < MOST_FAULTS and (chunk := list(islice(rows, CHUNK))):
        move_in(arrivals=[one for _, one in chunk if isinstance(one, Arrival)], actor=actor, now=now)
        for row, one in chunk:
            if isinstance(one, FileError):
                faults.append(one)
            elif one.refusal:
                faults.append(_fault(sheet, row, one.refusal))
            else:
                tally.count(row, one)
        progress(sheet.report.rows / max(sheet.row_count or 0, sheet.report.rows))
    if faults:
        first, *others = faults[:MOST_FAULTS]
        more = ["There may be more."] * (len(faults) >= MOST_FAULTS)
        message = "\n".join([first.message, *map(str, others), *more, "Nothing is stored."])
        raise FileError(message, row=first.row, column=first.column)
    transaction.set_rollback(preview)
    return tally.to_json(sheet)


def _columns() -> dict[str, Column]:
    columns = {"price_list": Column(), "other_taxes": Column(), "one_invoice": Column("flag")}
    for model, fields in ((Customer, CUSTOMER_FIELDS), (Contract, CONTRACT_FIELDS)):
        columns |= {name: _column(model._meta.get_field(name)) for name in fields if name not in columns}
    return columns


def _column(field: Any) -> Column:
    match field:
        case models.BooleanField():
            return Column("flag")
        case models.DateField():
            return Column("day")
        case models.IntegerField():
            return Column("whole", field.null)
        case models.DecimalField():
            return Column("percent" if field.name.endswith(("_rate", "_percent")) else "number", field.null)
    return Column(choices={key(x): value for value, label in field.choices or () for x in (label, value)})


def _arrivals(sheet: CustomerSheet) -> Iterator[tuple[int, Arrival | FileError]]:
    lists = PriceList.objects.in_bulk(field_name="code")
    for row, values in sheet.rows():
        try:
            yield row, values if isinstance(values, FileError) else _arrival(values, lists, sheet)
        except Refused as refusal:
            yield row, _fault(sheet, row, refusal)


def _arrival(values: dict[str, Any], lists: dict[str, PriceList], sheet: CustomerSheet) -> Arrival:
    if not storable(values[ID]):
        raise Refused("It holds a character that cannot be stored.", field=ID)
    details = {name: values[name] for name in CUSTOMER_FIELDS if name in values}
    terms = {name: values[name] for name in CONTRACT_FIELDS if name in values}
    if "currency" in details:
        details["currency"] = details["currency"].upper()
    if "other_taxes" in details:
        details["other_taxes"] = _other_taxes(details["other_taxes"])
    scheme = terms.get("scheme", Contract.Scheme.LIST.value)
    if "price_list" not in terms:
        if scheme != Contract.Scheme.LIST:
            raise Refused("A scheme needs a contract, so give a price_list.", field="scheme")
        if terms:
            sheet.report.note("Rows with no price_list get no contract, so their terms are left out.")
        return Arrival(values[ID], details)
    if scheme == Contract.Scheme.COSTS_FIRST:  # which cannot have the usual daily invoices
        terms.setdefault("invoice_period", Contract.Period.MONTHLY.value)
    price_list = _price_list(terms["price_list"], lists)
    return Arrival(values[ID], details, terms | {"scheme": scheme, "price_list": price_list})


def _price_list(given: str, lists: dict[str, PriceList]) -> PriceList:
    if given in lists:
        return lists[given]
    alike = [one for one in lists.values() if given.casefold() in (one.code.casefold(), one.name.casefold())]
    if len(alike) != 1:
        codes = f"Give one of the codes {listed(sorted(lists))}." if lists else "Add one first."
        how_many = "More than one" if alike else "No"
        raise Refused(f"{how_many} price list is called {quoted(given)}. {codes}", field="price_list")
    return alike[0]


def _other_taxes(cell: str) -> list[dict[str, Any]]:
    found = [_OTHER_TAX.fullmatch(part) for part in cell[:500].split(";")]
    if not all(found):
        raise Refused('Give each name and rate, as in "PST 7; City 0.5".', field="other_taxes")
    return [{"name": one[1], "rate": Decimal(one[2])} for one in found if one]


def _fault(sheet: CustomerSheet, row: int, refusal: Refused) -> FileError:
    column, message = sheet.label(refusal.field), str(refusal)
    message = message.removeprefix(f"{refusal.field}: ") if column else message
    return FileError(" ".join(message[:400].split()), row=row, column=column)


class _Tally:
    """It keeps no name or address, since a job's result outlives a customer's erasure."""

    def __init__(self, now: datetime) -> None:
        self._now = now
        self._states, self._changed, self._opened = Counter[str](), Counter[str](), Counter[str]()
        self._past, self._ignored, self._examples = list[int](), list[int](), list[dict[str, str]]()
        self._names_prices = False

    def count(self, row: int, one: Arrival) -> None:
        assert one.customer is not None
        state, opened = "new" if one.is_new else "changed" if one.changed else "unchanged", one.opened
        self._states[state] += 1
        self._changed.update(one.changed)
        self._names_prices |= bool(one.terms)
        self._ignored += [row] * one.terms_ignored
        contract = ""
        if opened:
            kind = f"{opened.get_scheme_display().lower()}, with {opened.invoice_period} invoices"
            contract = f"{opened.price_list.name} from {opened.starts_on}: {kind}"
            self._opened[kind] += 1
            self._past += [row] * (opened.starts_on < one.customer.calendar.day_of(self._now))
        if len(self._examples) < EXAMPLES and (opened or state != "unchanged"):
            shown = {"currency": one.customer.currency, "tax_rate": text(one.customer.tax_rate)}
            self._examples.append(
                {"customer": one.external_id, "state": state, **shown, "contract": contract}
            )

    def to_json(self, sheet: CustomerSheet) -> dict[str, Any]:
        new, changed, unchanged = (self._states[state] for state in ("new", "changed", "unchanged"))
        sentences = [f"{counted(new, 'new customer')}."]
        if changed:
            fields = ", ".join(f"{name} ({count:,})" for name, count in self._changed.most_common())
            sentences.append(f"{counted(changed, 'known customer')} with other details: {fields}.")
        if unchanged:
            sentences.append(f"{counted(unchanged, 'known customer')} with the same details.")
        sentences += [f"{counted(n, 'new contract')} on {kind}." for kind, n in self._opened.most_common()]
        warnings = {
            "The contract starts in the past, so the next billing run invoices those days, with the usage that is"
            " stored by then": self._past,
            "The customer has had a contract on other terms, which an import leaves as it is": self._ignored,
        }
        return {
            "changes": bool(new or changed or self._opened),
            "rows": sheet.report.rows,
            "customers": {"new": new, "changed": changed, "unchanged": unchanged},
            "contracts": self._opened.total(),
            "names_price_lists": self._names_prices,
            "sentences": sentences,
            "notes": [f"{what}: {_rows(rows)}." for what, rows in warnings.items() if rows]
            + sheet.report.notes,
            "columns": [{"name": name, "read_as": use} for name, use in sheet.report.columns.items()],
            "examples": self._examples,
        }


def _rows(rows: list[int]) -> str:
    more = f" and {len(rows) - EXAMPLES:,} more" * (len(rows) > EXAMPLES)
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:EXAMPLES]))}{more}"
