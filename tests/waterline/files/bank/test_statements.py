"""CAMT, MT940 and OFX."""

import gzip
from datetime import date

import pytest

from customers.common.errors import Refused
from tests.waterline.files.bank.test_cases import CASES, text_of
from waterline.files import FileError
from waterline.imports.bank import open_bank_file

CAMT, MT940, OFX = (text_of(CASES[name]) for name in ("camt053", "mt940", "ofx"))


def read(text):
    return open_bank_file(text.encode(), {}).credits()


def camt(*entries):
    inner = "".join(entries)
    return f'<a:Document xmlns:a="urn:x"><a:BkToCstmrStmt><Stmt>{inner}</Stmt></a:BkToCstmrStmt></a:Document>'


def entry(amount, *transfers, mark="CRDT", status="<Cd>BOOK</Cd>", more=""):
    details = "".join(
        f'<TxDtls><AmtDtls><TxAmt><Amt Ccy="EUR">{share}</Amt></TxAmt></AmtDtls><RltdPties><Dbtr><Pty><Nm>{name}</Nm>'
        f"</Pty></Dbtr></RltdPties><RmtInf><Strd><CdtrRefInf><Ref>For {name}</Ref>"
        "</CdtrRefInf></Strd></RmtInf></TxDtls>"
        for share, name in transfers
    )
    return (
        f'<Ntry><Amt Ccy="EUR">{amount}</Amt><CdtDbtInd>{mark}</CdtDbtInd>{more}<Sts>{status}</Sts><BookgDt><DtTm>'
        f"2026-03-13T23:30:00-05:00</DtTm></BookgDt><AcctSvcrRef>B{amount}</AcctSvcrRef>"
        f"<NtryDtls>{details}</NtryDtls></Ntry>"
    )


def mt940(*fields, closing="100,00"):
    return "\r\n".join(
        [":20:S", ":25:1", ":28C:1", ":60F:C251230EUR0,", *fields, f":62F:C260102EUR{closing}", ":86:Ad"]
    )


def test_a_batch_gives_a_row_for_each_transfer_if_they_add_up():
    found = read(
        camt(entry(150, (50, "Birch"), (50, "Birch"), (50, "Cedar")), entry(90, (50, "A"), (50, "B")))
    )
    assert [(one.row, one.amount, one.payer, one.reference, bool(one.doubt)) for one in found] == [
        (1, 50, "Birch", "For Birch", False),
        (2, 50, "Birch", "For Birch", False),
        (3, 50, "Cedar", "For Cedar", False),
        (4, 90, "", "A For A; B For B", True),
    ]
    assert found[0].day == date(2026, 3, 13)


def test_pending_entries_are_left_out_and_reversals_are_in_doubt():
    back = "<RvslInd>true</RvslInd>"
    entries = [
        entry(1, status="PDNG"),
        entry(2, more=back),
        entry(3),
        entry(3, mark="DBIT", more=back),
        entry(4),
    ]
    assert [(one.amount, bool(one.doubt)) for one in read(camt(*entries))] == [
        (2, True),
        (3, True),
        (4, False),
    ]


@pytest.mark.parametrize("text", [CAMT.replace("1895.00", "1896.00"), MT940.replace("66,60", "67,60")])
def test_balances_must_agree_with_the_rows(text):
    with pytest.raises(FileError, match="1896"):
        read(text)


@pytest.mark.parametrize("text", [CAMT, MT940, OFX])
def test_a_file_that_is_cut_short_or_unpacks_too_far_is_refused(text):
    with pytest.raises(FileError, match="cut short"):
        read(text[: text.index("INV-000132")])
    with pytest.raises(Refused, match="5 MiB"):
        open_bank_file(gzip.compress(text.encode() + b" " * 5 * 2**20, 1), {})


@pytest.mark.parametrize("text", [MT940, OFX])
def test_a_statement_that_comes_twice_in_a_file_counts_once(text):
    assert len(read(text + text)) == 2


def test_xml_expands_no_entity_and_fetches_nothing(tmp_path):
    (tmp_path / "own.txt").write_text("text")
    for entity in ['"text"', f'SYSTEM "{(tmp_path / "own.txt").as_uri()}"']:
        with pytest.raises(FileError, match="DOCTYPE"):
            read(f"<!DOCTYPE Document [<!ENTITY e {entity}>]>" + camt(entry(1, (1, "&e;"))))


@pytest.mark.parametrize(
    ("details", "payer", "reference"),
    [
        (
            "166?00GUTSCHRIFT?20EREF+E1?21SVWZ+Unsere Rechnung INV-00?2\r\n20131?23Danke?32Sample Birch",
            "Sample Birch",
            "Unsere Rechnung INV-000131 Danke",
        ),
        (
            "/TRTP/SEPA/IBAN/NL00/NAME/Sample Birch/REMI/INV-00\r\n0131/EREF/NOTPROVIDED",
            "Sample Birch",
            "INV-000131",
        ),
        ("/EREF/E1//CNTP/NL00/SAMPNL2A/Sample Birch///REMI/USTD//INV-000131/", "Sample Birch", "INV-000131"),
        (f"{'x' * 58} INV-00\r\n0131\r\nThanks", "", f"{'x' * 58} INV-000131 Thanks"),
    ],
)
def test_field_86_is_read_in_each_form(details, payer, reference):
    (credit,) = read(mt940(":61:2512310102CR100,NTRFNONREF//B1", f":86:{details}"))
    assert (credit.day, credit.payer, credit.reference) == (date(2026, 1, 2), payer, reference)


def test_mt940_reversals_count_toward_the_balance_and_pay_nothing():
    found = read(mt940(":61:260102RD120,NTRFNONREF", ":61:260102RC20,NTRFNONREF"))
    assert [(one.amount, bool(one.doubt)) for one in found] == [(120, True)]


def test_ofx_2_is_read_with_each_rows_currency():
    row = (
        "<STMTTRN><DTPOSTED>20260313</DTPOSTED><TRNAMT>1,50</TRNAMT><NAME>B &amp; C</NAME><MEMO/>{}</STMTTRN>"
    )
    rows = [row.format(f"<{tag}><CURSYM>CHF</CURSYM></{tag}>") for tag in ("CURRENCY", "ORIGCURRENCY")]
    found = read(
        f'<?xml version="1.0"?><?OFX?><OFX><STMTRS><CURDEF>EUR</CURDEF>{"".join(rows)}</STMTRS></OFX>'
    )
    assert [(str(one.amount), one.currency, one.payer) for one in found] == [
        ("1.50", "CHF", "B & C"),
        ("1.50", "EUR", "B & C"),
    ]
