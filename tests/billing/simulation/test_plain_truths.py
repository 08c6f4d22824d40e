"""Whatever a clerk does through the API, a few plain truths hold. No model of the rules is used.

TRUTH_SEEDS=0-499 runs those seeds. A story that fails is shortened, and printed.
"""

from collections import Counter
from decimal import Decimal
from random import Random
from typing import NamedTuple

import pytest

from billing.audit.run import audit
from billing.models import InvoiceLine
from tests.billing.office import day
from tests.billing.simulation.clerk import (
    ACCOUNT,
    EXCHANGE_RATES,
    GIVING,
    MOVES,
    Clerk,
    a_day_passes,
    discount,
    leave,
    promote,
)
from tests.billing.simulation.shrink import seeds, shrink
from tests.factories import START
from tests.rollback import undone

STEPS, CENT = 14, Decimal("0.01")
SET_UPS = {
    "prices": ["daily", "daily", "volume"],
    "scheme": ["steady", "steady", "list", "costs_first"],
    "tax_rate": ["0", "20"],
    "invoice_period": ["daily", "daily", "weekly"],
    "review_invoices": [False, False, False, True],
}


class Outcome(NamedTuple):
    billed: Decimal
    covered: Decimal
    # How many days were invoiced when each promotion was granted or reversed.
    invoiced: tuple[int, ...] = ()


def story_of(seed):
    """Each story has only some of the moves, so that those meet more often."""
    random = Random(seed)
    set_up = {name: random.choice(choices) for name, choices in SET_UPS.items()}
    if set_up["scheme"] == "costs_first":
        set_up["invoice_period"] = "weekly"
    moves = [move for move in MOVES if move is a_day_passes or random.random() < 0.6]
    chosen = [a_day_passes, *random.choices(moves, [MOVES[move] for move in moves], k=STEPS)]
    random.shuffle(first := chosen[:3])
    return set_up, [(move, f"{seed}/{place}") for place, move in enumerate(first + chosen[3:])]


def list_price(clerk):
    """Under a volume list, each discount prices the whole month and takes its share of the units."""
    days = {number: units for number, units in clerk.usage.items() if number < clerk.end}
    months = Counter()
    for number, units in days.items():
        months[day(number)[:7]] += units
    rate = {n: Decimal("0.5") if clerk.prices == "volume" and months[day(n)[:7]] > 600 else 1 for n in days}
    off = {
        number: clerk.discounts[max(first for first in clerk.discounts if first <= number)] for number in days
    }
    return sum(units * rate[number] * (100 - off[number]) / 100 for number, units in days.items())


def settle(clerk):
    if not clerk.end:
        clerk.end = clerk.today
        assert clerk.attempt(f"{clerk.office.contract}/end", ends_on=day(clerk.end))
    clerk.office.wait()
    while drafts := [one for one in clerk.documents() if one["status"] == "draft"]:
        assert any(clerk.attempt(f"invoices/{one['id']}/issue") for one in drafts), (
            "Drafts: none can be issued"
        )
        clerk.office.sweep()
    return [one for one in clerk.documents() if one["status"] != "void"]


def check_cost(clerk, documents):
    """A settled contract cost list price less its gifts."""
    billed = sum(Decimal(one["subtotal"]) for one in documents)
    granted = [one for one in clerk.get(f"{ACCOUNT}/credits") if not one["reverses"]]
    covered = sum(Decimal(one["amount"]) - Decimal(one["left"]) for one in granted)
    price = list_price(clerk) + sum(clerk.extras.values()) - covered
    face, most = (sum(gift[column] for gift in clerk.gifts.values()) for column in (0, 1))
    # A correction first uses up a gift, and a gift of what was paid ahead is worth no more than list price.
    exact = not clerk.corrected and (clerk.scheme, clerk.prices) == ("list", "daily")
    low, high = (price - face, price - face) if exact else (price - most, price)
    slack = CENT * (1 + len(granted) + len(clerk.gifts))
    assert max(low - slack, 0) <= billed <= high + slack, f"Cost: {billed} is not from {low} to {high}"
    return Outcome(billed, covered)


def check_tax(documents):
    """No tax is given back that was not taken."""
    bases, taxes = Counter(), Counter()
    for tax in (tax for one in documents for tax in one["taxes"]):
        bases[Decimal(tax["rate"])] += Decimal(tax["base"])
        taxes[Decimal(tax["rate"])] += Decimal(tax["amount"])
    for rate, base in bases.items():
        assert min(base, taxes[rate]) >= 0, f"Tax: {taxes[rate]} on {base} at {rate}%"
        assert abs(taxes[rate] - base * rate / 100) <= CENT * len(documents), f"Tax: {taxes[rate]} on {base}"


def check_exchange(documents):
    """All tax is stated in the tax currency, at a rate that was given or at a mean of some."""
    low, *_, high = sorted(map(Decimal, EXCHANGE_RATES))
    for one in documents:
        if Decimal(one["tax"]):
            assert low <= Decimal(one["exchange_rate"] or 0) <= high, f"Exchange: {one['exchange_rate']}"


def mend_to_nothing(clerk, days):
    usage = [{"day": one, "usage": {"cpu": "0"}} for one in sorted(days)]
    assert not usage or clerk.attempt(f"{ACCOUNT}/usage", days=usage)
    return settle(clerk)


