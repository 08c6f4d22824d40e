"""Invoices, and month end."""
