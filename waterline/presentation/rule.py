"""The sentences that say how a schedule prices a day, and what it aims at."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Protocol

from billing.words.balance import signed_text
from pricing.exact import text
from pricing.schedule import Schedule
from pricing.summary import Summary
from waterline.presentation.formats import MoneyFormat


class Priced(Protocol):
    """A schedule or a quote."""

    @property
    def scheme(self) -> str: ...
    @property
    def basis(self) -> str: ...
    @property
    def level(self) -> Decimal | None: ...
    @property
    def daily_fee(self) -> Decimal | None: ...


def rule_sentence(
    priced: Priced, *, money: MoneyFormat, rates: Sequence[str], to_customer: bool = False
) -> str:
    """`rates` are a linear schedule's, in words: "$0.05 per hour of CPU"."""
    if priced.level is None:
        parts = list(rates)
        if priced.daily_fee or not parts:
            parts.insert(0, f"a fee of {money(priced.daily_fee or Decimal(0))}")
        return f"A day costs {', plus '.join(parts)}."
    level = money(priced.level.copy_abs())
    keeps, pays = ("You keep", "pay") if to_customer else ("The customer keeps", "pays")
    earns = "a day's usage earns by your revenue report" if to_customer else "a day earns"
    if priced.basis == "revenue":
        earns = f"a day earns by the revenue that {'you' if to_customer else 'they'} send for it"
    if priced.level < 0:
        rule = f"Revenue does not cover list price, so the price is all that {earns}, plus {level}."
    else:
        rule = (
            f"{keeps} the first {level} that {earns}, and {pays} what lies above this water level."
            " A day that earns less costs nothing."
        )
    evened = " Revenue is evened out first, so that using less never costs more."
    return rule + (evened if priced.scheme == "monotone" else "")


def guard_sentences(schedule: Schedule, money: MoneyFormat) -> list[str]:
    """How the balance moves the level, and where the cap stops a price."""
    sentences = []
    if schedule.slope:
        sentences.append(
            f"The level falls by {money(schedule.slope * 100)} for each {money(100)} that is deferred"
            + (", and rises for what is paid ahead." if schedule.pay_ahead else ".")
            + f" It is given here as it stands with {signed_text(schedule.balance, money)}."
            * bool(schedule.balance)
        )
    if schedule.cap:
        sentences.append(
            f"No day costs more than {money(schedule.cap.at(Decimal(0)))}, or {text(schedule.cap.times)} times "
            "its own list price if that is more."
        )
    return sentences


def aim_sentence(summary: Summary, money: MoneyFormat, balance: Decimal) -> str:
    """How far above or below list the coming weeks are aimed."""
    ours, listed = summary.scheduled.expected_price, summary.list.expected_price
    if listed <= 0:
        return f"The coming weeks are aimed at {money(ours)} a day, where list price comes to nothing."
    gap = ours / listed - 1
    if abs(gap) < 0.005:
        return (
            f"The coming weeks are aimed at list price: {money(listed)} a day, if they are like the latest."
        )
    if gap > 0:
        goes = "The extra pays off what is deferred." if balance > 0 else "The extra counts as paid ahead."
    else:
        goes = (
            "The shortfall comes out of what was paid ahead." if balance < 0 else "The shortfall is deferred."
        )
    return (
        f"The coming weeks are aimed {abs(gap):.0%} {'above' if gap > 0 else 'below'} list price: {money(ours)} a "
        f"day against {money(listed)}, if they are like the latest. {goes}"
    )
