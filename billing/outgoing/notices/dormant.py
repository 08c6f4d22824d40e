"""Telling a customer that their account fell dormant, and what was settled."""

from datetime import date, datetime
from typing import Any

from django.db.models import Sum

from billing.models import Charge, Contract
from billing.models.notice import Notice
from billing.queues.notices import DORMANT
from customers.common.money import format_money
from customers.days import DAY

# The portal tells of a settlement this long after it, even if usage has returned.
SHOWN_FOR = DAY * 30


def context(notice: Notice, now: datetime) -> dict[str, Any]:
    return {"dormancy": _dormancy(notice)}


def _dormancy(notice: Notice) -> dict[str, Any]:
    contract = Contract.objects.select_related("customer").get(pk=notice.facts["contract"])
    since = date.fromisoformat(notice.facts["since"])
    settlements = contract.charges.filter(kind=Charge.Kind.SETTLEMENT, day=since - DAY)
    settled = settlements.aggregate(total=Sum("billed", default=0))["total"]
    return {
        "since": since,
        "idle_days": notice.facts["days"],
        "settled": settled,
        "size": format_money(abs(settled), contract.customer.currency),
        "still_dormant": contract.dormant_since == since and not contract.ended,
    }


def latest_dormancy(contract: Contract, *, now: datetime) -> dict[str, Any] | None:
    """For the portal: what the mail says, while the account is dormant or the settlement is news."""
    if contract.settled_until is None:
        return None
    notices = Notice.objects.filter(customer=contract.customer_id, kind=DORMANT, facts__contract=contract.pk)
    notice = notices.order_by("pk").last()
    if notice is None:
        return None
    told = _dormancy(notice)
    return told if told["still_dormant"] or now - notice.created_at < SHOWN_FOR else None
