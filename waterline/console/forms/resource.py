"""The form of a resource. Each filter is a property and its values, so there is no syntax to learn."""

from typing import Any

from django import forms

from customers.events.limits import MAX_FILTERS, MAX_PATH_LENGTH
from customers.events.meters import NOT, excludes, filter_values
from customers.models import Resource
from customers.register import RESOURCE_DETAILS
from waterline.presentation.forms.fields import Form

AGGREGATIONS = {
    "sum": "Sum: the quantities added up",
    "count": "Count: the number of events",
    "max": "Max: the greatest quantity",
    "latest": "Latest: the last quantity",
    "gauge": "Gauge: the mean of a level that holds until the next event",
    "unique": "Unique: the values that are new this month",
}
_TESTS = {"": "One of these", NOT: "Any value but these"}
_LABELS = {"aggregation": "A day's usage", "event_property": "Property"}
_HELP = {
    "code": "Price lists, files and the API call it by this. It cannot be changed.",
    "unit": "As invoices print it, such as GB. It is fixed once there is usage.",
    "aggregation": "It is fixed once there is usage.",
    "event_type": "One type can feed several resources. Leave it empty to use the code.",
    "event_property": "It holds the quantity, or the value for a unique count. A count needs none."
    " For one inside another, join their names with a dot: usage.input.",
}


class ResourceForm(Form):
    def __init__(self, posted: tuple[Any, Any], resource: Resource) -> None:
        names = [name for name in RESOURCE_DETAILS if name != "filters"]
        self._names = names if resource.pk else ["code", *names]
        super().__init__(*posted, initial={name: getattr(resource, name) for name in self._names})
        self.fields.update(forms.fields_for_model(Resource, self._names, labels=_LABELS, help_texts=_HELP))
        self.fields["aggregation"].choices = AGGREGATIONS.items()  # type: ignore[attr-defined]
        self._stored = list(resource.filters.items())
        for row in range(MAX_FILTERS):
            self.fields[f"filter_{row}"] = forms.CharField(
                label=f"Filter {row + 1}: property", max_length=MAX_PATH_LENGTH, required=False
            )
            self.fields[f"test_{row}"] = forms.ChoiceField(
                label=f"Filter {row + 1}: takes", choices=_TESTS.items(), required=False
            )
            self.fields[f"values_{row}"] = forms.CharField(
                label=f"Filter {row + 1}: values", widget=forms.Textarea({"rows": 2}), required=False
            )
        for row, (path, values) in enumerate(self._stored):
            self.initial.update({f"filter_{row}": path, f"values_{row}": "\n".join(filter_values(values))})
            self.initial[f"test_{row}"] = NOT if excludes(values) else ""

    @property
    def filter_rows(self) -> tuple[list[Any], list[Any]]:
        """Those in use and a spare one; and the rest."""
        rows = [
            [self[f"{name}_{row}"] for name in ("filter", "test", "values")] for row in range(MAX_FILTERS)
        ]
        used = [row for row, fields in enumerate(rows) if any(field.value() for field in fields)]
        shown = max(used, default=-1) + 2
        return rows[:shown], rows[shown:]

    def clean(self) -> dict[str, Any]:
        given, filters = self.cleaned_data, {}
        for row in range(MAX_FILTERS):
            path = given.get(f"filter_{row}")
            values: Any = _lines(given.get(f"values_{row}", ""))
            if row < len(self._stored) and self._is_untouched(row, path, values):
                # The API can store what these fields cannot hold, such as a value that ends in a space.
                path, values = self._stored[row]
                values = values[NOT] if excludes(values) else values
            elif bool(path) != bool(values):
                self.add_error(
                    f"values_{row}" if path else f"filter_{row}", "A filter needs a property and a value."
                )
            elif len(values) == 1:
                values = values[0]
            if path in filters:
                self.add_error(
                    f"filter_{row}", "This property has a filter already. List all its values there."
                )
            elif path:
                filters[path] = {NOT: values} if given.get(f"test_{row}") else values
        return {name: given[name] for name in self._names if name in given} | {"filters": filters}

    def _is_untouched(self, row: int, path: str | None, values: list[str]) -> bool:
        return (path, values) == (
            self.initial[f"filter_{row}"].strip(),
            _lines(self.initial[f"values_{row}"]),
        )


def _lines(text: str) -> list[str]:
    return [line.strip() for line in text.splitlines() if line.strip()]
