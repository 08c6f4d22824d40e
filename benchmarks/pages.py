"""The busiest pages, through Django's whole request cycle."""

import logging
import time
from statistics import median

from django.contrib.auth import get_user_model
from django.db import connection, transaction
from django.test import Client
from django.urls import reverse
from django.utils import timezone

from benchmarks.population import tidy
from billing.journal.months import refresh_months
from customers.models import Customer, Member
from waterline.console.summary import refresh_summary

REQUESTS = 15
# Every customer gets a month of overdue invoices. Triggers are off, since no payment can be deleted.
_STOP_PAYING = """
    SET LOCAL session_replication_role = replica;
    UPDATE waterline_billing_invoice SET paid = 0 WHERE due_on BETWEEN current_date - 30 AND current_date - 1;
    DELETE FROM waterline_billing_payment p USING waterline_billing_invoice i WHERE i.id = invoice_id AND paid = 0
"""


def page_seconds() -> dict[str, float]:
    """On a copy of a database, once it has been billed."""
    refresh_summary(now=timezone.now())
    refresh_months(now=timezone.now())
    customer = Customer.objects.earliest("id")
    user = get_user_model().objects.create_superuser("benchmark")
    Member.objects.create(customer=customer, user=user, role="owner")
    logging.getLogger("waterline.requests").setLevel(logging.WARNING)
    client = Client(SERVER_NAME="127.0.0.1")
    client.force_login(user)
    pages = {
        "dashboard": reverse("waterline_console:index"),
        "customer_page": reverse("waterline_console:customer", args=[customer.pk]),
        "portal_home": reverse("waterline_portal:home"),
        "invoice_list": reverse("waterline_console:invoices"),
        "month_end": reverse("waterline_console:month_end"),
        "ageing": reverse("waterline_console:ageing"),
    }
    seconds = {name: _median(client, path) for name, path in pages.items()}
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute(_STOP_PAYING)
    tidy()
    overdue = reverse("waterline_console:customers") + "?show=overdue"
    return seconds | {"overdue_customers": _median(client, overdue)}


def _median(client: Client, path: str) -> float:
    return median(_seconds(client, path) for _ in range(REQUESTS))


def _seconds(client: Client, path: str) -> float:
    start = time.perf_counter()
    reply = client.get(path, follow=True)
    seconds = time.perf_counter() - start
    assert reply.status_code == 200, path
    assert b'type="password"' not in reply.content, path
    return seconds
