"""Importing a file: `stage` copies its records to Postgres, `compare` says what they would change, and
`run` writes them, all in one transaction. `trial` backtests two files before their customer exists."""
