"""The reminder of what is overdue. `billing.accounts.reminders` decides when one goes."""

from datetime import datetime
from typing import Any

from billing.accounts.reminders import reminder_state
from billing.accounts.summary import account_of
from billing.invoices.paying import oldest_first
from billing.models import Notice, Seller
from billing.outgoing.invoice_link import invoice_url
from billing.outgoing.pay_link import pay_url

MOST_LISTED = 40


def context(notice: Notice, now: datetime) -> dict[str, Any] | None:
    customer, seller = notice.customer, Seller.current()
    assert customer is not None
    account = account_of(customer=customer, now=now)
    invoices = oldest_first(customer.invoices.unpaid().filter(due_on__lt=customer.calendar.day_of(now)))
    # Nobody is chased for less than the provider owes them.
    if not invoices or account.overdue <= account.refundable:
        return None
    if not notice.facts.get("by_hand") and (not seller.reminder_days or reminder_state(customer).paused):
        return None
    return {
        "account": account,
        "count": len(invoices),
        "invoices": invoices[:MOST_LISTED],
        "oldest_url": invoice_url(invoices[0]),
        "more": len(invoices[MOST_LISTED:]),
        "pay_url": pay_url(invoices[0], seller, amount=account.overdue),
    }
