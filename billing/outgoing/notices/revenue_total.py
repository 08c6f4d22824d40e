"""Asking a customer on `costs_first` what they earned in a period that has ended."""

from datetime import datetime
from typing import Any

from billing.closing.costs_first import ASKING
from billing.models import Contract
from billing.models.notice import Notice
from billing.revenue.totals import awaited
from billing.words.days import days_text

KIND = ASKING


def context(notice: Notice, now: datetime) -> dict[str, Any] | None:
    for period in awaited([Contract.objects.get(pk=notice.facts["contract"])]):
        if str(period.until) == notice.facts["until"]:
            return {"days": days_text(period.since, period.until), "last_day": period.answer_by}
    return None
