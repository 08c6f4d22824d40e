"""A backtest of the whole book in words and tables, from `Book.to_json`."""

from collections.abc import Callable, Sequence
from datetime import date
from decimal import Decimal
from functools import partial
from typing import Any

from billing.words.balance import MEANING
from billing.words.days import day_text
from customers.common.quantities import counted
from pricing.backtest.advice import change
from pricing.backtest.cash import ASSUMED_MARGIN
from pricing.backtest.rollout import LEAST_MONTHS
from waterline.presentation.tables import Table

Json = dict[str, Any]
Money = Callable[[Decimal, str], str]  # an amount and its currency
Cell = Callable[[Json], str]
METHOD = (
    "A customer is helped where their own backtest recommends the change: for cash under costs first, and for "
    "steadier profit under the other schemes. That is hindsight, so expect a somewhat smaller gain. "
    "A swing is a standard deviation. Income is what the tested customers would have "
    f"been charged in each whole month, before tax and fees, and its swing needs {LEAST_MONTHS} of them. "
    f"{MEANING} The peaks add up all customers on one day. Nothing is settled where a history ends."
)
BEFORE_CASH = (
    "This was run before cash was measured, and short histories were judged by the day. "
    "A schedule may need more cash than list price. Run it again to see."
)


def has_cash(book: Json) -> bool:
    """False for a result that 1.1.0 stored."""
    return "assumptions" in book


def book_headline(book: Json) -> str:
    tested, untested = book["customers"], len(book["untested"])
    if not tested:
        return "No customer could be tested." + f" For all {untested:,}, it is unknown." * (untested > 1)
    helped = [row for row in tested if row["helped"]]
    sentences = [f"It would have helped {len(helped):,} of {counted(len(tested), 'tested customer')}."]
    if not has_cash(book):
        sentences.append(BEFORE_CASH)
    elif dearer := [row for row in tested if row["cash"]["needs_more_cash"]]:
        among = sum(row["helped"] for row in dearer)
        sentences.append(
            f"{len(dearer):,} would have needed more cash than at list price"
            + (f", including {among:,} of those helped." if among else ".")
        )
    if untested:
        sentences.append(f"Another {untested:,} could not be tested. For them it is unknown.")
    return " ".join(sentences)


def assumption_sentences(book: Json) -> list[str]:
    if not has_cash(book) or not book["customers"]:
        return []
    assumed, rows = book["assumptions"], book["customers"]
    sentences = [
        f"Assumed: each customer keeps a reserve of {assumed['reserve_days']} days of their list price, and takes "
        "out each new high of profit.",
        f"Assumed: money costs you {assumed['interest_percent']}% a year, and what is paid ahead earns nothing.",
        f"Assumed: {assumed['fail_percent']}% of those on a schedule fail, each when they owe most, and repay "
        "nothing. Unpaid invoices are not counted.",
    ]
    if guessed := sum(row["own_costs"]["source"] == "assumed" for row in rows):
        sentences.append(
            f"Assumed for {guessed:,} of {len(rows):,}, whose own costs are not known: costs that leave "
            f"{ASSUMED_MARGIN:.0%} of revenue."
        )
    return sentences


def cost_table(book: Json, sums: Json, money: Money) -> Table:
    """What lending does for the customers of one of the book's `currencies`, and what it costs the provider."""
    amount = partial(_amount, money, sums["currency"])
    rows: dict[str, Cell] = {"Customers on a schedule": lambda x: f"{x['customers']:,}"}
    peak: dict[str, Cell] = {
        "Most lent at one time": amount("most_lent"),
        "Day of that peak": lambda x: (
            day_text(date.fromisoformat(day)) if (day := x["most_lent_on"]) else "—"
        ),
    }
    if has_cash(book):
        assumed, tested = book["assumptions"], sums["everyone"]["customers"]
        rows |= {
            f"Would have got by on a reserve of {assumed['reserve_days']} days": lambda x: (
                f"{x['within_reserve']:,} of {tested:,}"
            ),
            "The same at list price": lambda x: f"{x['within_reserve_at_list']:,} of {tested:,}",
            "Lent on average": amount("mean_lent"),
            **peak,
            f"Interest at {assumed['interest_percent']}% a year": amount("interest"),
            f"Lost if {assumed['fail_percent']}% fail while they owe": amount("lost_to_failures"),
            "Fees earned": amount("fees"),
            f"Fees less interest and losses, over {sums['everyone']['days']:,} days": amount("net"),
        }
    return _beside("Your cost", sums, rows | peak)


def income_table(sums: Json, money: Money) -> Table:
    amount = partial(_amount, money, sums["currency"])
    rows: dict[str, Cell] = {
        "Most lent, less what others had paid ahead": amount("most_lent_net"),
        "Most paid ahead at one time": amount("most_prepaid"),
        "Whole months of income": lambda x: f"{len(x['months']):,}",
        "Mean monthly income at list price": amount("mean_at_list"),
        "Swing of monthly income at list price": amount("swing_at_list"),
        "Swing of monthly income with schedules": amount("swing"),
        "That swing is": lambda x: "—" if x["swing_change"] is None else change((1 + x["swing_change"]) ** 2),
        "Largest shortfall in a month, beside list": amount("largest_shortfall"),
    }
    return _beside("Your income", sums, rows)


def ranking_table(
    rows: Sequence[Json], money: Money, name: Callable[[Json], object], first: int = 1
) -> Table:
    return Table(
        [
            "Customer",
            ">Rank",
            "Helped",
            ">Reserve, in days",
            ">Opening cash, in days",
            ">Swing of profit",
            "Measured",
            ">Bill ÷ revenue",
            ">Most lent",
        ],
        [
            [
                name(row),
                f"{rank:,}",
                _helped(row),
                _days(row, "reserve"),
                _days(row, "opening_cash"),
                "—" if row["variance_ratio"] is None else change(row["variance_ratio"]),
                f"{row['judged_by']}, {row['measured_days']:,} days"
                + f" ({row['estimated_days']:,} estimated)" * bool(row["estimated_days"]),
                "—" if row["bill_share"] is None else f"{row['bill_share']:.1%}",
                money(Decimal(row["most_owed"]), row["currency"]),
            ]
            for rank, row in enumerate(rows, first)
        ],
        "No customer could be tested. The list of those not tested says why.",
    )


def _helped(row: Json) -> str:
    if not row["helped"]:
        return "No"
    return "Yes, but needs more cash" if row.get("cash", {}).get("needs_more_cash") else "Yes"


def _days(row: Json, figure: str) -> str:
    ours, theirs = (row.get("cash", {}).get(f"{whose}{figure}_days") for whose in ("", "list_"))
    return "—" if ours is None else f"{ours:,.1f} (list: {theirs:,.1f})"


def _amount(money: Money, currency: str, name: str) -> Cell:
    return lambda x: "—" if x[name] is None else money(Decimal(x[name]), currency)


def _beside(title: str, sums: Json, rows: dict[str, Cell]) -> Table:
    return Table(
        [f"{title} in {sums['currency']}" if sums["currency"] else title, ">Only those helped", ">Everyone"],
        [[label, cell(sums["helped"]), cell(sums["everyone"])] for label, cell in rows.items()],
    )
