"""The charging sweep: adjust days that now cost something else, charge days that have closed, and settle."""

from collections import defaultdict
from collections.abc import Container, Mapping, Sequence
from datetime import date, datetime

from django.db.models import F, Q, QuerySet

from billing import signals
from billing.charges.adjust import Changes
from billing.charges.holds import billable, held_customers
from billing.charges.ledger import Ledger
from billing.charges.price_days import price_days
from billing.charges.row import insert_charges
from billing.closing.cover import Promotions
from billing.closing.rework import keeping_closings
from billing.closing.settle import square_up
from billing.invoices.drafts import amend_drafts
from billing.models import Contract
from billing.queues.announce import announce
from billing.queues.notices import tell_dormant
from billing.schedules.activate import retire_schedules
from customers.common.bulk import among, update_all
from customers.models import UsageChange

PROGRESS = (
    *("next_day", "next_close_at", "last_sequence", "charged_total", "balance", "limit", "next_invoice_on"),
    *("reprice_from", "settled_until", "idle_days", "dormant_since", "resuming", "recompute_on"),
    "month_so_far",
)
_CORRECTING = Q(reprice_from__isnull=False)


def charging_due(now: datetime) -> Q:
    ending = Q(next_close_at__isnull=False, ends_on__lte=F("next_day"))
    return Q(next_close_at__lte=now) | ending | _CORRECTING


def customers_with_changes() -> set[int]:
    changes = UsageChange.objects.exclude(customer_id__in=held_customers())
    return set(changes.values_list("customer_id", flat=True).distinct())


def charge_customers(customer_ids: Sequence[int], now: datetime) -> int:
    """One pass, under the customers' lock. It stops short of a day before which a recompute is due."""
    notes = UsageChange.objects.filter(customer_id__in=among(customer_ids))
    changes = _take_changes(notes.exclude(customer_id__in=held_customers()))
    contracts = billable().filter(customer_id__in=among(customer_ids))
    return _post_all(contracts.filter(charging_due(now) | _changed(changes)), changes, now, new_days=True)


def correct_customers(
    customer_ids: Sequence[int], now: datetime, *, review: Sequence[int] = (), mend: bool = False
) -> None:
    """Post every correction that waits, and charge no new day. Call it under the customers' lock.

    `review` names contracts whose forgiven sums or settlements have changed.
    """
    changes = _take_changes(UsageChange.objects.filter(customer_id__in=among(customer_ids)))
    contracts = Contract.objects.filter(customer_id__in=among(customer_ids))
    due = contracts.filter(_CORRECTING | _changed(changes) | Q(pk__in=review))
    _post_all(due, changes, now, review=review, mend=mend)
    while contracts.filter(_CORRECTING).exists():
        _post_all(contracts.filter(_CORRECTING), {}, now)


def _take_changes(notes: QuerySet[UsageChange]) -> dict[int, Changes]:
    # Read before the usage: see UsageChange.
    rows = list(notes.values_list("id", "customer_id", "day", "revenue"))
    changes: defaultdict[int, Changes] = defaultdict(Changes)
    for _, customer_id, day, revenue in rows:
        (changes[customer_id].revenue if revenue else changes[customer_id].usage).add(day)
    if rows:
        UsageChange.objects.filter(pk__in=among(row[0] for row in rows)).delete()
    return dict(changes)


def _changed(changes: Mapping[int, Changes]) -> Q:
    first = min((day for own in changes.values() for day in own.usage | own.revenue), default=date.max)
    return Q(customer_id__in=among(changes), next_day__gt=first)


def _post_all(
    due: QuerySet[Contract],
    changes: Mapping[int, Changes],
    now: datetime,
    *,
    new_days: bool = False,
    review: Container[int] = (),
    mend: bool = False,
) -> int:
    contracts = list(due.select_related("customer").order_by("id"))
    if not contracts:
        return 0
    far_from_limit = [contract for contract in contracts if not contract.near_limit]
    awake = [contract for contract in contracts if not contract.dormant_since]
    reviewed = {contract.pk for contract in contracts if contract.reprice_from or contract.pk in review}

    promotions = Promotions(contracts)
    # A day's limit must see the balance as the promotions of the day before have left it.
    day_by_day = {contract.pk for contract in contracts if promotions.can_cover(contract, contract.next_day)}
    ledgers = price_days(contracts, changes, now, new_days=new_days, day_by_day=day_by_day)
    promotions.post(ledgers, review=reviewed)
    with keeping_closings(ledgers, changes, review=reviewed, now=now):
        square_up(ledgers, review=reviewed, mend=review if mend else ())
    finished = [
        contract for contract in contracts if contract.charged_to_the_end and not contract.reprice_from
    ]
    dormant = [contract for contract in awake if contract.dormant_since]
    retired = [contract for contract in finished if not contract.ended] + dormant
    for contract in finished:
        contract.next_close_at = None
        contract.next_invoice_on = min(contract.next_invoice_on or date.max, contract.next_day)

    posted = save_postings(ledgers, now)
    retire_schedules(retired)
    announce("balance.near_limit", [contract for contract in far_from_limit if contract.near_limit], now=now)
    announce("account.dormant", dormant, now=now)
    tell_dormant(dormant, now=now)
    return posted


def save_postings(ledgers: Sequence[Ledger], now: datetime) -> int:
    update_all([ledger.contract for ledger in ledgers], PROGRESS)
    return save_charges(ledgers, now)


def save_charges(ledgers: Sequence[Ledger], now: datetime) -> int:
    """The caller saves the contracts' `PROGRESS` in the same transaction."""
    charges = [posted for ledger in ledgers for posted in ledger.charges]
    insert_charges(charges, now)
    amend_drafts(charges, now=now)
    if signals.charge_posted.receivers:
        announce("charge.posted", [posted.as_charge(now) for posted in charges], now=now)
    return len(charges)
