"""Signals for a host project. Each is sent after commit, with the model as sender and the row as `instance`."""

from django.dispatch import Signal

schedule_proposed = Signal()
schedule_activated = Signal()
schedule_rejected = Signal()
charge_posted = Signal()
invoice_issued = Signal()
invoice_paid = Signal()
invoice_overdue = Signal()
invoice_voided = Signal()
credit_note_issued = Signal()
account_held = Signal()
balance_near_limit = Signal()
account_dormant = Signal()
