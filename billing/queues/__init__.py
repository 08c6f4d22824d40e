"""Telling the outside. Each function writes rows in the caller's transaction, and `billing.outgoing` sends them."""
