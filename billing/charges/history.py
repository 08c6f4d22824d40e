"""What a correction must know of its whole contract, where the day's schedule does not pay ahead."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.charges.row import ChargeRow
from billing.models import Charge, Schedule
from customers.common.bulk import among
from pricing.adjust import NeverAhead
from pricing.charge import Charged
from pricing.exact import ZERO


class Past(NamedTuple):
    sequence: int
    kind: str
    day: date
    list_amount: Decimal
    amount: Decimal
    promotion_id: int | None


def is_never_ahead(schedule: Schedule | None) -> bool:
    return schedule is not None and not schedule.pricing.pay_ahead


def read_histories(schedules: Mapping[int, Sequence[Schedule | None]]) -> defaultdict[int, list[Past]]:
    """`schedules` are those of the days to adjust, by contract. Most contracts pay ahead, and cost no query."""
    histories = defaultdict(list)
    if ids := [key for key, own in schedules.items() if any(map(is_never_ahead, own))]:
        charges = Charge.objects.filter(contract__in=among(ids)).order_by("sequence")
        for key, *columns in charges.values_list("contract", *Past._fields):
            histories[key].append(Past(*columns))
    return histories


def never_ahead(postings: Sequence[Past | ChargeRow], day: date, *, monthly: bool) -> NeverAhead:
    """For a correction of `day`, after all these postings."""
    # A promotion's line changes only with its day, or on a monthly list with its month.
    corrected = {day, *(posted.day for posted in postings if posted.kind == Charge.Kind.ADJUSTMENT)}
    days, taken_out, first = Charged(), defaultdict[tuple[str, date], Decimal](Decimal), day.replace(day=1)
    for posted in postings:
        if posted.kind in Charge.PRICED:
            days = days.plus(posted.list_amount, posted.amount)
        elif posted.day >= first and (not posted.promotion_id or monthly or posted.day in corrected):
            taken_out[posted.kind, posted.day] += posted.amount - posted.list_amount
    return NeverAhead(days, sum((max(amount, ZERO) for amount in taken_out.values()), ZERO))
