"""What to post when a day that was charged now costs something else.

A day listed at 80 and was charged 20, so it deferred 60. Its usage is then mended: it lists at 100, and its
schedule asks for 90. The adjustment adds 20 to its list price and 70 to its charge, and the balance falls by 50.
"""

from decimal import Decimal, localcontext
from typing import NamedTuple

from pricing.charge import Charged, Posting, month_floor, most_without_paying_ahead, post
from pricing.exact import CONTEXT, ZERO


class NeverAhead(NamedTuple):
    """The contract before the correction, for a day whose schedule does not pay ahead."""

    days: Charged  # all of them
    # What was deferred and has left the balance without being repaid: it was settled, forgiven or covered by a
    # promotion. Those postings follow the correction and give it back themselves.
    taken_out: Decimal


def adjust(
    *,
    was: Charged,
    old: Posting,
    new: Posting,
    only_revenue: bool,
    balance: Decimal,
    limit: Decimal | None,
    month: Charged | None = None,
    never_ahead: NeverAhead | None = None,
) -> Posting:
    """The differences to post, on today's `balance`.

    `was` is the day's charge with its adjustments so far. `old` and `new` are the day as `charge` prices it before
    and after the change, both at the balance that it opened with. `month` is as for `charge`.
    """
    with localcontext(CONTEXT):
        # Where the limit had moved the charge, the bare difference could refund what was never charged.
        # Like any day, this one must come to between its list price and its scheduled price.
        wanted = _between(was.amount + new.scheduled - old.scheduled, new.scheduled, new.list_amount)

        # A correction may always undo what its day did to the balance. A customer's own figure may not.
        deferred_before, deferred_wanted = was.list_amount - was.amount, new.list_amount - wanted
        unlimited = deferred_before if only_revenue else _between(deferred_wanted, ZERO, deferred_before)
        # The day defers `unlimited` whatever the limit. Only the rest of the change is held to the limit.
        step = post(
            list_amount=ZERO,
            scheduled=unlimited - deferred_wanted,
            balance=balance - deferred_before + unlimited,
            limit=limit,
        )
        total = new.list_amount - unlimited + step.amount
        if month:
            total = max(total, month_floor(month, new.list_amount))
        listed, amount = new.list_amount - was.list_amount, total - was.amount
        if never_ahead:
            days, taken_out = never_ahead
            # Later days may have repaid what this one deferred. That comes back too, even beyond the floor.
            amount = min(amount, most_without_paying_ahead(listed, balance + taken_out))
            # But only once: when the day that repaid it is mended too, the days stop at nothing in all.
            amount = max(amount, min(days.amount, days.list_amount + listed, ZERO) - days.amount)
        return Posting(listed, wanted - was.amount, amount, balance + listed - amount)


def cancel(*, was: Charged, balance: Decimal) -> Posting:
    """Take back a day that the contract turns out not to cover. No limit applies."""
    with localcontext(CONTEXT):
        return Posting(-was.list_amount, -was.amount, -was.amount, balance - was.list_amount + was.amount)


def _between(value: Decimal, one: Decimal, other: Decimal) -> Decimal:
    return min(max(value, min(one, other)), max(one, other))
