"""A contract's balance as people read it. They take "balance" for what they owe, so only the API says that."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

from customers.common.money import format_money, round_money

# Of a column, a chart or a limit, which may hold either.
HEADING = "Deferred or paid ahead"
MEANING = (
    "Deferred is how much less than list price has been charged so far, and paid ahead is how much more;"
    " neither is due now, and later prices normally even them out."
)
# Beside a correction. A bill that stays as it was looks like a fault, which staff would mend with a credit.
CORRECTED_UNDER_A_SCHEDULE = (
    "Under a schedule, the bill may change little or not at all. The difference comes off what is deferred, or is"
    " added to it, and reaches the customer through later prices or the settlement when the contract ends."
    " Do not credit or charge it by hand: it would count twice."
    " Only terms that neither work it off nor settle it need that."
)


def balance_heading(pay_ahead: bool) -> str:
    """For one contract, which may never pay ahead."""
    return HEADING if pay_ahead else "Deferred"


def heading_meaning(pay_ahead: bool = True) -> str:
    """What `balance_heading` means."""
    if pay_ahead:
        return MEANING
    return "Deferred is how much less than list price has been charged so far; it is not due now."


def balance_name(balance: Decimal, currency: str) -> str:
    return "Paid ahead" if round_money(balance, currency) < 0 else "Deferred"


def balance_size(balance: Decimal, currency: str) -> str:
    """To stand beside `balance_name`, which says which way it runs."""
    return format_money(balance.copy_abs(), currency)


def balance_text(balance: Decimal, currency: str) -> str:
    """For a cell or a sentence: `$12.00 deferred`, or `$12.00 paid ahead`."""
    return f"{balance_size(balance, currency)} {balance_name(balance, currency).lower()}"


def signed_text(balance: Decimal, money: Callable[[Any], str]) -> str:
    """`balance_text` for a report, which may have no currency."""
    return f"{money(balance.copy_abs())} {'paid ahead' if balance < 0 else 'deferred'}"


def balance_sentence(balance: Decimal, currency: str) -> str:
    """What `balance_name` means, for staff and customers alike."""
    if round_money(balance, currency) < 0:
        what = (
            "Paid ahead is how much more than list price has been charged so far; it is not a credit to spend"
        )
    else:
        what = "Deferred is how much less than list price has been charged so far; it is not due now"
    # "Normally", since terms can leave it to the settlement.
    return f"{what}, and later prices normally even it out."
