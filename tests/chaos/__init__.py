"""Strikes real processes during ingest, billing, payments and corrections, then checks the books: `make chaos`."""