def check_nothing_stays(clerk):
    """A rate whose days are all mended to nothing keeps no tax. Once all are, nor does the tax currency."""
    if clerk.extras or not any(Decimal(one["tax"]) for one in clerk.documents()):
        return
    documents, lines = (
        clerk.documents(),
        InvoiceLine.objects.exclude(charge__kind__in=["settlement", "extra"]),
    )
    slack = CENT * (len(documents) + 2)
    if rate := max(lines.filter(charge__list_amount__gt=0).values_list("tax_rate", flat=True), default=0):
        days = {str(line.charge.day) for line in lines.filter(tax_rate=rate).select_related("charge")}
        taxes = (tax for one in mend_to_nothing(clerk, days) for tax in one["taxes"])
        left = sum(Decimal(tax["amount"]) for tax in taxes if Decimal(tax["rate"]) == rate)
        assert abs(left) <= slack, f"Stays: {left} at {rate}%"
    standing = mend_to_nothing(clerk, map(day, clerk.usage))
    assert abs(left := sum(Decimal(one["tax"]) for one in standing)) <= slack, f"Stays: {left}"
    # A document has one exchange rate, which cannot undo two taxes, or a void or credit that follows a refund.
    rates = {tax["rate"] for one in standing for tax in one["taxes"] if Decimal(tax["base"])}
    if len(rates) == 1 and not any(one["corrects"] or one["status"] == "void" for one in documents):
        left = sum(Decimal(one["tax_in_tax_currency"] or 0) for one in standing)
        assert abs(left) <= slack * 2, f"Stays: {left} in the tax currency"


def check_audit():
    found = audit()
    assert not found.differences + found.warnings, f"Audit: {found.differences + found.warnings}"


def check_cash(clerk, documents):
    """The customer is owed no more than they paid, and cannot be refunded more."""
    account = {
        name: Decimal(clerk.get(f"{ACCOUNT}/account")[name]) for name in ("due", "prepaid", "refundable")
    }
    credit = account["prepaid"] + account["refundable"]
    kept = sum(Decimal(one["total"]) - Decimal(one["written_off"]) for one in documents)
    assert account["due"] - credit == kept - clerk.cash, (
        f"Account: {account}, with {clerk.cash} paid of {kept}"
    )
    assert kept >= 0, f"Owed: {-kept} more than they paid"
    if credit:
        clerk.paid(clerk.attempt(f"{ACCOUNT}/payments", amount=str(-credit)))


def live(office, set_up, steps, told, *, twin=False):
    """From the first day to the settlement. Nothing stays stored."""
    office.wait((START - office.today).days, sweep=False)
    with undone():
        clerk = Clerk(office, **set_up)
        clerk.told = told
        told.append(str(set_up))
        invoiced = []
        for move, seed in steps:
            if move is promote:
                invoiced.append(InvoiceLine.objects.filter(charge__kind="day", revision=0).count())
            move(clerk, Random(seed))
        documents = settle(clerk)
        outcome = check_cost(clerk, documents)._replace(invoiced=tuple(invoiced))
        check_tax(documents)
        check_exchange(documents)
        check_cash(clerk, documents)
        check_audit()
        if not twin:
            check_nothing_stays(clerk)
            check_audit()
    return outcome


def failure_of(office, set_up, steps):
    """The first truth that does not hold, with what was done. Two of them compare the story with a twin."""
    told, moves = [], {move for move, _ in steps}
    try:
        outcome = live(office, set_up, steps, told)
        # Only one twin can leave. That invoices its days early, before a later promotion could cover them.
        if promote in moves and not moves & {*GIVING, leave}:
            other = "steady" if set_up["scheme"] == "list" else "list"
            twin = live(office, set_up | {"scheme": other}, steps, told, twin=True)
            # A promotion pays days that are not invoiced yet, and only under costs first do some wait for revenue.
            waited = set_up["scheme"] == "costs_first" and outcome.invoiced != twin.invoiced
            assert waited or outcome == twin, f"Promotion: {outcome}, and under {other} {twin}"
        if discount in moves and not moves & GIVING:
            twin = live(office, set_up, [step for step in steps if step[0] is not discount], told, twin=True)
            # On a volume list, a promotion pays for a day whose price a later day takes back. With that day
            # discounted, the promotion is not spent, and the customer still holds that much of it.
            unspent = max(twin.covered - outcome.covered, 0) if set_up["prices"] == "volume" else 0
            assert outcome.billed <= twin.billed + unspent, f"Discount: {outcome}, and without it {twin}"
    except AssertionError as error:
        return "\n".join([str(error).partition("\n")[0], *told])
    return None


@pytest.mark.parametrize("seed", seeds("TRUTH_SEEDS", "0-5"))
def test_the_plain_truths_hold(office, seed):
    set_up, steps = story_of(seed)
    if failure := failure_of(office, set_up, steps):
        truth = failure.partition(":")[0]
        steps = shrink(steps, lambda fewer: (failure_of(office, set_up, fewer) or "").startswith(truth))
        pytest.fail(failure_of(office, set_up, steps), pytrace=False)
