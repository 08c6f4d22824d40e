"""OFX statements, and so QFX and QBO. Version 1 is SGML, whose values have no end tags, and version 2 is XML."""

import html
import re
from collections.abc import Iterator

from waterline.files.bank.credit import Credit, one_line
from waterline.files.bank.statement import CUT_SHORT, Entry, Statement, amount_of, day_of
from waterline.files.errors import FileError, quoted

_TAG = re.compile(r"<(/?[A-Za-z][\w.]{0,40})\s{0,9}/?>")
_ROWS = ("STMTTRN", "STMTTRNP")  # the second is pending
_SPENDING = ("DEBIT", "FEE", "SRVCHG", "POS", "ATM", "CASH", "DIRECTDEBIT", "REPEATPMT")
Fields = dict[str, str]


def statements(text: str) -> Iterator[Statement]:
    """OFX gives no opening balance, so only its last tag shows that it is whole."""
    _, *parts = _TAG.split(text)
    tags = [tag.upper() for tag in parts[::2]]
    if "/OFX" not in tags:
        raise FileError(CUT_SHORT)
    found: list[tuple[Fields, list[Fields]]] = []
    fields: Fields = {}
    for tag, value in zip(tags, parts[1::2], strict=True):
        if tag in ("STMTRS", "CCSTMTRS", "INVSTMTRS"):
            found.append((fields := {}, []))
        elif tag in _ROWS:
            if not found or fields is not found[-1][0]:
                raise FileError(CUT_SHORT)
            found[-1][1].append(fields := {"": tag})
        elif tag[1:] in _ROWS and tag[0] == "/":
            if not found or "" not in fields:
                raise FileError(CUT_SHORT)
            fields = found[-1][0]
        elif tag[0] != "/":
            fields.setdefault(tag, _value(value))
    if not found:
        raise FileError("The OFX file holds no statement. Export the account's transactions.")
    row = 1
    for account, rows in found:
        entries = [_entry(one, at, account.get("CURDEF", "")) for at, one in enumerate(rows, row)]
        row += len(rows)
        yield Statement(account.get("ACCTID", ""), entries=entries)


def _value(written: str) -> str:
    """Banks write a bare & too, so only a whole entity is read as one."""
    text = written.strip()
    if text.startswith("<![CDATA["):
        return one_line(text.removeprefix("<![CDATA[").removesuffix("]]>"))
    return one_line(re.sub(r"&#?\w{1,8};", lambda entity: html.unescape(entity[0]), text))


def _entry(fields: Fields, row: int, currency: str) -> Entry:
    def texts(*tags: str) -> list[str]:
        return [fields[tag] for tag in tags if fields.get(tag)]

    kind = fields.get("TRNTYPE", "").upper()
    posted = texts("DTPOSTED", "DTTRAN")
    doubt = ""
    if kind in _SPENDING:
        doubt = f"Its type is {quoted(kind)}, so it may have gone out."
    elif "CORRECTFITID" in fields:
        doubt = "It corrects an earlier transaction, which may be recorded."
    credit = Credit(
        row,
        day_of(posted[0] if posted else "", row),
        amount_of(fields.get("TRNAMT", ""), row),
        # ORIGCURRENCY has a CURSYM too, but its amount has been converted.
        (fields.get("CURSYM", "") if "CURRENCY" in fields else currency).upper() or currency.upper(),
        fields.get("NAME", ""),
        fields.get("MEMO", ""),
        id=fields.get("FITID", ""),
        more=tuple(texts("EXTDNAME", "REFNUM")),
        names=tuple(text for text in texts("EXTDNAME", "MEMO") if " " in text),
        doubt=doubt,
    )
    return Entry(credit, pending=fields[""] == "STMTTRNP" or kind == "HOLD")
