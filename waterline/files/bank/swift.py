"""SWIFT MT940 statements. The library mt-940 reads the fields, and what banks put in field 86 is read here."""

import logging
import re
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import Any

from mt940.models import Transactions
from mt940.options import Options
from mt940.tags import StatementGLS

from waterline.files.bank.credit import Credit, one_line
from waterline.files.bank.statement import CUT_SHORT, Entry, Statement
from waterline.files.errors import FileError

# It would log each field that it cannot read, with the account's text.
logging.getLogger("mt940").setLevel(logging.CRITICAL)

_CLOSING = re.compile(r"^(:62[FM]?:.*)$", re.M)
_OPENING = re.compile(r"^:60[FM]?:", re.M)
_ENTRY = re.compile(r"^:61:", re.M)
_LINE, _SUBFIELD = 65, 27  # a text of just this length may go on in the next, within a word
_SEPA_LABEL = re.compile(r"(EREF|KREF|MREF|CRED|DEBT|SVWZ|ABWA|ABWE|IBAN|BIC|PURP|COAM|OAMT)\+")
_SLASHED = re.compile(
    r"/(TRTP|IBAN|BIC|NAME|REMI|EREF|ORDP|BENM|CNTP|ADDR|MARF|CSID|PREF|RTRN|ISDT|PURP|ULTD|ID)(?=/)"
)
_NOTHING = ("", "NONREF", "NOTPROVIDED", "EREF")


def statements(text: str) -> Iterator[Statement]:
    """Each page of a long statement has balances of its own, and counts as one."""
    *pages, rest = _CLOSING.split(re.sub(r"\r\n?|@@", "\n", text))
    if not pages or _OPENING.search(rest) or _ENTRY.search(rest):
        raise FileError(f"A statement has no closing balance (:62F:). {CUT_SHORT}")
    row = 1
    for number, (page, closing) in enumerate(zip(pages[::2], pages[1::2], strict=True), 1):
        starts = [found.start() for found in _OPENING.finditer(page)]
        if len(starts) != 1 or _ENTRY.search(page, 0, starts[0]):
            raise FileError(f"Statement {number} lacks its opening or its closing balance. {CUT_SHORT}")
        read = Transactions(
            processors={"post_transaction_details": []},
            tags={61: StatementGLS()},  # which allows a reference of any length
            options=Options.all(),
        )
        try:
            read.parse(page[starts[0] :] + closing)
            entries = [_entry(one.data, at) for at, one in enumerate(read, row)]
            opening, closed = (_balance(read.data, which) for which in ("opening", "closing"))
        except (RuntimeError, ValueError, ArithmeticError, LookupError):
            entries = None
        if entries is None or len(entries) != len(_ENTRY.findall(page)):
            raise FileError(
                f"Statement {number} has a balance or a row (:61:) that cannot be read. {CUT_SHORT}"
            )
        row += len(entries)
        yield Statement("".join(re.findall(r"^:25:(.*)", page, re.M)), opening, closed, entries)


def _balance(data: dict[str, Any], which: str) -> Decimal:
    return [balance.amount.amount for name, balance in data.items() if name.endswith(f"{which}_balance")][-1]


def _entry(data: dict[str, Any], row: int) -> Entry:
    days = [date(day.year, day.month, day.day) for day in (data.get("entry_date"), data["date"]) if day]
    payer, reference, more = _details(data.get("transaction_details") or "")
    more += [data.get(name) or "" for name in ("customer_reference", "extra_details", "non_swift_text")]
    texts = tuple(text for text in dict.fromkeys(map(one_line, more)) if text not in _NOTHING)
    bank_id = one_line(data.get("bank_reference"))
    credit = Credit(
        row,
        days[0],
        data["amount"].amount,
        (data["amount"].currency or "").upper(),
        one_line(payer),
        one_line(reference),
        id="" if bank_id in _NOTHING else bank_id,
        more=texts,
        names=tuple(text for text in (*texts, *reference.splitlines()) if " " in text),
        other_days=tuple(days[1:]),
    )
    return Entry(credit, reversal=data["status"].upper().startswith("R") or (data["id"] or "")[1:] == "RTI")


def _details(details: str) -> tuple[str, str, list[str]]:
    """The payer, the reference and the other texts of field 86."""
    flat = details.replace("\n", "")
    if numbered := re.match(r"(?:\d{3})?([?~<>^])\d\d", flat):
        _, *parts = re.split(rf"{re.escape(numbered[1])}(\d\d)", flat)
        return _numbered(list(zip(parts[::2], parts[1::2], strict=True)))
    if _SLASHED.match(flat):
        _, *parts = _SLASHED.split(flat)
        fields = [(label, text[1:]) for label, text in zip(parts[::2], parts[1::2], strict=True)]
        named = dict(reversed(fields))
        party = [*named.get("CNTP", "").split("/"), "", ""][2]  # after the account and its bank
        purpose = re.sub(r"^(?:USTD/+|STRD/\w+/)", "", named.get("REMI", "")).strip("/")
        more = [
            text.strip("/") for label, text in fields if label not in ("NAME", "REMI", "CNTP", "IBAN", "BIC")
        ]
        return named.get("NAME", party).strip("/"), purpose, more
    lines = details.split("\n")
    # Some banks count the tag among the first line's characters.
    full = [len(line) == _LINE or (not at and len(line) == _LINE - 4) for at, line in enumerate(lines)]
    return "", "".join(line + "\n" * (not goes_on) for line, goes_on in zip(lines, full, strict=True)), []


def _numbered(subfields: list[tuple[str, str]]) -> tuple[str, str, list[str]]:
    """The German form, which others follow: 20 to 29 and 60 to 63 are the purpose, and 32 and 33 the name."""

    def joined(numbers: str) -> str:
        texts = (text for number, text in subfields if re.fullmatch(numbers, number))
        return "".join(text if len(text) >= _SUBFIELD else f"{text} " for text in texts)

    free, *parts = _SEPA_LABEL.split(joined(r"2\d|6[0-5]"))
    labelled = list(zip(parts[::2], parts[1::2], strict=True))
    purpose = one_line(free, *(text for label, text in labelled if label == "SVWZ"))
    more = [text for label, text in labelled if label not in ("SVWZ", "IBAN", "BIC")]
    return joined("3[23]"), purpose, [*more, joined("00")]
