"""The mail about new list prices, which staff choose to send."""

from datetime import datetime
from typing import Any

from billing.models import Notice, PriceListVersion


def context(notice: Notice, now: datetime) -> dict[str, Any] | None:
    version = PriceListVersion.objects.get(pk=notice.facts["version"])
    if version.withdrawn_at and not notice.facts["withdrawn"]:
        return None
    assert notice.customer is not None
    return {
        "starts_on": version.starts_on,
        "past": version.starts_on < notice.customer.calendar.day_of(notice.created_at),
        "changes": notice.facts["changes"],
    }
