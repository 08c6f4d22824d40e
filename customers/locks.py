"""The docs of 1.0.0 name the lock here. Other code uses `customers.common.locks`."""

from customers.common.locks import locked

__all__ = ["locked"]
