"""The accountant's view: dated entries, the double-entry journal, and month end."""
