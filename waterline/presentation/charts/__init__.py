"""Charts drawn on the server as inline SVG, for reports, the console and the portal.

They need no script and no style sheet. They fill their container's width, keep their text at one
size, and take its colour from the page, so they read on light and dark backgrounds.
"""

from waterline.presentation.charts.days import day_chart
from waterline.presentation.charts.frame import Chart, Rule, Series
from waterline.presentation.charts.water import water_chart

__all__ = ["Chart", "Rule", "Series", "day_chart", "water_chart"]
