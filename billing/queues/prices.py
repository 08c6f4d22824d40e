"""Telling a price list's customers that its prices change."""

from collections.abc import Sequence
from datetime import datetime

from billing.models import Notice, PriceListVersion
from billing.queues.notices import queue_notices

KIND = "price_change"


def tell_of_prices(
    version: PriceListVersion,
    customer_ids: Sequence[int],
    changes: Sequence[Sequence[object]],
    *,
    now: datetime,
) -> None:
    """Call when `version` is published or withdrawn. Each of `changes` is what, its old price and its new, in words."""
    withdrawn = version.withdrawn_at is not None
    facts = {"version": version.pk, "withdrawn": withdrawn, "changes": [list(map(str, x)) for x in changes]}
    queue_notices(
        (
            Notice(kind=KIND, key=f"{version.pk}:{withdrawn}:{pk}", customer_id=pk, facts=facts)
            for pk in customer_ids
        ),
        now=now,
    )
