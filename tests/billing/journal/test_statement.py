from io import BytesIO

from pypdf import PdfReader

from tests.billing.office import day

ACCOUNT = "customers/sample"


def lines(statement):
    return [(one["day"], one["kind"], one["amount"], one["total"]) for one in statement["entries"]]


def everything(office):
    """One of each kind of entry, on days 2 to 6."""
    office.open()
    first, second, third = office.use(100), office.use(200), office.use(300)
    office.clock.shift(60)
    office.do(f"{second}/void")
    office.clock.shift(60)
    office.do(f"{first}/payments", amount="40", reference="#emph[card]")
    office.wait(sweep=False)
    office.do(f"{third}/credit", amount="30")
    written = office.do(f"{third}/write-offs", amount="20")
    office.do(f"write-offs/{written['id']}/reverse")
    mistake = office.do(f"{ACCOUNT}/payments", amount="5")
    office.do(f"payments/{mistake['id']}/reverse")
    office.wait(sweep=False)
    office.do(f"{ACCOUNT}/payments", amount="350", reference="transfer")
    office.do(f"{ACCOUNT}/payments", amount="-15")


def test_every_kind_of_entry_moves_the_running_total(office):
    everything(office)
    statement = office.api.ok("GET", f"{ACCOUNT}/statement")
    assert sorted(line[:3] for line in lines(statement)) == sorted(
        [
            (day(2), "invoice", "100.00"),
            (day(3), "invoice", "200.00"),
            (day(4), "invoice", "300.00"),
            (day(4), "void", "-200.00"),
            (day(4), "payment", "-40.00"),
            (day(5), "credit_note", "-30.00"),
            (day(5), "write_off", "-20.00"),
            (day(5), "write_off_reversal", "20.00"),
            (day(5), "payment", "-5.00"),
            (day(5), "reversal", "5.00"),
            (day(6), "payment", "-350.00"),
            (day(6), "refund", "15.00"),
        ]
    )
    assert [line[3] for line in lines(statement)][:5] == ["100.00", "300.00", "600.00", "400.00", "360.00"]
    account = office.api.ok("GET", f"{ACCOUNT}/account")
    assert (statement["opening"], statement["closing"]) == ("0.00", "-5.00")
    assert (account["due"], account["credit"]) == ("0.00", "5.00")


def test_a_range_opens_where_the_one_before_it_closed(office):
    everything(office)
    for since, until, sums in [(1, 4, (0, 300)), (4, 6, (300, 330)), (6, 7, (330, -5)), (30, 40, (-5, -5))]:
        statement = office.api.ok("GET", f"{ACCOUNT}/statement?since={day(since)}&until={day(until)}")
        assert (float(statement["opening"]), float(statement["closing"])) == sums
    assert "before it begins" in office.api("GET", f"{ACCOUNT}/statement?since={day(3)}&until={day(3)}").text


def test_drafts_and_sums_that_only_move_within_the_account_are_no_entries(office):
    office.open()
    office.do(f"{ACCOUNT}/payments", amount="130")
    office.use(100)
    office.api.ok("PATCH", office.contract, {"review_invoices": True})
    office.use(100)
    assert lines(office.api.ok("GET", f"{ACCOUNT}/statement")) == [
        (day(1), "payment", "-130.00", "-130.00"),
        (day(2), "invoice", "100.00", "-30.00"),
    ]


def test_the_pdf_has_the_same_sums_and_keeps_text_as_text(office):
    everything(office)
    pdf = office.api("GET", f"{ACCOUNT}/statement/pdf?since={day(4)}").content
    text = " ".join(PdfReader(BytesIO(pdf)).pages[0].extract_text().split())
    for expected in ("Opening sum $300.00", "#emph[card]", "In credit at the end of 6 Mar 2025 $5.00"):
        assert expected in text
