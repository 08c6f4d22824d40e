"""A quote as one self-contained page."""

from collections.abc import Sequence

from billing.words.days import day_text
from pricing.quote import Quote
from waterline.presentation.charts import water_chart
from waterline.presentation.formats import SCHEME_TITLES
from waterline.reports import wording
from waterline.reports.page import bullets, page, section, table, tiles, verdict


def quote_report(quote: Quote, *, name: str = "", currency: str = "", notes: Sequence[str] = ()) -> str:
    """`currency` is only a label."""
    first, last = day_text(quote.days[0].day), day_text(quote.days[-1].day)
    heading, days = wording.quote_days(quote)
    chart = water_chart(
        title="Each day's revenue, split into profit and price",
        revenue=[one.revenue for one in quote.days],
        prices=[one.price for one in quote.days],
        list_prices=[one.list_amount for one in quote.days],
        level=quote.level,
        y_label=f"Revenue a day ({currency})" if currency else "Revenue a day",
        height=320,
    )
    risk, *findings = wording.quote_findings(quote)
    return page(
        kind="Price quote",
        name=name,
        subtitle=f"Based on {len(quote.days):,} days, from {first} to {last}."
        + (f" Amounts are in {currency}." if currency else ""),
        body=[
            verdict(
                SCHEME_TITLES[quote.scheme],
                f"{wording.quote_schedule(quote)} {risk}",
                good=quote.summary.risk_free,
            ),
            tiles((label, new, f"{old} at list price") for label, old, new in wording.quote_grid(quote).rows),
            section(
                "Who keeps what",
                "The customer keeps the blue part of each day's revenue, and pays the part above it. "
                "Over all the days, that adds up to list price.",
                chart,
            ),
            section(heading, "", table(days, label=heading, chosen="Price")),
            section("How this was worked out", "", bullets([*findings, *notes])),
        ],
    )
