"""Exporting and erasing what is held on a customer. `inventory.py` says what that is."""
