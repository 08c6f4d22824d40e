"""Taking due mail off the queue, a chunk at a time."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from itertools import chain, zip_longest

from django.core.mail import EmailMessage
from django.db import transaction
from django.db.models import QuerySet, prefetch_related_objects

from billing.invoices.records import InvoiceRecords
from billing.models import Invoice, Seller
from billing.models.notice import Notice
from billing.outgoing.mail.invoices import invoice_message
from billing.outgoing.notices.kinds import message_of
from customers.common.bulk import among, update_all
from customers.common.locks import lock_name
from customers.models import Customer

FIRST_RETRY, LONGEST_RETRY = timedelta(minutes=10), timedelta(hours=12)
# A claim takes up to this many invoices, and as many other notices.
CHUNK = 50
MAX_ATTACHMENTS = 40
_RETRY = ("due_at", "attempts", "last_error")


@dataclass(frozen=True)
class Letter:
    """The queued rows that make one message, as they were before the claim."""

    rows: Sequence[Notice]
    write: Callable[[], EmailMessage | None]  # None: it is no longer wanted

    def done(self, *, sent_at: datetime | None) -> None:
        done = [Notice(id=row.pk, sent_at=sent_at) for row in self.rows]
        update_all(done, ("due_at", "sent_at"))

    def failed(self, error: Exception) -> None:
        rows = Notice.objects.filter(pk__in=[row.pk for row in self.rows])
        rows.update(last_error=f"{type(error).__name__}: {error}"[:500])


def more_due_than(count: int, *, now: datetime) -> bool:
    return Notice.objects.filter(due_at__lte=now)[count:].exists()


def claim(*, due_by: datetime, now: datetime) -> list[Letter]:
    """Invoices and notices by turns, so that neither waits behind the other's backlog.

    The retry is planned before the first try, which keeps other workers off the rows and survives a crash.
    """
    with transaction.atomic():
        # Two claims at once could each take half of a customer's digest.
        lock_name("mail")
        mails = _by_message(_first_due(Notice.objects.filter(kind=Notice.INVOICE), due_by), due_by)
        notices = [[notice] for notice in _first_due(Notice.objects.exclude(kind=Notice.INVOICE), due_by)]
        _plan_retries(mails + notices, now)
    if not mails and not notices:
        return []
    seller = Seller.current()
    pairs = zip_longest(_invoice_letters(mails, seller), _notice_letters(notices, seller, now))
    return [letter for pair in pairs for letter in pair if letter]


def put_back(letters: Sequence[Letter]) -> None:
    """Undo the claim of those that were not tried."""
    update_all([row for letter in letters for row in letter.rows], _RETRY)


def _due(queue: QuerySet[Notice], due_by: datetime) -> QuerySet[Notice]:
    return queue.filter(due_at__lte=due_by).select_for_update(skip_locked=True, of=["self"])


def _first_due(queue: QuerySet[Notice], due_by: datetime) -> list[Notice]:
    # The index has no ids, and to order by them would sort all that fell due at one instant.
    rows = sorted(_due(queue, due_by).order_by("due_at")[:CHUNK], key=lambda row: (row.due_at, row.pk))
    # A row that was claimed but has no outcome lost its worker. Claim it alone, in case it caused the crash.
    abandoned = [row for row in rows if row.attempts and not row.last_error]
    return abandoned[:1] or rows


def _by_message(mails: list[Notice], due_by: datetime) -> list[list[Notice]]:
    """A customer who wants a digest gets all of theirs that are due in one message."""
    customers = Customer.objects.filter(pk__in=[mail.customer_id for mail in mails])
    want_digest = set(customers.exclude(mail=Customer.Mail.EACH).values_list("pk", flat=True))
    digests = defaultdict(list)
    theirs = Notice.objects.filter(kind=Notice.INVOICE, customer__in=want_digest)
    for mail in _due(theirs, due_by).order_by("due_at", "id"):
        digests[mail.customer_id].append(mail)
    messages: list[list[Notice]] = []
    for mail in mails:
        if sum(map(len, messages)) >= CHUNK:
            break
        if mail.customer_id not in want_digest:
            messages.append([mail])
        elif digest := digests.pop(mail.customer_id, None):
            messages.append(digest[:MAX_ATTACHMENTS])
    return messages


def _plan_retries(messages: Sequence[Sequence[Notice]], now: datetime) -> None:
    planned = []
    for rows in messages:
        retry_at = now + min(FIRST_RETRY * 2 ** min(rows[0].attempts, 10), LONGEST_RETRY)
        for row in rows:
            retry = copy(row)
            retry.due_at, retry.attempts, retry.last_error = retry_at, row.attempts + 1, ""
            planned.append(retry)
    update_all(planned, _RETRY)


def _invoice_letters(messages: list[list[Notice]], seller: Seller) -> list[Letter]:
    if not messages:
        return []
    ids = [[mail.invoice_id for mail in mails if mail.invoice_id] for mails in messages]
    found = Invoice.objects.filter(pk__in=among(chain(*ids)))
    related = found.select_related("customer", "delivery").prefetch_related("corrects", "replaces")
    invoices = {invoice.pk: invoice for invoice in related}
    records = InvoiceRecords(list(invoices.values()))
    return [
        Letter(mails, partial(invoice_message, [invoices[pk] for pk in pks], records, seller))
        for mails, pks in zip(messages, ids, strict=True)
    ]


def _notice_letters(messages: list[list[Notice]], seller: Seller, now: datetime) -> list[Letter]:
    prefetch_related_objects([notice for (notice,) in messages], "customer")
    return [Letter([notice], partial(message_of, notice, seller, now)) for (notice,) in messages]
