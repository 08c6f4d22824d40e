"""The one rule of release 1.0.0 that differs from today's. Its postings are replayed by it for ever."""

from datetime import date

from billing.charges.inputs import list_price_of
from billing.charges.ledger import Ledger
from billing.charges.row import ChargeRow
from billing.models import Charge
from billing.models.charge import DayInputs
from pricing.charge import charge, post


def adjust_as_in_1_0(ledger: Ledger, day: date, inputs: DayInputs) -> ChargeRow | None:
    """The limit applied to the whole of an adjustment, even where that only undid its own day."""
    was, contract = ledger.days[day], ledger.contract
    if inputs == was.inputs:
        return None
    schedule = was.first.schedule
    old, new = (
        charge(
            schedule=schedule.pricing if schedule else None,
            list_price=list_price_of(given, ledger.lists),
            usage=given.usage.quantities,
            list_costs=given.usage.list_costs,
            balance=contract.balance,
        )
        for given in (was.inputs, inputs)
    )
    low, high = sorted((new.scheduled, new.list_amount))
    total = min(max(was.total.amount + new.scheduled - old.scheduled, low), high)
    posting = post(
        list_amount=new.list_amount - old.list_amount,
        scheduled=total - was.total.amount,
        balance=contract.balance,
        limit=contract.limit,
    )
    return ledger.post_day(Charge.Kind.ADJUSTMENT, day, posting, inputs, schedule, contract.limit)
