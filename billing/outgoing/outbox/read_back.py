"""The sweep that asks each platform what became of the amounts sent to it, one account at a time.

A webhook only moves an account to the front. What is stored is always what the platform says at that moment, so
webhooks may come late, twice, in any order or never.
"""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import cache

from django.core.exceptions import ImproperlyConfigured
from django.db import transaction
from django.db.models import Q, QuerySet

from billing.connectors import Connector, NeedsStaff, TryLater
from billing.connectors.load import load_connector
from billing.connectors.reporting import Hint, ReportingConnector, Sent
from billing.models import Sweep
from billing.models.outbox import Delivery, PlatformAccount
from billing.outgoing.outbox.items import item_of
from billing.outgoing.outbox.outcomes import record_outcomes
from customers.common.errors import Refused

logger = logging.getLogger("waterline.billing")
POLL_EVERY, RETRY_AFTER = timedelta(hours=1), timedelta(minutes=5)
# No other worker takes an account for this long after a reading began.
LEASE = timedelta(minutes=15)
BUDGET_SECONDS = 45


def watch(delivery: Delivery, *, now: datetime) -> None:
    """Call in the transaction that marks it as sent."""
    assert delivery.invoice is not None
    account, _ = PlatformAccount.objects.update_or_create(
        destination=delivery.destination,
        reference=delivery.invoice.issuer_reference,
        defaults={"due_at": now},
    )
    Delivery.objects.filter(pk=delivery.pk).update(account=account)


def take_hint(*, destination: str, hint: Hint, now: datetime) -> None:
    """Have the next sweep read what a verified webhook is about. One about nothing of ours changes nothing."""
    accounts = Q(reference__in=hint.accounts)
    if hint.invoice_id:
        sent = Delivery.objects.filter(destination=destination)
        # A new invoice may take the place of a void one.
        void = sent.filter(account__reference__in=hint.accounts, platform_status=Delivery.PlatformStatus.VOID)
        held, until = sent.filter(platform_invoice=hint.invoice_id), now + timedelta(days=1)
        for closed in (held, void):
            closed.filter(watch_until__lt=until).update(watch_until=until)
        accounts |= Q(pk__in=list(held.values_list("account", flat=True).distinct()))
    PlatformAccount.objects.filter(accounts, destination=destination).update(due_at=now, hinted=True)


def read_back_due(*, now: datetime) -> int:
    """Returns how many amounts have a new status."""
    changed, stop = 0, time.monotonic() + BUDGET_SECONDS
    connector = cache(load_connector)
    while time.monotonic() < stop and (account := _claim(now)):
        changed += _Reading(account, now).run(connector)
    Sweep.mark("read_back", now=now)
    return changed


def _due(now: datetime) -> QuerySet[PlatformAccount]:
    return PlatformAccount.objects.filter(due_at__lte=now).exclude(leased_until__gt=now)


@transaction.atomic
def _claim(now: datetime) -> PlatformAccount | None:
    due = _due(now).select_for_update(skip_locked=True, no_key=True)
    if account := due.order_by("-hinted", "due_at", "id").first():
        # If this worker dies, the account is due again when the lease ends.
        account.due_at = account.leased_until = now + LEASE
        account.hinted = False
        account.save()
    return account


class _Reading:
    def __init__(self, account: PlatformAccount, now: datetime) -> None:
        self._account, self._now = account, now
        self._leased = PlatformAccount.objects.filter(pk=account.pk, leased_until=account.leased_until)
        self._watched = account.deliveries.exclude(watch_until__lte=now)
        self._error, self._wait = "", POLL_EVERY

    def run(self, connector_named: Callable[[str], Connector]) -> int:
        changed, again = 0, True
        with self._noting_errors():
            connector = connector_named(self._account.destination)
            deliveries = list(self._watched.select_related("invoice").order_by("id"))
            if isinstance(connector, ReportingConnector) and deliveries:
                changed = self._read(connector, deliveries)
            else:
                again = False
        if self._error:
            self._watched.update(read_error=self._error.replace("\0", "")[:1000])
        # A webhook or a new amount that came meanwhile has set a time of its own.
        untouched = self._leased.filter(due_at=self._account.due_at)
        untouched.update(due_at=self._now + self._wait if again else None)
        self._leased.update(leased_until=None)
        return changed

    def _read(self, connector: ReportingConnector, deliveries: list[Delivery]) -> int:
        now = self._now
        sent = [Sent(item_of(each, now), each.external_id, each.platform_invoice) for each in deliveries]
        if (waiting := [each for each in sent if not each.invoice_id]) and not self._more_to_come(deliveries):
            # A refused invoice must not hide the news of the others.
            with self._noting_errors():
                connector.create_invoices(waiting)
        found = connector.read_back(sent)
        outcomes = {each: found[str(each.key)] for each in deliveries if str(each.key) in found}
        with transaction.atomic():
            # If a later reading has taken over, its result counts and this one is dropped.
            if not self._leased.select_for_update(no_key=True).exists():
                return 0
            Delivery.objects.filter(pk__in=[each.pk for each in deliveries]).update(
                read_at=now, read_error=""
            )
            actor = f"connector:{self._account.destination}"
            return record_outcomes(
                outcomes, watch_closed_for=connector.watch_closed_for, actor=actor, now=now
            )

    def _more_to_come(self, deliveries: list[Delivery]) -> bool:
        """An amount that is on its way may be a credit, which belongs on the same invoice."""
        return Delivery.objects.filter(
            customer__in={each.customer_id for each in deliveries},
            destination=self._account.destination,
            status=Delivery.Status.PENDING,
        ).exists()

    @contextmanager
    def _noting_errors(self) -> Iterator[None]:
        try:
            yield
        except (NeedsStaff, ImproperlyConfigured, Refused) as error:
            self._error = str(error)
        except TryLater as error:
            asked = timedelta(seconds=min(error.seconds, POLL_EVERY.total_seconds()))
            self._error, self._wait = str(error), max(RETRY_AFTER, asked)
            # The platform may be down, so another goes first.
            same = _due(self._now).filter(destination=self._account.destination)
            same.update(due_at=self._now + timedelta(minutes=1))
        except Exception as error:
            # Only the error's type is stored, since a library's message may quote a secret.
            logger.error("Reading %s met a %s.", self._account, type(error).__name__)
            self._error = f"Unexpected {type(error).__name__}."
