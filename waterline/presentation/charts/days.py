"""Lines, areas and bars over consecutive days."""

from collections.abc import Sequence
from datetime import date

from billing.words.days import day_text
from waterline.presentation.charts.axes import day_ticks
from waterline.presentation.charts.frame import Chart, Rule, Series, draw


def day_chart(
    *,
    title: str,
    days: Sequence[date],
    series: Sequence[Series],
    y_label: str,
    rules: Sequence[Rule] = (),
    height: int = 280,
) -> Chart:
    """Draw each series, the first at the back. `title` is what a screen reader says."""
    span = f"{day_text(days[0])} to {day_text(days[-1])}" if days else ""
    return draw(
        title=title,
        names=[day.isoformat() for day in days],
        ticks=day_ticks(days),
        series=series,
        rules=rules,
        x_label=f"Day ({span})",
        y_label=y_label,
        height=height,
    )
