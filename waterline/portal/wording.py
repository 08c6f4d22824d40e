"""Terms and balances in the customer's words."""

import re

from billing.common.contracts import terms_in_force
from billing.models import Contract, Schedule
from billing.schedules.effort import TooMuchWork
from billing.words.balance import balance_heading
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
    terms = terms_in_force(contract)
    if not terms.carry and terms.scheme != COSTS_FIRST:
        sentences.append("On your terms, later prices do not even it out.")
    if not terms.settle:
        sentences.append("If your contract ended today, it would not be invoiced or credited.")
    elif balance > 0:
        sentences.append(f"If your contract ended today, you would be invoiced {size} before tax.")
    else:
        sentences.append(f"If your contract ended today, you would be credited {size} before tax.")
    return sentences


def terms_of(schedule: Schedule) -> list[tuple[str, str]]:
    """Headings and their sentences: all that the customer agrees to with this schedule."""
    leaving = (
        "You can return to list price on any day, with no notice. The difference from list price so far is then"
        " settled at once, with the days that are not yet invoiced."
    )
    return [*(agreed_terms if schedule.costs_first else _daily_terms)(schedule), ("Leaving", leaving)]


def _daily_terms(schedule: Schedule) -> list[tuple[str, str]]:
    terms, limit, held = schedule.terms, schedule.pricing.limit, _held(schedule)
    if limit is None:
        limited = f"There is no limit on how much can be {held}."
    else:
        basis = "" if terms.limit_amount is not None else f"{terms.limit_days} days of list price, now "
        limited = (
            f"What is {held} is limited to {basis}{format_money(limit, schedule.customer.currency)}. At the"
            " limit, you pay list price on any day that would take it further."
        )
    above, credited = "No day costs more than its list price and what is deferred.", ""
    if terms.pay_ahead:
        above = "What it costs above is paid ahead. The two are set against each other in one running sum."
        credited = ", or credited for what is paid ahead"
    carried = "rise or fall gradually to work it off" if terms.carry else "do not work it off"
    settled = (
        f"You are invoiced for what is deferred{credited}."
        " In total you pay exactly list price, so this is not a discount."
    )
    unsettled = (
        f"What is {held} is not settled, so you may pay {'more or ' * terms.pay_ahead}less than list price."
    )
    on_revenue = terms.basis == "revenue"
    rests_on = "usage and revenue, and when" if on_revenue else "usage, and when your revenue report or"
    return [
        *([("Your revenue", _sending(schedule))] if on_revenue else []),
        (
            held.capitalize(),
            f"What a day costs below list price is deferred. {above} Later prices {carried}.",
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


def _held(schedule: Schedule) -> str:
    return balance_heading(schedule.terms.pay_ahead).lower()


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
            f"After {terms.dormant_days} days with no usage and no revenue, what is {_held(schedule)} is"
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
    said = re.sub(r"\b(history|revenue): is ", r"Your \1 is ", str(error), count=1)
    return f"{said.removesuffix('.')}."


def actor_name(actor: str) -> str:
    """Staff are not named to customers."""
    kind, _, name = actor.partition(":")
    return {"customer": name, "key": "an API key"}.get(kind, "your provider")


def _days(count: int) -> str:
    return "day" if count == 1 else f"{count} days"
