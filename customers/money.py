"""Released migrations import this name from here. Other code uses `customers.common.money`."""

from customers.common.money import validate_currency

__all__ = ["validate_currency"]
