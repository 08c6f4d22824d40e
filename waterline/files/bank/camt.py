"""ISO 20022 statements: CAMT.053, and the reports and notifications (052, 054) that have the same entries."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from decimal import Decimal
from xml.etree.ElementTree import Element, ParseError, fromstring

from waterline.files.bank.credit import Credit, one_line
from waterline.files.bank.statement import CUT_SHORT, Entry, Statement, amount_of, day_of, total
from waterline.files.errors import FileError, quoted

# Later versions put a party's name one level down.
_PAYERS = [f"RltdPties/{who}/{name}" for who in ("Dbtr", "UltmtDbtr") for name in ("Nm", "Pty/Nm")]
_PURPOSES = ("RmtInf/Strd/CdtrRefInf/Ref", "RmtInf/Strd/RfrdDocInf/Nb", "RmtInf/Strd/AddtlRmtInf")
_AMOUNTS = ("Amt", "AmtDtls/TxAmt/Amt", "AmtDtls/CntrValAmt/Amt", "AmtDtls/InstdAmt/Amt")
_FULL_LINES = (35, 140)  # a text of just this length may go on in the next, within a word


def statements(text: str) -> Iterator[Statement]:
    # Only a document type can declare an entity, or name something to fetch.
    if "<!DOCTYPE" in text:
        raise FileError(
            "The XML has a DOCTYPE, which no bank's statement has. Download it from the bank again."
        )
    try:
        root = fromstring(text)
    except (ParseError, ValueError) as error:
        raise FileError(f"The XML cannot be read ({error}). {CUT_SHORT}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    messages = (element for element in root.iter() if element.tag.startswith("BkToCstmr"))
    found = [part for message in messages for part in message if part.tag in ("Stmt", "Rpt", "Ntfctn")]
    if not found:
        raise FileError("The XML holds no statement. Export the account's statement as CAMT.053.")
    row = 1
    for element in found:
        balances: dict[str, list[Decimal]] = {}
        for balance in element.iterfind("Bal"):
            if (kind := _text(balance, "Tp/CdOrPrtry/Cd")) in ("OPBD", "PRCD", "CLBD"):
                amount = amount_of(_text(balance, "Amt")) * _sign(_text(balance, "CdtDbtInd"), None)
                balances.setdefault(kind, []).append(amount)
        opening, closing = balances.get("OPBD") or balances.get("PRCD"), balances.get("CLBD")
        statement = Statement(
            _text(element, "Acct/Id/IBAN", "Acct/Id/Othr/Id"),
            opening[0] if opening else None,
            closing[-1] if closing else None,
        )
        currency = _text(element, "Acct/Ccy")
        for entry in element.iterfind("Ntry"):
            statement.entries += _entries(entry, row + len(statement.entries), currency)
        row += len(statement.entries)
        yield statement


def _texts(element: Element, *paths: str) -> list[str]:
    return [text for path in paths for found in element.iterfind(path) if (text := one_line(found.text))]


def _text(element: Element, *paths: str) -> str:
    return next(iter(_texts(element, *paths)), "")


def _sign(mark: str, row: int | None) -> int:
    if mark not in ("CRDT", "DBIT"):
        raise FileError(f"{quoted(mark)} says neither credit nor debit. {CUT_SHORT}", row=row)
    return 1 if mark == "CRDT" else -1


def _entries(entry: Element, row: int, currency: str) -> list[Entry]:
    """One for each transfer of a batch."""
    mark, status = _text(entry, "CdtDbtInd"), _text(entry, "Sts", "Sts/Cd", "Sts/Prtry")
    amount = amount_of(_text(entry, "Amt"), row) * _sign(mark, row)
    currency = entry.findall("Amt")[0].get("Ccy", currency).upper()
    days = [day_of(day, row) for day in _texts(entry, "BookgDt/*", "ValDt/*")]
    pending = status in ("PDNG", "INFO", "FUTR")
    if not days and not pending:
        raise FileError(f"the date is missing. {CUT_SHORT}", row=row)
    whole = Credit(
        row,
        days[0] if days else date.min,  # a pending entry is left out, and may have none
        amount,
        currency,
        id=_text(entry, "AcctSvcrRef"),
        more=tuple(_texts(entry, "AddtlNtryInf")),
        other_days=tuple(days[1:]),
        doubt="" if status == "BOOK" else f"Its status is {quoted(status)}, so it may be pending.",
    )
    details = entry.findall("NtryDtls/TxDtls")
    reversal = _text(entry, "RvslInd") in ("true", "1")
    shares = _shares(details, whole, mark) if details[1:] else [amount] * len(details)
    if details and shares and (details[1:] or _text(entry, "NtryDtls/Btch/NbOfTxs") in ("", "1")):
        found = []
        for place, (detail, share) in enumerate(zip(details, shares, strict=True)):
            credit = _transfer(detail, replace(whole, row=row + place, amount=share))
            if details[1:]:  # what the bank says of the whole batch may name any of its payers
                own = _text(detail, "Refs/AcctSvcrRef")
                own = own if own and own != whole.id else whole.id and f"{whole.id}/{place + 1}"
                credit = replace(credit, id=own, more=credit.more[: len(credit.more) - len(whole.more)])
            found.append(Entry(credit, pending, reversal or detail.find("RtrInf") is not None))
        return found
    if details or _text(entry, "NtryDtls/Btch/NbOfTxs") not in ("", "1"):
        parts = [_transfer(detail, replace(whole, more=())) for detail in details]
        said = (one_line(part.payer, part.reference) for part in parts)
        doubt = "It is a batch, and the file does not give transfers that add up to it."
        whole = replace(whole, reference="; ".join(filter(None, said)), doubt=doubt)
    return [Entry(whole, pending, reversal)]


def _shares(details: list[Element], whole: Credit, mark: str) -> list[Decimal]:
    """The transfers' amounts in the account's currency, or nothing if they do not add up."""
    for paths in (_AMOUNTS, *((path,) for path in _AMOUNTS[1:])):
        shares = []
        for detail in details:
            given = (found for path in paths for found in detail.iterfind(path))
            own = [
                one_line(found.text) for found in given if found.get("Ccy", whole.currency) == whole.currency
            ]
            if own:
                shares.append(
                    amount_of(own[0], whole.row) * _sign(_text(detail, "CdtDbtInd") or mark, whole.row)
                )
        if len(shares) == len(details) and total(shares) == whole.amount:
            return shares
    return []


def _transfer(detail: Element, entry: Credit) -> Credit:
    payer, *others = _texts(detail, *_PAYERS) or [""]
    lines = [found.text or "" for found in detail.iterfind("RmtInf/Ustrd")]
    free = "".join(line if len(line) in _FULL_LINES else f"{line} " for line in lines)
    more = [text for text in _texts(detail, "Refs/EndToEndId", "AddtlTxInf") if text != "NOTPROVIDED"]
    return replace(
        entry,
        payer=payer,
        reference=one_line(free, *_texts(detail, *_PURPOSES)),
        id=entry.id or _text(detail, "Refs/AcctSvcrRef"),
        more=(*others, *more, *entry.more),
        names=tuple(others),
    )
