import io
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from itertools import count
from types import SimpleNamespace

import pytest
from django.core.management import call_command
from django.db import connection
from django.test.utils import CaptureQueriesContext
from pypdf import PdfReader

from billing import tasks
from billing.documents import pdf
from billing.documents.typeset import compile_document
from billing.invoices.items import items_of
from billing.invoices.records import InvoiceRecords
from billing.models import Invoice
from billing.models.notice import Notice
from billing.outgoing.mail import claims, send
from billing.outgoing.mail.lanes import PATIENCE, close_lane, enter_lane, open_lanes
from billing.outgoing.mail.send import send_due_mail, send_for
from customers.register import update_resource
from tests.billing.outgoing.mail.backlog import NOW, queue_invoices
from tests.commands import free_port
from tests.factories import DAY, START, by_staff, make_invoice, make_resource

pytestmark = pytest.mark.django_db
MINUTE = timedelta(minutes=1)


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(claims, "CHUNK", 3)


def whose(document):
    """The customers whose name, usage or number is in it."""
    reader = PdfReader(io.BytesIO(document))
    text = " ".join([reader.metadata.title, *(page.extract_text() for page in reader.pages)])
    named = {int(n) for n in re.findall(r"Name-(\d+)-end", text) + re.findall(r"1,(\d{3})\b", text)}
    return named, set(re.findall(r"INV-\d+", text))


def test_a_sweep_sends_every_chunk_on_one_connection_and_each_gets_only_their_own(mailbox, small_chunks):
    addresses = queue_invoices(7)
    call_command("waterline_sweep", "--only", "send_mail")
    assert (sorted(mailbox.addresses), mailbox.connections) == (addresses, 1)
    for message in mailbox.messages:
        (attachment,) = message.iter_attachments()
        number = Invoice.objects.get(customer__email=message["To"]).number
        assert whose(attachment.get_content()) == ({addresses.index(message["To"])}, {number})


def test_threads_never_mix_documents():
    queue_invoices(4)
    invoices = list(Invoice.objects.order_by("customer")) * 6
    contents = [pdf._content(invoice, InvoiceRecords([invoice])) for invoice in invoices]
    with ThreadPoolExecutor(4) as threads:
        made = threads.map(lambda content: compile_document("invoice", content), contents)
    assert list(map(whose, made)) == [({n % 4}, {invoice.number}) for n, invoice in enumerate(invoices)]


@pytest.mark.parametrize("details", [{}, {"mail": "weekly", "days": 2}])
def test_a_chunk_is_read_in_a_fixed_number_of_queries(details, mailoutbox):
    queue_invoices(6, **details)
    reads = []
    for some in (["books-0@example.com"], [f"books-{n}@example.com" for n in range(1, 6)]):
        Notice.objects.filter(kind="invoice").update(due_at=None)
        Notice.objects.filter(kind="invoice", invoice__customer__email__in=some).update(due_at=NOW)
        with CaptureQueriesContext(connection) as queries:
            assert send_due_mail(now=NOW) == len(some)
        reads.append(sum(query["sql"].lstrip().startswith("SELECT") for query in queries))
    assert reads[0] == reads[1]


def test_a_digest_is_not_split_by_a_chunk(mailoutbox, small_chunks):
    queue_invoices(2, days=4, mail="monthly")
    send_due_mail(now=NOW + DAY * 40)
    assert [len(message.attachments) for message in mailoutbox] == [4, 4]


@pytest.mark.parametrize("reply", ["", "421 Too many messages", "452 Too many messages"])
def test_a_server_that_limits_or_drops_a_connection_gets_a_new_one(mailbox, reply):
    mailbox.most, mailbox.beyond_most = 2, reply
    addresses = queue_invoices(5)
    assert send_due_mail(now=NOW) == 5
    assert (mailbox.addresses, mailbox.connections) == (addresses, 3)


@pytest.mark.parametrize("reply", ["550 No such user", "452 Mailbox full"])
def test_a_bad_address_holds_up_nobody(mailbox, reply):
    first, bad, last = queue_invoices(3)
    mailbox.refusals[bad] = reply
    assert (send_due_mail(now=NOW), mailbox.addresses) == (2, [first, last])
    waiting = Notice.objects.filter(kind="invoice").get(sent_at=None)
    assert (waiting.due_at, waiting.attempts) == (NOW + MINUTE * 10, 1)
    assert reply[4:] in waiting.last_error


