"""Staff make mistakes and mend them, in any order, and the books agree with a model of the rules.

MISTAKE_SEEDS=0-199 runs those seeds, and MISTAKE_SHRINK=1 shortens the story of each that fails.
"""

import os
from fractions import Fraction

import pytest
from django.db import transaction

from billing.audit.run import audit
from billing.charges.explain import explain
from billing.connectors import Connector
from billing.models import Charge
from billing.outgoing.outbox.deliver import deliver_due
from tests.billing.audit.nights import differences_in_what_is_new
from tests.billing.journal.checks import check_journal
from tests.billing.simulation.shrink import seeds, shrink
from tests.billing.simulation.staff import ACTIONS
from tests.billing.simulation.world import World

STEPS = 60


class Platform(Connector):
    items = {}

    def send(self, item):
        item.check_stored(self.items.setdefault(item.key, item.amount))
        return item.key


def check_audit():
    found = audit()
    assert not found.differences + found.warnings, f"Audit: {found.differences + found.warnings}"


def check_the_end(world):
    books = world.books
    check_audit()
    check_journal(world.now)
    for key in world.accounts:
        assert books.contracts[key].ended
        assert not books.waiting(key), "Left off the last invoice"
        books.check_limit(key)
    assert all(explain(charge).steps for charge in Charge.objects.exclude(kind="day"))
    if world.issuer:
        Platform.items.clear()
        while deliver_due(now=world.now):
            pass
        voided = sum(books.invoices[key]["subtotal"] for key in books.void_on_platform)
        assert Fraction(sum(Platform.items.values())) - voided == world.totals()[0], (
            "The platform has another sum"
        )


def play(seed, steps, kind=World, actions=ACTIONS):
    """The world at the end, and the error if there was one. Nothing stays stored."""
    with transaction.atomic():
        world, error = kind(seed), None
        try:
            for step in steps:
                world.step(f"{seed}/{step}", actions)
                if step % 5 == seed % 5:
                    assert not (found := differences_in_what_is_new()), f"Nightly audit: {found}"
            check_audit()
            world.finish()
            check_the_end(world)
        except Exception as caught:
            error = caught
        transaction.set_rollback(True)
    return world, error


@pytest.mark.django_db
@pytest.mark.parametrize("seed", seeds("MISTAKE_SEEDS", "0-5,31,70,145,151"))
def test_mistakes_in_any_order_agree_with_the_model(seed, settings):
    settings.WATERLINE = {"CONNECTORS": {"platform": {"class": f"{__name__}.Platform"}}}
    steps = list(range(STEPS))
    world, error = play(seed, steps)
    if error and os.environ.get("MISTAKE_SHRINK"):
        kind = str(error)[:6]
        world, error = play(seed, shrink(steps, lambda fewer: str(play(seed, fewer)[1])[:6] == kind))
    if error:
        print(*world.story, *world.books.table(), sep="\n")
        raise error
