from datetime import date
from decimal import Decimal

import pytest

from billing.forgiveness.pools import Pool, Posted
from billing.models import Forgiveness

DAY = date(2025, 3, 1)


@pytest.mark.parametrize(("corrected_by", "inherited"), [(1, True), (2, False), (3, False), (99, False)])
def test_a_void_of_the_first_release_is_ours_once_any_later_rules_have_corrected_it(corrected_by, inherited):
    """It must not matter which rules are the newest."""
    pool = Pool("days", {DAY}, [Forgiveness(rules=1)])
    correction = Posted(2, "adjustment", "", DAY, Decimal(-5), Decimal(-5), Decimal(-5), corrected_by)
    assert pool.inherited([correction]) is inherited
