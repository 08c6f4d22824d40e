"""A bank's list of transactions: the money that came in, row by row."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from waterline.files.cells import names
from waterline.files.cells.numbers import is_currency
from waterline.files.errors import FileError, quoted
from waterline.files.exports import currencies
from waterline.files.exports.layout import Layout, Rule
from waterline.files.options import ReadOptions
from waterline.files.source import File
from waterline.files.tables.body import Body
from waterline.files.tables.table import Table


@dataclass(frozen=True, kw_only=True)
class Bank(Layout):
    """Each row is money in or out: by its sign, its column, or a mark beside it."""

    amount: str
    paid_out: str
    direction: str
    payer: str
    reference: str  # all of these that the file has
    customer: str
    id: str
    status: str


_OUT = r"d|dr|db|dbit|debit|débit|s|soll|af|out|outgoing|withdrawal"
_IN = r"c|cr|crdt|credit|crédit|h|haben|bij|in|incoming|deposit"
_BALANCE = re.compile(r"\b(?:balance|\w*saldo|solde)\b", re.I)
BANK = Bank(
    name="bank transactions",
    date="Booking date|Date booked|Posting date|Posted date|Post date|Buchungstag|Buchungsdatum|Date|Datum"
    "|Transaction date|Completed date|Date completed|Date de comptabilisation|Date opération|Fecha|Value date",
    amount="Paid in|Money in|Credit amount|Credit|Credits|Deposit|Deposits|Haben|Crédit|Amount|Transaction amount"
    "|Betrag|Umsatz|Montant|Importe|Importo|Bedrag",
    paid_out="Paid out|Money out|Debit amount|Debit|Debits|Withdrawal|Withdrawals|Soll|Débit",
    direction="Credit/Debit|Debit/Credit|Credit debit indicator|CR/DR|DR/CR|D/C|C/D|Direction|Soll/Haben|S/H|Af Bij",
    currency=names.CURRENCY_COLUMNS.replace("|valuta", ""),  # to a German bank, that is a date
    payer="Payer|Payer name|Sender|Sender name|Remitter|Debtor|Debtor name|Counterparty|Counterparty name|From"
    "|Auftraggeber|Zahlungspflichtiger|Beguenstigter/Zahlungspflichtiger|Auftraggeber/Empfänger"
    "|Name Zahlungsbeteiligter|Name|Naam / Omschrijving",
    reference="Reference|Payment reference|Remittance information|Description|Transaction description|Details|Memo"
    "|Narrative|Message|Purpose|Text|Invoice|Invoice number|Verwendungszweck|Libellé|Concepto|Causale|Mededelingen",
    customer="Customer id|Customer|External id",
    id="Transaction id|Bank reference|FITID",
    status="Status|State",
)
_BOOKED = Rule(
    BANK.status,
    count="|booked|posted|complete|completed|cleared|settled|paid|received|succeeded|gebucht",
    leave="pending|failed|declined|rejected|reverted|reversed|returned|cancell?ed|vorgemerkt",
)
# What a person can say that a column is.
ROLES = {
    "date": "Date",
    "amount": "Amount, or money in",
    "paid_out": "Money out",
    "direction": "Credit or debit",
    "currency": "Currency",
    "payer": "Payer's name",
    "reference": "Reference",
    "customer": "Customer's id",
    "id": "Bank's id of the row",
    "status": "Status",
}
Columns = Mapping[str, list[str]]


@dataclass(frozen=True)
class Credit:
    row: int
    day: date
    amount: Decimal
    currency: str  # a code, a sign, or nothing: as the file shows it
    payer: str
    reference: str
    customer: str
    id: str


class BankTable:
    """`chosen` gives columns' names by role, in place of the usual ones. An empty list says that there is none."""

    def __init__(self, file: File, options: ReadOptions, chosen: Columns) -> None:
        usual = [name for role in ROLES for name in getattr(BANK, role).split("|")]
        self.table = Table(file, options, [*usual, *(name for given in chosen.values() for name in given)])
        self.report = self.table.report
        self.report.layout = BANK.name
        self.places = {role: [self._named(role, name) for name in given] for role, given in chosen.items()}
        for role in ROLES:
            if role not in chosen:
                taken = {index for places in self.places.values() for index in places}
                self.places[role] = [index for index in self._usual(role) if index not in taken]

    def _named(self, role: str, name: str) -> int:
        if (index := self.table.named(name, option=f"{role}_column")) is None:
            raise self.table.missing(f"column {quoted(name)}", f"{role}_column")
        return index

    def _usual(self, role: str) -> list[int]:
        table = self.table
        if role == "reference":
            return sorted({i for name in BANK.reference.split("|") if (i := table.first(name)) is not None})
        index = table.first(getattr(BANK, role))
        if index is None and role == "date":
            with suppress(FileError):  # `credits` says so
                index = table.date_column()
        if index is None and role == "direction":
            # Under any heading: to miss it would count what went out as coming in.
            marks = Rule("", f"{_IN}|{_OUT}")
            columns = ((i, table.head.cells(i)) for i in range(len(table.header)))
            index = next((i for i, cells in columns if cells and all(map(marks.counts, cells))), None)
        return [] if index is None else [index]

    def credits(self) -> list[Credit]:
        """Every other row is in the report. Raises FileError."""
        table, places = self.table, self.places
        places["date"] = places["date"] or [table.date_column()]
        if not places["amount"]:
            raise table.missing("column of amounts", "amount_column")
        if not (places["reference"] or places["payer"] or places["customer"]):
            raise table.missing("column of references, payers or customers", "reference_column")
        for role, indexes in places.items():
            for index in indexes:
                table.use(index, ROLES[role].lower())
        at = places["date"][0]
        self._dates, self._amounts = table.dates(at, as_written=True), table.numbers(places["amount"][0])
        self._paid_out = table.numbers(places["paid_out"][0]) if places["paid_out"] else None
        found: list[Credit] = []
        self._ids: set[tuple[object, ...]] = set()
        body = Body(table, {places["amount"][0]: self._amounts})
        for row, cells in body.rows(lambda cells: self._dates.is_date(cells[at])):
            if credit := self._credit(row, cells):
                found.append(credit)
        self.report.rows = len(found)
        return found

    def _credit(self, row: int, cells: list[str]) -> Credit | None:
        def cell(role: str) -> str:
            return " ".join(word for index in self.places[role] for word in cells[index].split())

        role = "amount"
        try:
            if not cell("amount") and self._paid_out and cell("paid_out"):
                self.report.leave_out(row, "money going out")
                return None
            if not cell("amount") and _BALANCE.search(" ".join(cells)):
                self.report.leave_out(row, "a balance, with no amount")
                return None
            # Each row may have a currency of its own.
            self._amounts.currency = ""
            written = cells[self.places["amount"][0]]
            marked = re.fullmatch(r"(.*\d)\s*(CR|DR)", written, re.I)
            amount = self._amounts.read(marked[1] if marked else written)
            header = currencies.in_header(self.table.label(self.places["amount"][0]))
            shown = cell("currency").upper() or self._amounts.currency.upper() or header.upper()
            if not currencies.agree(shown, self._amounts.currency):
                raise FileError(f"{quoted(written)} is not in {quoted(shown)}, as its row says.")
            role = "currency"
            if cell("currency") and not is_currency(shown):
                raise FileError(
                    f"{quoted(cell('currency'))} is no currency's code.", option="currency_column"
                )
            role = "status"
            reason = _BOOKED.reason_to_leave("the status", cell("status"))
            role = "direction"
            mark = marked[2] if marked else cell("direction")
            if (
                (marked or self.places["direction"])
                and not Rule("", f"{_IN}|{_OUT}").counts(mark)
                and amount > 0
            ):
                raise FileError(f"{quoted(mark)} says neither credit nor debit.", option="direction_column")
            if amount <= 0 or Rule("", _OUT).counts(mark):
                paid_out = self._paid_out and self._paid_out.read_if_any(cell("paid_out"))
                reason = "money going out" if amount or paid_out else "the amount is 0"
            if reason:
                self.report.leave_out(row, reason)
                return None
            role = "date"
            day = self._dates.day(cells[self.places["date"][0]])
        except FileError as error:
            raise error.at(row, self.table.label(self.places[role][0])) from None
        facts = (day, amount, shown, cell("payer"), cell("reference"), cell("customer"), cell("id"))
        if re.search(r"\d", cell("id")) and facts in self._ids:
            self.report.leave_out(row, "the same transaction again, by the bank's id")
            return None
        self._ids.add(facts)
        return Credit(row, *facts)
