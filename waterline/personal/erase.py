"""Erasing a former customer's personal data, from everywhere but issued documents."""

import json
import re
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from uuid import uuid4

from django.contrib.auth import get_user_model
from django.db import transaction
from django.db.models import BooleanField, Q, QuerySet
from django.db.models.expressions import RawSQL

from billing.accounts.summary import account_of
from billing.corrections.previews import post_corrections
from billing.models import Delivery, Invoice
from billing.models.account import WAITING, Transfer
from customers.audit_record import record
from customers.common.errors import Conflict
from customers.common.locks import locked
from customers.common.money import format_money
from customers.models import Customer
from customers.models.audit_entry import PERSONAL_DETAILS, Erasure, without_personal_text
from customers.models.rules import ERASED
from waterline.models.forms import SentForm
from waterline.models.jobs import Job
from waterline.models.keys import StoredReply
from waterline.personal.inventory import HELD, Held, bank_rows
from waterline.standalone import is_standalone

# What the audit record calls these holds no personal text, such as "Invoice INV-000001".
_PLAIN_SUBJECTS = ("invoice", "schedule", "receipt", "transfer", "delivery", "revenuereport")


@dataclass(frozen=True)
class Erased:
    customer: Customer
    preview: bool
    # How many rows were blanked or deleted, by their name in the export.
    rows: dict[str, int]
    documents_kept: int


def erase_customer(*, customer: Customer, preview: bool = False, actor: str, now: datetime) -> Erased:
    """It can be repeated, and never taken back. With `preview`, it runs and is rolled back."""
    with locked([customer.pk]):
        customer = Customer.objects.get(pk=customer.pk)
        # A correction that waits is still to be invoiced.
        post_corrections([customer.pk], now)
        _check_can_erase(customer, now)
        Erasure.objects.update_or_create(customer=customer, defaults={"at": now})
        usernames = _usernames(customer)
        _clear_short_lived_rows(customer, usernames)
        theirs = [key.actor for key in customer.api_keys.all()]
        rows = {held.name: _erase(held, customer, theirs) for held in HELD}
        rows["portal_accounts"] = _close_accounts(usernames) if is_standalone() else 0
        record("customer.erased", Customer.objects.get(pk=customer.pk), actor=actor, now=now)
        documents = customer.invoices.count()
        if preview:
            transaction.set_rollback(True)
    return Erased(customer, preview, {name: count for name, count in rows.items() if count}, documents)


def _check_can_erase(customer: Customer, now: datetime) -> None:
    account, contracts = account_of(customer=customer, now=now), customer.contracts
    owed = format_money(account.due, customer.currency)
    credit = format_money(account.prepaid + account.refundable, customer.currency)
    uncollected = Q(status__in=["pending", "failed"]) | Q(platform_status__in=Delivery.PAYABLE, amount__gt=0)
    obstacles = {
        "A contract has not ended. End it first.": contracts.exclude(next_close_at=None).exists(),
        "Some charges are on no issued invoice yet. Wait for billing, or issue the draft.": (
            contracts.exclude(next_invoice_on=None).exists()
            or customer.invoices.filter(stage=Invoice.Stage.DRAFT).exists()
        ),
        f"They owe {owed}. Record the payment, or write it off.": account.due,
        f"They are owed {credit}. Refund it first.": account.prepaid + account.refundable,
        "A forwarded amount is not sent, or not paid.": customer.deliveries.filter(
            uncollected, endpoint=None
        ).exists(),
        "A bank payment in their name waits. Assign or dismiss it.": (
            Transfer.objects.filter(bank_rows(customer), WAITING).exists()
        ),
        "A job of theirs is running. Wait for it.": customer.jobs.filter(finished_at=None).exists(),
    }
    if found := [why for why, stands in obstacles.items() if stands]:
        raise Conflict(f"The customer cannot be erased yet. {' '.join(found)}")


def _erase(held: Held, customer: Customer, their_keys: list[str]) -> int:
    rows = held.rows(customer)
    if held.deleted:
        return rows.delete()[1].get(held.model._meta.label, 0)
    touched: set[Any] = set()

    def put(found: QuerySet[Any], column: str, value: Any = ERASED) -> None:
        keys = list(found.exclude(**{column: value}).values_list("pk", flat=True))
        held.model.objects.filter(pk__in=keys).update(**{column: value})
        touched.update(keys)

    for column in held.erased.split():
        put(rows.exclude(**{column: ""}), column)
    for column in held.actors.split():
        put(
            rows.filter(Q(**{f"{column}__startswith": "customer:"}) | Q(**{f"{column}__in": their_keys})),
            column,
        )
    if held.model is Customer:
        for column in PERSONAL_DETAILS:
            put(rows, column, ERASED if column == "name" else "")
    elif held.in_part:
        put(rows.exclude(subject_type__in=_PLAIN_SUBJECTS), "subject")
        put(rows, "details", RawSQL(without_personal_text(), []))
    return len(touched)


def _usernames(customer: Customer) -> set[str]:
    """Of their members, and of those who once were."""
    once = customer.audit_entries.filter(subject_type="member").values_list("subject", flat=True)
    members = {member.user.get_username() for member in customer.members.select_related("user")}
    return (members | {subject.rpartition(" (")[0] for subject in once}) - {""}


def _close_accounts(usernames: set[str]) -> int:
    """Accounts that were made for the portal, and now open no customer's. They are emptied, and not deleted."""
    users: Any = get_user_model().objects.filter(
        username__in=usernames, is_staff=False, waterline_memberships=None
    )
    made_by_us = [
        user for user in users if user.username == user.email or re.fullmatch("[0-9a-f]{24}", user.username)
    ]
    for user in made_by_us:
        user.username, user.email, user.is_active = f"erased-{uuid4().hex}", "", False
        user.first_name = user.last_name = ""
        user.set_unusable_password()
        user.save()
    return len(made_by_us)


def _clear_short_lived_rows(customer: Customer, usernames: set[str]) -> None:
    """Rows that are kept for days or weeks, and name the customer with no link to them."""
    changes = customer.audit_entries.filter(action="customer.changed").values_list(
        "details__changes", flat=True
    )
    earlier = [
        text for change in changes for name in ("name", "email") for text in (change or {}).get(name, ())
    ]
    invited = customer.audit_entries.filter(subject_type="invitation").values_list("subject", flat=True)
    addresses = [subject.rpartition(" ")[2] for subject in invited]
    for text in {customer.name, customer.email, *earlier, *usernames, *addresses} - {"", ERASED}:
        quoted = json.dumps(text, ensure_ascii=False)
        SentForm.objects.filter(notices__icontains=quoted[1:-1]).update(notices=[])
        naming = Q(params__icontains=quoted) | Q(result__icontains=quoted) | Q(first_rows__icontains=quoted)
        Job.objects.filter(naming, customer=None).exclude(finished_at=None).delete()
    for field in ("customer", "external_id"):
        # The row stays, or a repeat of its request would act again.
        mark = json.dumps({field: customer.external_id})[1:-1].encode()
        StoredReply.objects.filter(RawSQL("position(%s IN content) > 0", [mark], BooleanField())).update(
            content=b"{}"
        )
