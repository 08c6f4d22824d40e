"""One reading of one account: what the platform says, what follows from it, and when to ask next."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache
from itertools import chain

from django.core.exceptions import ImproperlyConfigured
from django.db.models import QuerySet

from billing.connectors import Connector, NeedsStaff, TryLater
from billing.connectors.reporting import DELETED, Outcome, ReportingConnector, Sent
from billing.models.outbox import Delivery, PlatformAccount
from billing.outgoing.outbox import concerns
from billing.outgoing.outbox.items import item_of
from billing.outgoing.outbox.outcomes import record_outcomes
from customers.common.errors import Refused
from customers.common.locks import locked

logger = logging.getLogger("waterline.billing")
PlatformStatus = Delivery.PlatformStatus
Outcomes = dict[Delivery, Outcome]
POLL_EVERY, RETRY_AFTER = timedelta(hours=1), timedelta(minutes=5)
SUBSCRIPTIONS_EVERY, LINK_LIFE = timedelta(days=3), timedelta(days=1)


def due_accounts(now: datetime) -> QuerySet[PlatformAccount]:
    return PlatformAccount.objects.filter(due_at__lte=now).exclude(leased_until__gt=now)


class Reading:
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
        sent = {
            each: Sent(item_of(each, now), each.external_id, each.platform_invoice) for each in deliveries
        }
        earlier = {
            each: _voided_before(each, sent[each]) for each in deliveries if connector.watch_closed_for
        }
        if waiting := {each: sent[each] for each in deliveries if not each.platform_invoice}:
            # A refused invoice must not hide the news of the others.
            with self._noting_errors():
                self._get_invoiced(connector, waiting)
        found = connector.read_back([*sent.values(), *chain(*earlier.values())])
        outcomes = {each: found[str(each.key)] for each in deliveries if str(each.key) in found}
        anew = {each: _issued_anew(earlier.get(each, []), found) for each in deliveries}
        # If staff kept the invoice that was issued anew and voided the later one, the amount is still billed.
        outcomes |= {
            each: anew[each][0]
            for each, x in outcomes.items()
            if x.status == PlatformStatus.VOID and anew[each]
        }
        deleted = [each for each in deliveries if outcomes.get(each) == DELETED]
        outcomes = self._with_links(connector, {each: x for each, x in outcomes.items() if x != DELETED})
        with locked(each.customer_id for each in deliveries):
            # If a later reading has taken over, its result counts and this one is dropped.
            if not self._leased.select_for_update(no_key=True).exists():
                return 0
            Delivery.objects.filter(pk__in=[each.pk for each in deliveries]).update(
                read_at=now, read_error=""
            )
            before = {each: each.platform_status for each in deliveries}
            actor = f"connector:{self._account.destination}"
            changed = record_outcomes(
                outcomes, watch_closed_for=connector.watch_closed_for, actor=actor, now=now
            )
            for each in deliveries:
                if each in deleted:
                    concerns.fail_as_deleted(each)
                else:
                    concerns.set_concern(each, self._concern(each, anew[each]))
            if any(each.platform_status not in (before[each], PlatformStatus.PAID) for each in deliveries):
                self._account.news_at = now
                self._leased.update(news_at=now)
        if not self._error:
            self._wait = _wait(connector, deliveries, quiet_for=now - (self._account.news_at or now))
        return changed

    def _get_invoiced(self, connector: ReportingConnector, waiting: dict[Delivery, Sent]) -> None:
        """Find out whether a subscription will invoice these, and have the others invoiced."""
        account, now = self._account, self._now
        known = account.subscriptions
        if not account.subscriptions_at or abs(now - account.subscriptions_at) >= SUBSCRIPTIONS_EVERY:
            account.subscriptions = connector.subscriptions(account.reference)
            self._leased.update(subscriptions=account.subscriptions, subscriptions_at=now)
        # An earlier reading may have left a draft, from before there was a subscription.
        unfinished = known != account.subscriptions or any(each.read_error for each in waiting)
        ours = [
            one for one in waiting.values() if unfinished or one.item.currency not in account.subscriptions
        ]
        if any(one.item.amount > 0 for one in ours) and not self._more_to_come(list(waiting)):
            connector.create_invoices(ours)

    def _with_links(self, connector: ReportingConnector, outcomes: Outcomes) -> Outcomes:
        """Where a link must be asked for, the stored one is kept for a day, or until the status changes."""
        ask, linked, asked = cache(connector.ask_payment_url), {}, []
        for each, outcome in outcomes.items():
            if outcome.status in Delivery.PAYABLE and not outcome.payment_url:
                same = (each.platform_status, each.platform_invoice) == (outcome.status, outcome.invoice_id)
                if same and each.payment_url_at and self._now - each.payment_url_at < LINK_LIFE:
                    linked[each] = replace(outcome, payment_url=each.payment_url)
                else:
                    linked[each] = replace(outcome, payment_url=ask(outcome.invoice_id))
                    asked.append(each.pk)
        Delivery.objects.filter(pk__in=asked).update(payment_url_at=self._now)
        return outcomes | linked

    def _concern(self, delivery: Delivery, anew: list[Outcome]) -> str:
        assert delivery.invoice is not None
        if any(outcome.invoice_id != delivery.platform_invoice for outcome in anew):
            return concerns.TWICE
        if delivery.platform_status:
            return concerns.GIVEN_UP.get(delivery.platform_status, "")
        return "" if self._account.subscriptions.get(delivery.invoice.currency, True) else concerns.STUCK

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
            same = due_accounts(self._now).filter(destination=self._account.destination)
            same.update(due_at=self._now + timedelta(minutes=1))
        except Exception as error:
            # Only the error's type is stored, since a library's message may quote a secret.
            logger.error("Reading %s met a %s.", self._account, type(error).__name__)
            self._error = f"Unexpected {type(error).__name__}."


def _voided_before(delivery: Delivery, sent: Sent) -> list[Sent]:
    return [Sent(replace(sent.item, key=key), key, invoice) for key, invoice in delivery.voided_before]


def _issued_anew(earlier: list[Sent], found: Mapping[str, Outcome]) -> list[Outcome]:
    outcomes = (found.get(one.item.key) for one in earlier)
    return [outcome for outcome in outcomes if outcome and outcome.status != PlatformStatus.VOID]


def _wait(connector: ReportingConnector, deliveries: list[Delivery], *, quiet_for: timedelta) -> timedelta:
    """An account that has been quiet for six hours is read again in six hours, up to the connector's limit.

    That limit is for each list that a reading asks for: waiting items, invoices, and failed payments.
    """
    statuses = {each.platform_status for each in deliveries if not each.watch_until}
    lists = ("" in statuses) + bool(statuses - {""}) + (PlatformStatus.FAILED in statuses)
    return max(POLL_EVERY, min(quiet_for, connector.longest_wait * lists))
