"""The sweep that asks each platform what became of the amounts sent to it, one account at a time.

A webhook only moves an account to the front. What is stored is always what the platform says at that moment, so
webhooks may come late, twice, in any order or never.
"""

import time
from datetime import datetime, timedelta
from functools import cache

from django.db import transaction
from django.db.models import Q

from billing.common.pause import is_paused
from billing.connectors.load import load_connector
from billing.connectors.reporting import Hint, ReportingConnector
from billing.models import Sweep
from billing.models.outbox import Delivery, PlatformAccount
from billing.outgoing.outbox.reading import Reading, due_accounts

# No other worker takes an account for this long after a reading began.
LEASE = timedelta(minutes=15)
BUDGET_SECONDS = 45


def watch(delivery: Delivery, *, now: datetime) -> None:
    """Call in the transaction that marks it as sent."""
    assert delivery.invoice is not None
    account, _ = PlatformAccount.objects.select_for_update(no_key=True).get_or_create(
        destination=delivery.destination, reference=delivery.invoice.issuer_reference
    )
    connector = load_connector(delivery.destination)
    ours_to_invoice = (
        isinstance(connector, ReportingConnector)
        and connector.creates_invoices
        and delivery.invoice.currency not in account.subscriptions
    )
    # Otherwise it is on no invoice yet, and can wait for the reading that is planned.
    if account.due_at is None or ours_to_invoice:
        account.due_at = account.news_at = now
    elif account.leased_until:  # the reading under way may find nothing left to ask about
        account.due_at = now
    account.save(update_fields=["due_at", "news_at"])
    Delivery.objects.filter(pk=delivery.pk).update(account=account)


def take_hint(*, destination: str, hint: Hint, now: datetime) -> None:
    """Have the next sweep read what a verified webhook is about. One about nothing of ours changes nothing."""
    accounts = Q(reference__in=hint.accounts)
    if hint.invoice_id:
        sent = Delivery.objects.filter(destination=destination)
        # A new invoice may take the place of a void one.
        voided = Q(platform_status=Delivery.PlatformStatus.VOID) | ~Q(voided_before=[])
        void = sent.filter(voided, account__reference__in=hint.accounts)
        held, until = sent.filter(platform_invoice=hint.invoice_id), now + timedelta(days=1)
        for closed in (held, void):
            closed.filter(watch_until__lt=until).update(watch_until=until)
        accounts |= Q(pk__in=list(held.values_list("account", flat=True).distinct()))
    PlatformAccount.objects.filter(accounts, destination=destination).update(due_at=now, hinted=True)


def read_back_due(*, now: datetime) -> int:
    """Returns how many amounts have a new status."""
    changed, stop = 0, time.monotonic() + BUDGET_SECONDS
    connector = cache(load_connector)
    while time.monotonic() < stop and not is_paused() and (account := _claim(now)):
        changed += Reading(account, now).run(connector)
    Sweep.mark("read_back", now=now)
    return changed


@transaction.atomic
def _claim(now: datetime) -> PlatformAccount | None:
    due = due_accounts(now).select_for_update(skip_locked=True, no_key=True)
    if account := due.order_by("-hinted", "due_at", "id").first():
        # If this worker dies, the account is due again when the lease ends.
        account.due_at = account.leased_until = now + LEASE
        account.hinted, account.news_at = False, account.news_at or now
        account.save()
    return account
