"""Terms and balances in the customer's words."""

from functools import partial

from billing.models import Contract, Schedule
from billing.schedules.effort import TooMuchWork
from billing.words.balance import HEADING
from customers.common.errors import Refused
from customers.common.money import format_money, round_money
from pricing.exact import text
from pricing.terms import COSTS_FIRST
from waterline.presentation.costs_first import agreed_terms


def balance_meaning(contract: Contract) -> list[str]:
    """The first sentence says which way the balance runs."""
    currency = contract.customer.currency
    balance = round_money(contract.balance, currency)
    size = format_money(balance.copy_abs(), currency)
    if not balance:
        return ["You have been charged exactly list price so far."]
    side = f"You have been charged {size} {'less' if balance > 0 else 'more'} than list price so far."
    if contract.ended:
        return [side, "Your contract has ended, and this difference is not invoiced or credited."]
    sentences = [side]
    # Changed terms wait for acceptance. Until then, those of the schedule in force hold.
    active = contract.schedules.filter(status=Schedule.Status.ACTIVE).order_by("version").last()
    terms = active.terms if active else contract.terms
    if not terms.carry and terms.scheme != COSTS_FIRST:
        sentences.append("On your terms, later prices do not even it out.")
    if not terms.settle:
        sentences.append("If your contract ended today, it would not be invoiced or credited.")
    elif balance > 0:
        sentences.append(f"If your contract ended today, you would be invoiced {size}.")
    else:
        sentences.append(f"If your contract ended today, you would be credited {size}.")
    return sentences


def terms_of(schedule: Schedule) -> list[tuple[str, str]]:
    """Headings and their sentences: all that the customer agrees to with this schedule."""
    if schedule.costs_first:
        return agreed_terms(schedule)
    terms = schedule.terms
    money = partial(format_money, currency=schedule.customer.currency)
    limit = schedule.pricing.limit
    if limit is None:
        limited = "There is no limit on how much can be deferred or paid ahead."
    else:
        basis = "" if terms.limit_amount is not None else f"{terms.limit_days} days of list price, now "
        limited = (
            f"What is deferred or paid ahead is limited to {basis}{money(limit)}. At the limit, you pay list"
            " price on any day that would take it further."
        )
    carried = "Later prices rise or fall gradually to work it off."
    settled = (
        "You are invoiced for what is deferred, or credited for what is paid ahead."
        " In total you pay exactly list price, so this is not a discount."
    )
    unsettled = "What is deferred or paid ahead is not settled, so you may pay more or less than list price."
    on_revenue = terms.basis == "revenue"
    rests_on = "usage and revenue, and when" if on_revenue else "usage, and when your revenue report or"
    return [
        *([("Your revenue", _sending(schedule))] if on_revenue else []),
        (
            HEADING,
            "What a day costs below list price is deferred, and what it costs above is paid ahead."
            " The two are set against each other in one running sum. "
            + (carried if terms.carry else "Later prices do not work it off."),
        ),
        ("The limit", limited),
        *_guards(schedule),
        ("When the contract ends", settled if terms.settle else unsettled),
        (
            "Updates",
            f"Prices are worked out again every {_days(terms.recompute_days)} from your last"
            f" {_days(terms.window_days)} of {rests_on} the price list changes."
            " You are asked again only if these terms change.",
        ),
    ]


def _sending(schedule: Schedule) -> str:
    estimate = "by your revenue report" if schedule.pricing.revenue else "at list price"
    return (
        f"You send each day's revenue. A day that closes without it is charged {estimate}, as an estimate."
        " Revenue that arrives or changes within 35 days corrects the charge."
    )


def _guards(schedule: Schedule) -> list[tuple[str, str]]:
    terms, cap, guards = schedule.terms, schedule.pricing.cap, []
    if cap:
        most = f"No day costs over {text(cap.times)} times the higher of its own list price and your average one."
        guards.append(("The dearest day", most))
    if terms.dormant_days and terms.settle:
        idle = (
            f"After {terms.dormant_days} days with no usage and no revenue, what is deferred or paid ahead is"
            " settled and you pay list price. When you come back, prices are worked out again on the same terms."
        )
        guards.append(("If you stop", idle))
    return guards


def why_not(error: Refused) -> str:
    """Why a quote or a backtest could not be run, as a sentence for the customer."""
    if isinstance(error, TooMuchWork):
        # Its own words offer remedies that only staff have.
        return (
            "It takes too long to work out on this page. Your provider can run it for you, and a revenue"
            " report with fewer points is quicker."
        )
    return f"{str(error).replace('history: is ', 'Your history is ', 1).removesuffix('.')}."


def actor_name(actor: str) -> str:
    """Staff are not named to customers."""
    kind, _, name = actor.partition(":")
    return {"customer": name, "key": "an API key"}.get(kind, "your provider")


def _days(count: int) -> str:
    return "day" if count == 1 else f"{count} days"
