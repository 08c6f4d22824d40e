"""A closing line of the scheme `costs_first`, in words for the customer and staff alike."""

from decimal import Decimal
from functools import partial

from billing.models.workings import Workings
from customers.common.money import format_money, round_money
from customers.common.quantities import counted
from pricing.exact import ZERO, text

RULE = (
    "You pay your own costs first. Each invoice takes only what you earned above them, and never more than you"
    " owe. The rest waits, up to a limit, and is paid from later surplus."
)
RULE_FOR_STAFF = (
    "The customer pays their own costs first. Each invoice takes only what they earned above them, and never more"
    " than they owe. The rest waits, up to a limit, and is paid from later surplus."
)
ARREARS_DAYS = 30
ROUNDING = "A remainder of rounding, carried between invoices."


def closing_title(billed: Decimal) -> str:
    return "Costs first" + (": left for later" if billed < 0 else ": repaid" if billed else "")


def closing_text(workings: Workings, currency: str) -> str:
    """Earned, own costs, owed, paid now and left for later, and then whatever else decided the sum."""
    if workings.taken_back:
        return "Taken back: the contract ended before this period did."
    if workings.cut_short:
        return "Costs first has stopped, so this period defers and repays nothing."
    money = partial(format_money, currency=currency)
    if workings.set_off:
        return f"Corrections have taken {money(workings.set_off)} off what this period left for later."
    earned = "Revenue not given, so list price is paid."
    if workings.revenue is not None:
        earned = f"Earned {money(workings.revenue)}. Own costs {money(workings.own_costs)}."
    before, left = (round_money(x, currency) for x in (workings.balance_before, workings.left_for_later))
    paid = round_money(workings.paid_now, currency)
    earlier = f", with {money(before)} from before" if before > 0 else ""
    earlier = f", after {money(-before)} paid ahead" if before < 0 else earlier
    rest = f"Still paid ahead {money(-left)}." if left < 0 else f"Left for later {money(left)}."
    # Rounded apart, the three might not add up.
    sums = f"{earned} Owed {money(paid + left)}{earlier}. Paid now {money(paid)}. {rest}"
    if workings.revenue is None or workings.paid_now <= max(workings.revenue - workings.own_costs, ZERO):
        return sums
    if workings.in_arrears:
        return f"{sums} No more can wait while an invoice is over {ARREARS_DAYS} days overdue, or given up."
    return f"{sums} No more can wait, because of the limit."


def fee_text(percent: Decimal, balance: Decimal, days: int, currency: str) -> str:
    span = counted(days, "day")
    return f"Deferral fee: {text(percent)}% a year on {format_money(balance, currency)} for {span}"
