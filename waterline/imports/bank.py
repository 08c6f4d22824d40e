"""Importing a bank's file of payments: reading it, settling its currency, and keeping it for its preview."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from billing.accounts.recognise import LONGEST_TEXT, MORE, Incoming
from billing.accounts.transfers import Outcome, import_transfers
from billing.common.amounts import whole_amount
from billing.models.account import BankFile
from customers.common.errors import Conflict, Refused, storable
from customers.days import DAY
from customers.models import Customer
from customers.usage import check_day
from waterline.files import FileError, ReadOptions, limits
from waterline.files.bank.credit import Credit
from waterline.files.bank.read import Statements, open_bank
from waterline.files.bank.rows import ROLES, BankTable
from waterline.files.cells import names
from waterline.files.errors import listed, quoted
from waterline.files.exports import currencies
from waterline.files.exports.bills import digest

# A file is imported within its request.
MOST_BYTES, MOST_ROWS = limits.BANK_BYTES, 1000
READ_OPTIONS = ("date_order", "decimal_mark", "encoding", "delimiter", "sheet")
FORMAT = 2


@dataclass(frozen=True)
class BankImport:
    preview: bool
    rows: list[Outcome]
    notes: list[str]

    @property
    def counts(self) -> dict[str, int]:
        return {"matched": 0, "waiting": 0, "known": 0} | Counter(row.status for row in self.rows)


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except FileError as error:
        option, error.option = error.option, None
        raise Refused(str(error), field=option or "file") from error


def content_of(upload: Any) -> bytes:
    if upload.size > MOST_BYTES:
        raise Refused(f"The file is larger than {MOST_BYTES // 2**20} MiB. Split it by date.", field="file")
    return upload.read()


def open_bank_file(content: bytes, options: Mapping[str, Any]) -> BankTable | Statements:
    """`options` are READ_OPTIONS and each ROLE_column: names or numbers with commas between, or "" for none."""
    chosen = {
        role: [name.strip() for name in options[f"{role}_column"].split(",") if name.strip()]
        for role in ROLES
        if f"{role}_column" in options
    }
    for role, columns in chosen.items():
        if len(columns) > 1 and role != "reference":
            raise Refused(f"Only one column can be “{ROLES[role]}”.", field=f"{role}_column")
    with _refusing():
        return open_bank(content, ReadOptions.from_json({n: options.get(n) for n in READ_OPTIONS}), chosen)


def import_bank_file(
    *, content: bytes, options: Mapping[str, Any], preview: bool, actor: str, now: datetime
) -> BankImport:
    """Read the whole file, and then record its payments. A file with a row that cannot be read changes nothing.

    `options` are those of `open_bank_file`, and `currency`: that of the bank account, for rows that show none.
    """
    bank, rows = open_bank_file(content, options), []
    billed = set(Customer.objects.values_list("currency", flat=True).distinct())
    if (given := options.get("currency", "").upper()) and given not in billed:
        raise Refused(f"No customer is billed in {quoted(given)}.", field="currency")
    with _refusing():
        credits = bank.credits()
        if len(credits) > MOST_ROWS:
            raise FileError(f"The file has more than {MOST_ROWS:,} payments. Split it by date.")
        for credit in credits:
            fitting = sorted(
                code for code in ({given} if given else billed) if currencies.agree(code, credit.currency)
            )
            if len(fitting) > 1:
                raise FileError(
                    f"The amounts could be in {listed(fitting)}. Give the currency.", option="currency"
                )
            if not fitting:
                reason = f"another currency than {given or 'any that you bill in'}"
                bank.report.leave_out(credit.row, reason, amount=credit.amount, currency=credit.currency)
                continue
            if credit.currency != fitting[0]:
                bank.report.note(f"Amounts with no currency code are taken to be in {fitting[0]}.")
            rows.append(_checked(credit, fitting[0], now))
    return BankImport(
        preview, import_transfers(rows=rows, preview=preview, actor=actor, now=now), bank.report.notes
    )


def _checked(credit: Credit, currency: str, now: datetime) -> Incoming:
    reference = MORE.join(filter(None, [credit.reference, *credit.more]))
    texts = credit.payer, reference, credit.customer, credit.id
    try:
        check_day(credit.day, now=now)
        if not all(map(storable, texts)):
            raise Refused("a cell holds a character that cannot be stored.")
        amount = whole_amount(credit.amount, currency)
    except Refused as error:
        raise FileError(str(error), row=credit.row) from error
    payer, reference, customer_id, bank_id = (text[:LONGEST_TEXT] for text in texts)
    return Incoming(
        *(credit.row, credit.day, amount, currency, payer, reference, customer_id, bank_id),
        cells=credit.cells,
        names=credit.names,
        other_days=credit.other_days,
        doubt=credit.doubt,
    )


def keep_bank_file(*, name: str, content: bytes, options: Mapping[str, Any], now: datetime) -> BankFile:
    """Keep an upload for its preview, and drop those that have waited over a day.

    It starts with the columns chosen for the last file with the same header.
    """
    BankFile.objects.filter(imported_at=None, created_at__lt=now - DAY).delete()
    kept = BankFile(name=name[:200], content=content, options={"format": FORMAT}, created_at=now)
    kept.save()
    change_reading(kept, {option: value for option, value in options.items() if value})
    imported = BankFile.objects.exclude(imported_at=None).exclude(fingerprint="")
    if earlier := imported.filter(fingerprint=kept.fingerprint).last():
        columns = {option: value for option, value in earlier.options.items() if option.endswith("_column")}
        if earlier.options["format"] == 1:  # it has "none" for each column that 1.1.0 could not find
            columns = {option: value for option, value in columns.items() if value}
        change_reading(kept, columns)
    return kept


def change_reading(kept: BankFile, options: Mapping[str, Any]) -> None:
    kept.options |= options
    with suppress(Refused):  # the preview says what is wrong
        bank = open_bank_file(bytes(kept.content or b""), kept.options)
        if isinstance(bank, BankTable):
            kept.fingerprint = digest(*map(names.key, bank.table.header))
    kept.save(update_fields=["options", "fingerprint"])


def import_kept_file(*, kept: BankFile, preview: bool, actor: str, now: datetime) -> BankImport:
    """The file itself, which also tells what the provider spends, is dropped once it is imported."""
    if kept.content is None:
        raise Conflict("This file has been imported.")
    done = import_bank_file(
        content=bytes(kept.content), options=kept.options, preview=preview, actor=actor, now=now
    )
    if not preview:
        BankFile.objects.filter(pk=kept.pk).update(content=None, imported_at=now)
    return done
