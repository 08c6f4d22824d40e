"""The staff's note on a customer."""

from datetime import datetime
from typing import Any

from django import forms
from django.db import transaction
from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from customers.audit_record import record
from customers.models import Customer
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.models.notes import CustomerNote
from waterline.presentation.forms.fields import form_of
from waterline.presentation.pages import FORM


def note_on(customer: Customer) -> CustomerNote | None:
    return CustomerNote.objects.filter(customer=customer).first()


@transaction.atomic
def keep_note(*, customer: Customer, text: str, actor: str, now: datetime) -> None:
    """An empty text removes it. The audit record does not get the words, since it cannot forget them."""
    if text:
        written = {"text": text, "written_by": actor, "written_at": now}
        CustomerNote.objects.update_or_create(customer=customer, defaults=written)
    else:
        CustomerNote.objects.filter(customer=customer).delete()
    record("customer.note_changed", customer, actor=actor, now=now)


@staff_page("accounts", FORM)
def note(visit: Visit, pk: int) -> HttpResponse:
    customer = get_object_or_404(Customer, pk=pk)
    kept = note_on(customer)
    text = forms.CharField(
        label="Note",
        initial=kept and kept.text,
        max_length=2000,
        required=False,
        widget=forms.Textarea({"rows": 5}),
        help_text="Only staff see it. Leave it empty to remove it.",
    )

    def act(data: dict[str, Any]) -> HttpResponse:
        keep_note(customer=customer, **data, **visit.by)
        return visit.redirect("customer", pk)

    back = (customer, url("customer", pk))
    return visit.ask(form_of(visit.posted, text=text), act, "Keep a note", button="Save", back=back)
