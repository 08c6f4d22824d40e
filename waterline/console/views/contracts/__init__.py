"""Contracts, their charges, and corrections."""
