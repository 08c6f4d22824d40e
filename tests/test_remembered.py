from datetime import timedelta

import pytest
from django.db import IntegrityError, transaction
from django.utils import timezone

from billing.audit.run import audit
from billing.models import Charge, Invoice
from tests.factories import make_customer, make_invoice
from tests.remembered import remembered
from tests.rollback import undone

pytestmark = pytest.mark.django_db


def books():
    return [list(model.objects.order_by("id").values()) for model in (Charge, Invoice)]


def test_a_copy_has_the_same_rows_and_guards_and_shares_no_object():
    build = remembered(make_invoice)
    with undone():
        built, rows = build("7"), books()
        built.customer.name = "Changed"
    copied = build("7")
    assert (copied.pk, copied.total, books()) == (built.pk, 7, rows)
    assert copied.customer.name.startswith("Sample")
    assert make_invoice().number == "INV-000002"
    assert audit().differences == []
    with pytest.raises(IntegrityError), transaction.atomic():
        Charge.objects.update(amount=0)


@pytest.mark.parametrize("other", ["argument", "rows", "options", "earlier", "later"])
def test_it_builds_again_from_any_other_start(other, settings, time_machine):
    build = remembered(make_customer)
    with undone():
        built = build("one")
    if other == "rows":
        make_customer()
    if other == "options":
        settings.WATERLINE = {"CHUNK_SIZE": 1}
    if seconds := {"earlier": -30, "later": 61}.get(other):
        time_machine.move_to(timezone.now() + timedelta(seconds=seconds))
    assert build("two" if other == "argument" else "one").pk != built.pk