def test_a_server_that_is_down_is_tried_once_a_sweep_and_the_wait_doubles(mailbox, settings, small_chunks):
    addresses = queue_invoices(4)
    settings.EMAIL_PORT = free_port()

    def waits(minutes):
        assert send_due_mail(now=NOW + MINUTE * minutes) == 0
        return [
            (row.due_at - NOW) / MINUTE for row in Notice.objects.filter(kind="invoice").order_by("due_at")
        ]

    assert [waits(0), waits(1), waits(10)] == [[0, 10, 10, 10], [10, 10, 10, 11], [11, 30, 30, 30]]
    assert Notice.objects.filter(kind="invoice", last_error__startswith="ConnectionRefusedError").count() == 4
    settings.EMAIL_PORT = mailbox.port
    assert (send_due_mail(now=NOW + MINUTE * 30), sorted(mailbox.addresses)) == (4, addresses)


def test_what_a_turn_did_not_reach_stays_due(mailoutbox):
    queue_invoices(4)
    assert send_for(0, now=NOW) == (2, True)
    assert (
        list(Notice.objects.filter(kind="invoice", sent_at=None).values_list("due_at", "attempts"))
        == [(NOW, 0)] * 2
    )
    assert send_for(60, now=NOW) == (2, False)


def test_a_long_run_keeps_its_claims_ahead_of_the_clock(mailoutbox, monkeypatch):
    queue_invoices(4)
    minutes, exposed, send_first = count(step=6), [], send._send_first
    monkeypatch.setattr(send, "time", SimpleNamespace(monotonic=lambda: next(minutes) * 60))

    def watched(letters, server, now):
        exposed.append(Notice.objects.filter(kind="invoice", due_at__lte=now + MINUTE * 5).count())
        return send_first(letters, server, now)

    monkeypatch.setattr(send, "_send_first", watched)
    assert (send_due_mail(now=NOW), exposed) == (4, [0] * 4)


def test_a_message_that_kills_its_worker_holds_up_others_only_once(mailoutbox, monkeypatch):
    first, deadly, last = queue_invoices(3)
    write = claims.invoice_message

    def die(invoices, *rest):
        if invoices[0].customer.email == deadly:
            raise SystemExit
        return write(invoices, *rest)

    monkeypatch.setattr(claims, "invoice_message", die)
    for minutes in (0, 10):
        with pytest.raises(SystemExit):
            send_due_mail(now=NOW + MINUTE * minutes)
    send_due_mail(now=NOW + MINUTE * 11)
    assert [message.to for message in mailoutbox] == [[first], [last]]


def test_sweeps_add_no_task_while_the_lanes_are_full(settings):
    settings.WATERLINE = {"MAIL_AT_ONCE": 3}
    busy, lost, finished = open_lanes(now=NOW)
    assert open_lanes(now=NOW + MINUTE) == []
    following = enter_lane(busy, now=NOW + PATIENCE)
    assert enter_lane(busy, now=NOW + PATIENCE) is None
    close_lane(enter_lane(finished, now=NOW + PATIENCE))
    later = NOW + PATIENCE + MINUTE
    assert len(open_lanes(now=later)) == 2
    assert enter_lane(lost, now=later) is None
    assert enter_lane(following, now=later)


def test_what_a_sweep_has_no_time_for_is_sent_though_the_lanes_ended_first(
    mailoutbox, small_chunks, monkeypatch
):
    addresses, tickets, send_first = queue_invoices(5), [], send._send_first

    def run_the_lanes():
        while tickets:
            tasks.send_more_mail(tickets.pop())

    def slower_than_the_lanes(*arguments):
        monkeypatch.setattr(send, "_send_first", send_first)
        run_the_lanes()
        return send_first(*arguments)

    monkeypatch.setattr(send, "_send_first", slower_than_the_lanes)
    monkeypatch.setattr(tasks, "in_a_worker", lambda: True)
    monkeypatch.setattr(tasks, "CHUNK", 3)
    monkeypatch.setattr(tasks, "MAIL_TURN_SECONDS", 0)
    monkeypatch.setattr(tasks.send_more_mail, "delay", tickets.append)
    tasks.send_mail()
    # The sweep claimed three and had time for two. The lanes sent the other two.
    assert len(mailoutbox) == 4
    run_the_lanes()
    assert sorted(message.to[0] for message in mailoutbox) == addresses


def test_each_invoice_of_a_chunk_keeps_the_name_that_its_resource_had_at_issue():
    resource, invoices = make_resource(name="First"), []
    for day, name in enumerate(("Second", "Third")):
        invoices.append(make_invoice(starts_on=START + DAY * day * 5))
        resource = update_resource(resource=resource, name=name, **by_staff(START + DAY * (day * 5 + 3)))
    records = InvoiceRecords(invoices)
    assert [items_of(invoice, records)[0].description for invoice in invoices] == ["First", "Second"]


@pytest.mark.filterwarnings("error:.*(get_connection|connection. a|EmailMessage.connection)")
def test_sending_makes_no_call_that_django_deprecates(mailbox):
    """It can fail only from Django 6.1."""
    addresses = queue_invoices(2)
    assert (send_due_mail(now=NOW), sorted(mailbox.addresses)) == (2, addresses)
