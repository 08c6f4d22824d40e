"""A billing run gives nothing back before it was billed."""

import pytest

from billing.models import Invoice
from tests.billing.invoices.test_tax_bounds import VOLUME


@pytest.mark.parametrize("first_is", ["issued", "discarded"])
def test_a_credit_note_waits_for_an_older_draft_though_review_is_off(office, first_is):
    office.open(VOLUME, review_invoices=True)
    first = office.use(1000)
    office.api.ok("PATCH", office.contract, {"review_invoices": False})
    second = office.use(100)
    office.use(20)
    found = Invoice.objects.order_by("id").values_list("stage", "total")
    assert list(found) == [("draft", 1000), ("draft", -450), ("issued", 10)]
    assert "Issue that one first" in office.refusal("POST", f"{second}/issue")

    if first_is == "issued":
        office.do(f"{first}/issue")
    else:
        assert office.api("DELETE", first).status_code == 204
        office.wait()
    office.do(f"{second}/issue")
    assert office.billed() == 560
