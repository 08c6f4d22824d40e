"""A backlog through a real worker, to a real mail server that is slow."""

import os
import signal
from collections import Counter

import psutil
import pytest
from django.utils import timezone

from billing import tasks
from billing.models import Contract, Sweep
from billing.models.mail import MailLane
from billing.models.notice import Notice
from billing.outgoing.mail.claims import FIRST_RETRY
from billing.outgoing.mail.send import send_due_mail
from tests.billing.outgoing.mail.backlog import queue_invoices
from tests.commands import wait_for


@pytest.fixture
def site_env(site_env, mailbox, tmp_path):
    (tmp_path / "mailing.py").write_text(
        "from tests.settings import *\n"
        "EMAIL_BACKEND = 'django.core.mail.backends.smtp.EmailBackend'\n"
        f"EMAIL_HOST, EMAIL_PORT = '127.0.0.1', {mailbox.port}\n"
        "WATERLINE |= {'MAIL_AT_ONCE': 2}\n"
    )
    path = f"{site_env['PYTHONPATH']}{os.pathsep}{tmp_path}"
    return site_env | {"DJANGO_SETTINGS_MODULE": "mailing", "PYTHONPATH": path}


def test_a_backlog_fans_out_goes_once_and_lets_billing_through(worker, mailbox):
    queue_invoices(2, days=60)
    Contract.objects.update(next_close_at=None, next_invoice_on=None)  # billing has nothing more to do
    Sweep.objects.all().delete()  # the mark of the run that made the invoices
    mailbox.seconds = 0.25
    tasks.send_mail.delay()
    wait_for(lambda: len(mailbox.messages) >= 4)
    assert MailLane.objects.count() == 2
    tasks.bill.delay()
    wait_for(Sweep.objects.filter(name="billing").exists)
    assert len(mailbox.messages) < 120
    mailbox.seconds = 0
    wait_for(
        lambda: (
            not MailLane.objects.exists() and not Notice.objects.filter(kind="invoice", sent_at=None).exists()
        )
    )
    assert len(mailbox.messages) == len({message["Subject"] for message in mailbox.messages}) == 120
    assert 2 <= mailbox.connections <= 20


def test_a_killed_worker_loses_nothing_and_repeats_at_most_one(worker, mailbox):
    addresses, killed = queue_invoices(5), []

    def kill_before_the_reply():
        if len(mailbox.messages) == 3:
            killed.extend(psutil.Process(worker.pid).children())
            for process in killed:
                process.send_signal(signal.SIGKILL)

    mailbox.on_message = kill_before_the_reply
    tasks.send_mail.delay()
    wait_for(lambda: killed)
    assert send_due_mail(now=timezone.now()) == 0
    assert send_due_mail(now=timezone.now() + FIRST_RETRY) == 3
    assert Counter(mailbox.addresses) == Counter([*addresses, addresses[2]])
