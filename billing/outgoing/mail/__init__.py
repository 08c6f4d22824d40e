"""Sending invoices and notices by mail. Start at `send.py`. What a notice says is in `billing.outgoing.notices`."""
