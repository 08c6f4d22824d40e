"""Parts of forms. None of them saves: a view hands the cleaned data to a business action."""

from collections.abc import Sequence
from typing import Any

from django import forms
from django.db import models

from customers.models import Customer

_LONG = ("address", "payment_instructions")


class Form(forms.Form):
    """`folded` names the fields that few people need."""

    folded: Sequence[str] = ()

    @property
    def has_folded_errors(self) -> bool:
        return any(name in self.errors for name in self.folded)


def form_of(posted: tuple[Any, Any], /, **fields: forms.Field) -> Form:
    form = Form(*posted)
    form.fields.update(fields)
    return form


def details_form(
    posted: tuple[Any, Any], instance: models.Model, names: Sequence[str], labels: dict[str, str]
) -> Form:
    """Some of a model's fields, starting from `instance`, which is left as it is."""
    widgets: dict[str, Any] = {name: forms.Textarea({"rows": 3}) for name in _LONG}
    form = form_of(posted, **forms.fields_for_model(type(instance), names, labels=labels, widgets=widgets))
    form.initial = {name: getattr(instance, name) for name in names}
    for name, field in form.fields.items():
        if isinstance(field, forms.DecimalField) and form.initial[name] is not None:
            form.initial[name] = f"{form.initial[name].normalize():f}"
    return form


def reason_field(help_text: str = "Kept in the audit record.") -> forms.Field:
    return forms.CharField(label="Reason", max_length=1000, help_text=help_text)


def customer_field(help_text: str) -> forms.Field:
    """Typed, since a list of every customer would not fit a page."""
    return forms.ModelChoiceField(
        Customer.objects.all(),
        to_field_name="external_id",
        widget=forms.TextInput,
        required=False,
        label="Customer's id",
        help_text=help_text,
        error_messages={"invalid_choice": "No customer has this id."},
    )
