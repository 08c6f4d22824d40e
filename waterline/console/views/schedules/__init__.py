"""Schedules to review, and backtests."""
