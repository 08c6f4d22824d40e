"""A backtest of the whole book in words and tables, from `Book.to_json`."""

from collections.abc import Callable, Sequence
from datetime import date
from decimal import Decimal
from typing import Any

from billing.words.balance import MEANING
from pricing.backtest.advice import change
from pricing.backtest.book import LEAST_MONTHS
from waterline.presentation.formats import day_text
from waterline.presentation.tables import Table

Json = dict[str, Any]
Money = Callable[[Decimal, str], str]  # an amount and its currency
METHOD = (
    "A swing is a standard deviation. A customer is helped where their own backtest recommends the change. "
    "That is hindsight, so expect a somewhat smaller gain. Income is what the tested customers would have "
    f"been charged in each whole month, before tax, and its swing needs {LEAST_MONTHS} of them. "
    f"{MEANING} The peaks add up all customers on one day. Nothing is settled where a history ends."
)


def book_headline(book: Json) -> str:
    tested, untested = len(book["customers"]), len(book["untested"])
    if not tested:
        return "No customer could be tested."
    helped = sum(row["helped"] for row in book["customers"])
    sentence = f"It would have helped {helped:,} of {tested:,} tested customer{'s' * (tested > 1)}."
    return sentence + f" Another {untested:,} could not be tested." * bool(untested)


def cost_table(sums: Json, money: Money) -> Table:
    """For one of the book's `currencies`."""

    def amount(name: str) -> Callable[[Json], str]:
        return lambda x: "—" if x[name] is None else money(Decimal(x[name]), sums["currency"])

    rows: dict[str, Callable[[Json], str]] = {
        "Customers on a schedule": lambda x: f"{x['customers']:,}",
        "Most deferred at one time": amount("most_lent"),
        "Day of that peak": lambda x: (
            day_text(date.fromisoformat(day)) if (day := x["most_lent_on"]) else "—"
        ),
        "Most deferred, less what others had paid ahead": amount("most_lent_net"),
        "Most paid ahead at one time": amount("most_prepaid"),
        "Whole months of income": lambda x: f"{len(x['months']):,}",
        "Mean monthly income at list price": amount("mean_at_list"),
        "Swing of monthly income at list price": amount("swing_at_list"),
        "Swing of monthly income with schedules": amount("swing"),
        "That swing is": lambda x: "—" if x["swing_change"] is None else change((1 + x["swing_change"]) ** 2),
        "Largest shortfall in a month, beside list": amount("largest_shortfall"),
    }
    return Table(
        [
            f"Your cost in {sums['currency']}" if sums["currency"] else "Your cost",
            ">Only those helped",
            ">Everyone",
        ],
        [[title, cell(sums["helped"]), cell(sums["everyone"])] for title, cell in rows.items()],
    )


def ranking_table(
    rows: Sequence[Json], money: Money, name: Callable[[Json], object], first: int = 1
) -> Table:
    return Table(
        ["Customer", ">Rank", "Helped", ">Swing of profit", "Measured", ">Bill ÷ revenue", ">Most deferred"],
        [
            [
                name(row),
                f"{rank:,}",
                "Yes" if row["helped"] else "No",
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
