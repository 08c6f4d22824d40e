"""A billing run gives nothing back before it was billed."""

import pytest

from billing.models import Invoice
from billing.run import due_chunks
from tests.billing.invoices.test_tax_bounds import VOLUME
from tests.factories import noon
from tests.waterline.console.reading import follow, words
from tests.waterline.console.site import make_staff, url


def documents():
    return list(Invoice.objects.order_by("id").values_list("stage", "total"))


@pytest.mark.parametrize(("first_is", "totals"), [("issued", [1000, -450, 10]), ("discarded", [10, 550])])
def test_a_credit_note_waits_for_an_older_draft_though_review_is_off_and_follows_it(office, first_is, totals):
    office.open(VOLUME, review_invoices=True)
    first = office.use(1000)
    office.api.ok("PATCH", office.contract, {"review_invoices": False})
    second = office.use(100)
    office.use(20)
    assert not due_chunks(noon(office.today))
    assert documents() == [("draft", 1000), ("draft", -450), ("issued", 10)]
    assert "Issue that one first" in office.refusal("POST", f"{second}/issue")

    if first_is == "issued":
        office.do(f"{first}/issue")
        office.sweep()
    else:
        assert office.api("DELETE", first).status_code == 204
        office.wait()
    assert documents() == [("issued", total) for total in totals]


@pytest.mark.parametrize("review", [False, True])
def test_the_console_leads_to_the_draft_that_must_go_first(office, client, review):
    office.open(VOLUME, review_invoices=True)
    first = office.use(1000)
    office.api.ok("PATCH", office.contract, {"review_invoices": review})
    office.use(100)
    earlier, note = Invoice.objects.order_by("id")
    client.force_login(make_staff("clerk"))
    page = client.get(url("invoice", note.pk))
    assert "the earlier draft of $1,000.00 for 1 Mar 2025 must be issued first" in words(page.text)
    assert ("follows by itself" in page.text, url("issue", note.pk) in page.text) == (not review, False)
    assert url("issue", earlier.pk) in follow(client, page, "Open the earlier draft").text
    office.do(f"{first}/issue")
    page = client.get(url("invoice", note.pk)).text
    assert ("next billing run issues" in page, url("issue", note.pk) in page) == (not review, True)


def test_credit_notes_follow_in_order_when_the_last_draft_before_them_is_issued(office):
    office.open(review_invoices=True)
    drafts = [office.use(100), office.use(200)]
    office.api.ok("PATCH", office.contract, {"review_invoices": False})
    office.use(300, 300)
    for number, units in ((3, 250), (4, 100)):
        office.mend(number, units)
        office.wait()
    for draft, stage in zip(drafts, ("draft", "issued"), strict=True):
        office.do(f"{draft}/issue")
        office.sweep()
        assert documents()[4:] == [(stage, -50), (stage, -200)]
    assert list(Invoice.objects.order_by("id").values_list("sequence", flat=True))[4:] == [1, 2]


def test_a_credit_note_that_was_made_for_review_stays_for_staff(office):
    office.open(VOLUME, review_invoices=True)
    first, _ = office.use(1000), office.use(100)
    office.api.ok("PATCH", office.contract, {"review_invoices": False})
    office.do(f"{first}/issue")
    office.sweep()
    assert documents() == [("issued", 1000), ("draft", -450)]


@pytest.mark.parametrize("review", [False, True])
def test_the_lines_of_a_discarded_draft_take_no_credit_note_past_a_later_draft(office, review):
    """The days cost 10, 990 and -450."""
    office.open(VOLUME, review_invoices=True)
    first, second = office.use(10), office.use(990)
    office.api.ok("PATCH", office.contract, {"review_invoices": review})
    for draft in (office.use(100), first):
        office.api("DELETE", draft)
    note = office.use(0)
    assert documents() == [("draft", 990), ("draft", -440)]
    assert "Issue that one first" in office.refusal("POST", f"{note}/issue")
    office.do(f"{second}/issue")
    if review:
        office.do(f"{note}/issue")
    office.sweep()
    assert documents() == [("issued", 990), ("issued", -440)]
