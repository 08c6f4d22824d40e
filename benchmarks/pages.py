"""The busiest pages, through Django's whole request cycle."""

import logging
import time
from statistics import median

from django.contrib.auth import get_user_model
from django.test import Client
from django.urls import reverse
from django.utils import timezone

from billing.journal.months import refresh_months
from customers.models import Customer, Member
from waterline.console.summary import refresh_summary

REQUESTS = 15


def page_seconds() -> dict[str, float]:
    """On the database in use, once it has been billed."""
    refresh_summary(now=timezone.now())
    refresh_months(now=timezone.now())
    customer = Customer.objects.get(external_id="sample-500")
    user = get_user_model().objects.create_superuser("benchmark")
    Member.objects.create(customer=customer, user=user, role="owner")
    logging.getLogger("waterline.requests").setLevel(logging.WARNING)
    client = Client(SERVER_NAME="127.0.0.1")
    client.force_login(user)
    pages = {
        "dashboard": reverse("waterline_console:index"),
        "customer_page": reverse("waterline_console:customer", args=[customer.pk]),
        "portal_home": reverse("waterline_portal:home"),
        "overdue_customers": reverse("waterline_console:customers") + "?show=overdue",
        "invoice_list": reverse("waterline_console:invoices"),
        "month_end": reverse("waterline_console:month_end"),
        "ageing": reverse("waterline_console:ageing"),
    }
    return {name: median(_seconds(client, path) for _ in range(REQUESTS)) for name, path in pages.items()}


def _seconds(client: Client, path: str) -> float:
    start = time.perf_counter()
    reply = client.get(path, follow=True)
    seconds = time.perf_counter() - start
    assert reply.status_code == 200, path
    assert b'type="password"' not in reply.content, path
    return seconds
