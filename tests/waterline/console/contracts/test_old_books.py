"""The audit's warnings on what release 1.0.0 stored, and their button."""

import pytest
from django.utils import timezone

from billing.audit.nightly import audit_if_due
from billing.audit.run import audit
from billing.models import Contract
from tests.promises.books import migrated_books, old_books  # noqa: F401
from tests.waterline.console.contracts.test_corrections import confirm
from tests.waterline.console.site import make_staff, url


@pytest.mark.usefixtures("old_books")
def test_a_warning_stands_until_its_button_has_mended_it(client):
    client.force_login(make_staff("clerk"))
    audit_if_due(now=timezone.now())
    contract = Contract.objects.get(customer__external_id="wrong-voided-then-mended")
    mend, pages = url("mend", contract.pk), (url("index"), url("customer", contract.customer_id))
    assert all(mend in client.get(page).text for page in pages)
    assert pages[1] in client.get(url("customers"), {"show": "books"}).text
    confirm(client, mend, "$990.00 more")
    assert not any(mend in client.get(page).text for page in pages)
    assert contract.pk not in dict(audit().warnings)
