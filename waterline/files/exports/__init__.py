"""Bills, payments and usage, as their exporters lay them out. Start at `layouts.py`."""
