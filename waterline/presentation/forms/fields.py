"""Parts of forms. None of them saves: a view hands the cleaned data to a business action."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from django import forms
from django.db import models
from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString

from customers.models import Customer
from waterline.presentation.forms.choices import MOST_SUGGESTED, Choices, currency_choices, time_zone_choices

_LONG = ("address", "payment_instructions")


class Form(forms.Form):
    """`folded` names the fields that few people need."""

    folded: Sequence[str] = ()

    @property
    def has_folded_errors(self) -> bool:
        return any(name in self.errors for name in self.folded)


class ListInput(forms.TextInput):
    """A text box with a list that the browser searches, with no script."""

    def __init__(self, labels: Callable[[], Mapping[str, str]]) -> None:
        super().__init__({"autocomplete": "off", "spellcheck": "false"})
        self._labels = labels

    def render(self, name: str, value: Any, attrs: Any = None, renderer: Any = None) -> SafeString:
        key = f"{(attrs or {}).get('id', name)}_choices"
        box = super().render(name, value, {**(attrs or {}), "list": key}, renderer)
        options = format_html_join("", '<option value="{}">{}</option>', self._labels().items())
        return format_html('{}<datalist id="{}">{}</datalist>', box, key, options)


class _PickedField(forms.CharField):
    choices: Callable[[], Choices]
    noun: str
    hint: str

    def __init__(self, **given: Any) -> None:
        # A name is longer than the code that a model stores.
        given.update(max_length=None, widget=ListInput(lambda: self.choices().labels))
        super().__init__(**given)
        self.help_text = self.help_text or self.hint

    def to_python(self, value: Any) -> str:
        text = (super().to_python(value) or "")[:100]
        choices = self.choices()
        meant = choices.meant_by(text)
        if not text:
            return ""
        if len(meant) == 1:
            return meant[0]
        problem = (
            f"“{text}” fits more than one {self.noun}." if meant else f"No {self.noun} is called “{text}”."
        )
        near = [self.describe(one) for one in (meant or choices.near(text))[:MOST_SUGGESTED]]
        if not near:
            raise forms.ValidationError(f"{problem} Pick one from the list.")
        listed = " or ".join(filter(None, [", ".join(near[:-1]), near[-1]]))
        raise forms.ValidationError(f"{problem} Did you mean {listed}?")

    def describe(self, value: str) -> str:
        return value


class CurrencyField(_PickedField):
    """Takes `gbp` or `British pound`, and gives `GBP`."""

    choices = staticmethod(currency_choices)
    noun, hint = "currency", "Type its code or name, such as GBP or euro."

    def describe(self, value: str) -> str:
        return self.choices().labels[value]


class TimeZoneField(_PickedField):
    """Takes `london`, or a country that has one zone, and gives `Europe/London`."""

    choices = staticmethod(time_zone_choices)
    noun, hint = "time zone", "Type a large city or a country, such as London."


_PICKED = {"currency": CurrencyField, "tax_currency": CurrencyField, "time_zone": TimeZoneField}


def form_of(posted: tuple[Any, Any], /, **fields: forms.Field) -> Form:
    form = Form(*posted)
    form.fields.update(fields)
    return form


def details_form(
    posted: tuple[Any, Any], instance: models.Model, names: Sequence[str], labels: dict[str, str]
) -> Form:
    """Some of a model's fields, starting from `instance`, which is left as it is."""
    widgets: dict[str, Any] = {name: forms.Textarea({"rows": 3}) for name in _LONG}
    made = forms.fields_for_model(
        type(instance), names, labels=labels, widgets=widgets, field_classes=_PICKED
    )
    form = form_of(posted, **made)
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
