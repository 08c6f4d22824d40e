"""The file reader's options, as form fields."""

from collections.abc import Collection
from dataclasses import fields

from django import forms

from waterline.files import ReadOptions
from waterline.presentation.forms.fields import TimeZoneField

_CHOICE_LABELS = {
    "dmy": "Day, month, year",
    "mdy": "Month, day, year",
    "ymd": "Year, month, day",
    "point": "Point: 1,234.50",
    "comma": "Comma",
    "refuse": "A mistake",
    "sum": "Add them up",
}


def option_fields(names: Collection[str] | None = None) -> dict[str, forms.Field]:
    """For `names`, or for every option. `ReadOptions.from_json` takes the cleaned data."""
    made: dict[str, forms.Field] = {}
    for option in fields(ReadOptions):
        if names is not None and option.name not in names:
            continue
        choices = [(value, _CHOICE_LABELS.get(value, value.title())) for value in option.metadata["choices"]]
        if choices:
            made[option.name] = forms.ChoiceField(choices=[("", "Work it out"), *choices], required=False)
        elif option.name == "time_zone":
            made[option.name] = TimeZoneField(required=False)
        else:
            made[option.name] = forms.CharField(max_length=2000, required=False)
        made[option.name].help_text = option.metadata["help"]
    return made


def without_option_hint(message: str) -> str:
    """The reader's message names a command-line flag, where a form shows the field itself."""
    before, hint, _ = message.rpartition(" Option: ")
    return before if hint else message
