"""Kinds of tables that banks write. In each, 100 came in on 13 March 2026."""

from datetime import date

import pytest

from waterline.files import FileError
from waterline.imports.bank import open_bank_file


def read(*lines, **options):
    return open_bank_file("\n".join(lines).encode(), options).credits()


def amounts(credits):
    """Those that are sure, and those in doubt."""
    return [[one.amount for one in credits if bool(one.doubt) == doubt] for doubt in (False, True)]


@pytest.mark.parametrize(
    "lines",
    [
        [
            "Date de valeur;Date comptable;Libellé;Débit euros;Crédit euros",
            "14/03/2026;13/03/2026;INV-1;;100,00",
            "14/03/2026;14/03/2026;x;5,00;",
        ],
        [
            "Boekdatum;Omschrijving-1;Munt;Bedrag;Soort",
            "20260313;INV-1;EUR;100,00;Bij",
            "20260314;x;EUR;5,00;Af",
        ],
        [
            "F. valor;F. contable;Observaciones;Cargos;Abonos;Divisa",
            "14/03/2026;13/03/2026;INV-1;-;100,00;EUR",
            "14/03/2026;14/03/2026;x;5,00;-;EUR",
        ],
        [
            "Data valuta;Data contabile;Descrizione;Entrate;Uscite;Valuta;Esito",
            "14/03/2026;13/03/2026;INV-1;100,00;;EUR;Eseguito",
            "14/03/2026;14/03/2026;x;5,00;;EUR;In attesa",
        ],
        [
            "Buchungstag;Text;Währung;Umsatz;",
            "13.03.2026;INV-1;EUR;100,00;H",
            "14.03.2026;x;EUR;5,00;S",
            "01.03.2026;Anfangssaldo;EUR;900,00;H",
        ],
        [
            "Buchungstag;Wertstellung;Vorgang;Umsatz in EUR",
            "offen;--;x;5,00",
            "13.03.2026;13.03.2026;INV-1;100,00",
            "Alter Kontostand;900,00 EUR",
        ],
        [
            "Konto;Giro",
            "Kontostand;900,00 EUR",
            "Datum;Text;Betrag",
            "13.03.2026;INV-1;100,00 H",
            "14.03.2026;x;5,00 S",
        ],
        ["Zaúčtováno;Zpráva;Částka;Měna", "13.03.2026;INV-1;100,00;EUR", "14.03.2026;x;-5,00;EUR"],
        ["Details,Date,Memo,Amount (EUR)", "CR,2026-03-13,INV-1,100", "DR,2026-03-14,x,5"],
        ["CREDIT,20260313120000[0:GMT],INV-1,100.00,EUR", "CHECK,20260314120000[0:GMT],x,-5.00,EUR"],
        ["Date,Text,Amount (EUR)", "2026-03-13,Transfer,100", "", ",INV-1,", "2026-03-14,x,-5"],
        ["13.03.2026;INV-1;;100,00;EUR", "14.03.2026;x;-5,00;;EUR"],
        [
            "12/03/2026,x,-7.00,900.00,EUR",
            "13/03/2026,INV-1,100.00,1000.00,EUR",
            "14/03/2026,x,-5.00,995.00,EUR",
        ],
        ["13/03/2026,100.00,EUR,INV-1", "14/03/2026,-5.00,EUR,x"],
        ["Account,Main", "20260313,Credit,100.00,EUR,Deposit,INV-1", "20260314,Debit,5.00,EUR,Withdrawal,x"],
        ["Date,Text,Amount (EUR)", "2026-03-13,Transfer,100", "Sample Birch", "INV-1", "2026-03-14,x,-5"],
        ["Date,Amount,Currency,Text,Note", "2026-03-13,100,EUR,INV-1", "2026-03-14,-5,EUR,x"],
        ["Date,Amount (EUR),Sent in,Text", "2026-03-13,100,USD,INV-1"],
        [
            "Type,Started Date,Completed Date,Description,Amount,Currency,State",
            "TOPUP,2026-03-14,,x,5,EUR,PENDING",
            "TOPUP,2026-03-12,2026-03-13,INV-1,100,EUR,COMPLETED",
        ],
        [
            "Date,Type,Text,Amount,Currency",
            "2026-03-13,Deposit,INV-1,100,EUR",
            "2026-03-14,Withdrawal,x,5,EUR",
            "2026-03-14,Other,x,0,EUR",
        ],
    ],
)
def test_columns_are_found_by_their_words_and_values(lines):
    (credit,) = read(*lines)
    assert (credit.day, credit.amount, credit.currency, credit.doubt) == (date(2026, 3, 13), 100, "EUR", "")
    assert "INV-1" in " ".join([credit.reference, *credit.more])


