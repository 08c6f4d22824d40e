"""Customers: the list, one customer, and setting one up."""
