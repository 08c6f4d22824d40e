"""Charges as pages name them and add them up by day."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date

from billing.models import Charge


def is_cancelled(charge: Charge) -> bool:
    """It takes back a day that a back-dated end has put outside its contract."""
    return charge.kind == Charge.Kind.ADJUSTMENT and charge.price_list_version_id is None


def charge_kind(charge: Charge) -> str:
    if is_cancelled(charge):
        return "Day cancelled"
    if charge.promotion_id:
        return "Covered" if min(charge.list_amount, charge.amount) < 0 else "No longer covered"
    if charge.withdraws:
        return "Extra withdrawn"
    if charge.kind == Charge.Kind.OFFSET:
        return "Set against a void or credit"
    if charge.estimate:
        return "Estimate" if charge.kind == Charge.Kind.DAY else "Adjusted estimate"
    return charge.get_kind_display()


def by_day(charges: Iterable[Charge]) -> dict[date, list[Charge]]:
    """The postings that price each day, oldest first. A cancelled day is left out, unless another contract has it.

    Settlements, extras and offsets are dated, but are no part of what their day's usage cost.
    """
    priced = defaultdict(list)
    for charge in sorted(charges, key=lambda one: (one.day, one.sequence)):
        if charge.kind in Charge.PRICED:
            priced[charge.day, charge.contract_id].append(charge)
    return {day: postings for (day, _), postings in priced.items() if not is_cancelled(postings[-1])}