@pytest.mark.parametrize(
    "lines",
    [
        ["Date,Amount,Text,Status", "2026-03-13,100,a,Booked", "2026-03-14,5,b,Under review"],
        ["Date,Amount,Text,Info", "2026-03-13,100,a,Booked", "2026-03-13,-1,a,Booked", "2026-03-14,5,b,Odd"],
        ["Date,Amount,Text", "2026-03-13,100,a", "2026-03-14,5,PENDING - b"],
        ["Date,Amount,Text,Direction", "2026-03-13,100,a,IN", "2026-03-14,5,b,?"],
        ["Date,Amount,Text,Type", "2026-03-13,100,a,Transfer", "2026-03-14,5,b,Card payment"],
        ["Date,Amount,Text,Status", "2026-03-13,100,a,Received", "2026-03-14,5,b,Sent"],
        ["Date,Debit,Credit,Text", "2026-03-13,,100,a", "2026-03-14,5,5,b"],
        ["Booking date,Value date,Amount,Text", "2026-03-13,2026-03-13,100,a", ",2026-03-14,5,b"],
        [
            "Date,Amount,Text",
            "Pending transactions",
            "2026-03-14,5,b",
            "Posted transactions",
            "2026-03-13,100,a",
        ],
        ["Datum;Betrag;Buchungstext", "13.03.2026;100,00;Gutschrift", "14.03.2026;5,00;Rücküberweisung"],
    ],
)
def test_a_row_that_may_be_pending_failed_or_outgoing_is_in_doubt(lines):
    assert amounts(read(*lines)) == [[100], [5]]


@pytest.mark.parametrize("step", [1, -1])
def test_with_no_signs_the_balance_shows_what_may_have_gone_out(step):
    rows = ["2026-03-12,7,a,900", "2026-03-13,100,b,1000", "2026-03-14,5,c,995"][::step]
    assert amounts(read("Date,Amount,Text,Balance", *rows)) == [[100], [7, 5][::step]]


def test_with_no_header_the_amount_is_asked_for_and_chosen_by_number():
    lines = ["03/13/2026,INV-1,,100.00,900.00", "03/14/2026,x,5.00,,895.00"]
    with pytest.raises(FileError) as refusal:
        read(*lines)
    assert refusal.value.option == "amount_column"
    assert (
        amounts(read(*lines, amount_column="4"))
        == amounts(read(*lines, amount_column="Column 4"))
        == [[100], []]
    )


def test_the_order_of_day_and_month_is_settled_above_the_header_or_asked_for():
    lines = ["Date,Amount,Text", "03/04/2026,100,a"]
    assert read("Until 30/04/2026", *lines)[0].day == date(2026, 4, 3)
    with pytest.raises(FileError, match="date_order"):
        read(*lines)


def test_a_footnote_is_no_second_line_and_a_payers_words_are_no_status():
    (credit,) = read("Date,Amount,Text", "2026-03-13,100,Reserved instances", "Thank you for banking with us")
    assert (credit.reference, credit.doubt) == ("Reserved instances", "")


def test_a_row_that_is_cut_short_is_refused():
    with pytest.raises(FileError, match="Row 3"):
        read("Date,Amount,Text", "2026-03-13,100,a", "2026-03-14,12")
