"""What a proposal says before its button. All of it, with any warning, stays under 150 words."""

from dataclasses import dataclass
from datetime import datetime
from functools import partial

from django.utils.html import format_html

from billing.models import Schedule
from billing.schedules.examples import Examples, examples_for
from customers.common.money import format_money, round_money
from pricing.backtest import Backtest
from pricing.backtest.invoices import UNITS
from pricing.exact import text
from waterline.presentation.costs_first import costs_text
from waterline.presentation.tables import Table

NO_BREAK = "\N{NO-BREAK SPACE}"


@dataclass(frozen=True)
class Offer:
    title: str
    how: str
    total: str
    examples: Table | None
    examples_rest_on: str
    most: str
    leaving: str


def title_of(schedule: Schedule) -> str:
    return "Pay your own costs first" if schedule.costs_first else "Pay less on lean days"


def offer_of(schedule: Schedule, *, now: datetime) -> Offer:
    examples, unit = examples_for(schedule, now=now), UNITS[schedule.contract.invoice_period]
    settled = f"What {'waits' if schedule.costs_first else 'is deferred'} is then invoiced at once."
    if _pays_ahead(schedule):
        settled = "The difference from list price is then invoiced or credited at once."
    return Offer(
        title=title_of(schedule),
        how=_how(schedule, unit),
        total=_total(schedule),
        examples=examples and _table(examples, schedule),
        examples_rest_on=_rest_on(examples) if examples else "",
        most=_most(schedule, unit),
        leaving=f"Choose Pricing, then “Return to list price”, any day. {settled}",
    )


def warning_of(backtest: Backtest | None) -> str:
    """What the evidence says against the offer."""
    if backtest is None:
        return ""
    if backtest.cash_warning(backtest.option):
        against = backtest.verdict.known and not backtest.verdict.scheme
        return (
            "These terms would have needed more cash than list price."
            + " Better stay on list price." * against
        )
    if backtest.verdict.scheme:
        return ""
    if backtest.verdict.known:
        return "Going by your past days, you had better stay on list price."
    return "There is too little history yet to show that this would help."


def _deferred(schedule: Schedule) -> str:
    """As the invoices will call it."""
    return "left for later" if schedule.costs_first else "deferred"


def _pays_ahead(schedule: Schedule) -> bool:
    return not schedule.costs_first and schedule.terms.pay_ahead


def _how(schedule: Schedule, unit: str) -> str:
    if schedule.costs_first:
        costs = costs_text(schedule.terms, schedule.customer.currency)
        return (
            f"Report each {unit}'s revenue. For your own costs you keep {costs}. You pay from the rest,"
            " and any shortfall waits."
        )
    rich = "Rich days cost more" if schedule.terms.pay_ahead else "Rich days repay the difference"
    follows = (
        "the revenue that you send daily" if schedule.terms.basis == "revenue" else "what your usage earns"
    )
    return f"{rich}. Prices follow {follows}."


def _total(schedule: Schedule) -> str:
    terms = schedule.terms
    fee = schedule.costs_first and terms.deferral_fee_percent
    plus = f"{text(terms.deferral_fee_percent)}% a year on what waits"
    if terms.settle:
        return f"In total you pay list price, plus {plus}." if fee else "In total you pay exactly list price."
    if _pays_ahead(schedule):
        return (
            "The total may differ from list price: at the end, what is deferred or paid ahead is not settled."
        )
    return f"In total you pay at most list price{f', plus {plus}' if fee else ''}."


def _most(schedule: Schedule, unit: str) -> str:
    limit, terms, deferred = schedule.pricing.limit, schedule.terms, _deferred(schedule)
    if limit is None:
        return f"There is no limit on what can be {deferred}."
    money = partial(format_money, currency=schedule.customer.currency)
    if (balance := schedule.contract.balance) > limit:
        return f"The {money(balance)} that is {deferred} now, plus current bills. The new limit is {money(limit)}."
    moves = " at today's usage" if terms.limit_amount is None else ""
    if not limit:
        return f"Only your invoices: nothing can be {deferred}."
    then = f"At that limit, a lean {unit if schedule.costs_first else 'day'} costs list price."
    ahead = " You can pay as much ahead." * _pays_ahead(schedule)
    return f"{money(limit)} {deferred}{moves}, plus current bills. {then}{ahead}"


def _table(examples: Examples, schedule: Schedule) -> Table:
    currency, unit = schedule.customer.currency, UNITS[examples.period]
    pair, headings = examples.pair, ["Before tax"]
    for kind, one in zip(("Lean", "Rich"), pair, strict=True):
        when = f"{one.since:%b %Y}" if unit == "month" else f"{one.since.day} {one.since:%b}"
        headings.append(f">{kind} {unit}" + ("" if examples.made_up else f" ({when.replace(' ', NO_BREAK)})"))
    with_fee = ", with fee" * any(round_money(one.fee, currency) for one in pair)
    rows = {
        "You earn": [one.revenue for one in pair],
        "List price": [one.list_amount for one in pair],
        f"You pay{with_fee}": [one.paid for one in pair],
    }
    if all(one.balance_after >= 0 for one in pair):
        rows[_deferred(schedule).capitalize()] = [one.balance_after for one in pair]
    cells = [[name, *(format_money(x, currency) for x in sums)] for name, sums in rows.items()]
    cells[2] = [format_html("<b>{}</b>", cell) for cell in cells[2]]
    return Table(headings, cells)


def _rest_on(examples: Examples) -> str:
    if examples.made_up:
        return f"Made-up figures, the lean {UNITS[examples.period]} first."
    estimated = " Revenue is estimated." * any(one.estimated for one in examples.pair)
    return f"As if your richest {UNITS[examples.period]} followed your leanest.{estimated}"
