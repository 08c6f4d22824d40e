"""A revenue report that arrived while billing was behind counts from the day on which it arrived."""

from collections.abc import Sequence
from datetime import datetime
from functools import reduce
from operator import or_

from django.db.models import Q

from billing.models import Contract
from customers.models import RevenueReport


def is_behind(contract: Contract, now: datetime) -> bool:
    return contract.next_close_at is not None and contract.next_close_at <= now


def late_reports(contracts: Sequence[Contract], now: datetime) -> dict[int, RevenueReport]:
    """By contract, the next such report. Charging stops at its day, until the recompute has seen it."""
    waiting = [
        contract
        for contract in contracts
        if contract.revenue_version < contract.customer.revenue_version
        and contract.recompute_on
        and not contract.charged_to_the_end
        and is_behind(contract, now)
    ]
    if not waiting:
        return {}
    next_versions = reduce(or_, (Q(customer=c.customer_id, version=c.revenue_version + 1) for c in waiting))
    reports = {r.customer_id: r for r in RevenueReport.objects.filter(next_versions, created_at__lte=now)}
    return {c.pk: reports[c.customer_id] for c in waiting if c.customer_id in reports}
