"""The books that a release stored give a journal that balances, and months that add up."""

from billing.models import Month
from tests.billing.journal.checks import check_journal
from tests.factories import DAY, noon
from tests.promises.books import LAST_DAY, books_of
from tests.promises.releases import RELEASES


@books_of(*RELEASES)
def test_earlier_months_close_after_an_upgrade(old_books):
    assert check_journal(noon(LAST_DAY + DAY * 40))
    assert Month.objects.exclude(closed_at=None).count() > 1
