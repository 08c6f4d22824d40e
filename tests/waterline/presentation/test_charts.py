from datetime import date, timedelta
from xml.etree import ElementTree

import pytest
from django.template import Context, Engine

from waterline.presentation.charts import Rule, Series, day_chart, water_chart
from waterline.presentation.charts.axes import day_ticks, tick_text, value_ticks


def days(count):
    return [date(2024, 1, 1) + timedelta(i) for i in range(count)]


def chart(values, kind="line", **more):
    arguments = {"title": "Profit", "y_label": "USD", "series": [Series("Profit", values, kind)], **more}
    return day_chart(days=days(len(values)), **arguments)


def parse(html):
    return ElementTree.fromstring(html.replace("&emsp;", " "))


def marks(html):
    return [path.get("d") for path in parse(html).findall("svg/svg/path")]


@pytest.mark.parametrize(
    ("low", "high", "ticks"),
    [(3, 97, [0, 20, 40, 60, 80, 100]), (-12, 9, [-15, -10, -5, 0, 5, 10]), (0, 0, [0, 1])],
)
def test_ticks_are_round_and_cover_the_values_and_zero(low, high, ticks):
    assert value_ticks(low, high) == ticks


def test_tick_labels_are_short():
    assert [tick_text(v) for v in (0, 0.1 * 3, 1500, -2e7)] == ["0", "0.3", "1.5k", "−20M"]
    assert day_ticks(days(3)) == [(0, "1 Jan"), (1, "2 Jan"), (2, "3 Jan")]
    assert day_ticks(days(70)) == [(0, "Jan 2024"), (31, "Feb 2024"), (60, "Mar 2024")]
    assert day_ticks(days(800)) == [(0, "2024"), (366, "2025"), (731, "2026")]


def test_values_land_where_the_axis_says():
    # The plot is 100 high and the axis runs from 0 to 10.
    assert marks(chart([10, 5], height=174)) == ["M0.0,0.0 250.0,0.0 750.0,50.0 1000.0,50.0"]


@pytest.mark.parametrize("kind", ["line", "area", "bar"])
def test_an_unknown_day_is_a_gap(kind):
    (path,) = marks(chart([1, None, float("nan"), 2], kind))
    assert path.count("M") == 2
    assert "nan" not in path


def test_text_stays_text_and_the_chart_stays_markup_in_a_template():
    text = '<b a="1">&'
    html = chart([1], title=text, y_label=text, series=[Series(text, [1])], rules=[Rule(text, 2)])
    assert parse(html).find(".//b") is None
    assert parse(html).find("svg").get("aria-label") == text
    assert Engine().from_string("{{ chart }}").render(Context({"chart": html})) == html


def test_no_data_says_so():
    assert "nothing to show" in chart([])
    assert "nothing to show" in water_chart(title="Water", revenue=[], prices=[], y_label="USD")


def test_a_series_of_the_wrong_length_is_refused():
    with pytest.raises(ValueError, match="'Cost' has 1 values for 2 days"):
        chart([1, 2], series=[Series("Cost", [1])])


def test_the_water_picture_sorts_days_by_revenue():
    html = water_chart(title="Coin", revenue=[3, 0], prices=[2, 0], level=1, y_label="USD")
    tips = [title.text for title in parse(html).iter("title")]
    assert "Revenue (top: charged): 0.00\nProfit kept: 0.00" in tips[0]
    assert "Revenue (top: charged): 3.00\nProfit kept: 1.00" in tips[-1]
