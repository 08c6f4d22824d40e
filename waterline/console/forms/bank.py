"""The choice of columns for a bank's file, shown by components/columns.html."""

from collections.abc import Mapping
from typing import Any

from django import forms

from waterline.files.bank.rows import ROLES, BankTable
from waterline.files.cells import names
from waterline.presentation.forms.fields import CurrencyField

_ROWS, _CELL = 8, 200


def account_currency_field() -> forms.Field:
    return CurrencyField(
        label="The bank account's currency",
        required=False,
        help_text="Such as EUR, for a file that shows none. Rows in any other are left out.",
    )


class BankColumnsForm(forms.Form):
    currency = account_currency_field()

    def __init__(self, data: Any, *, bank: BankTable, options: Mapping[str, Any]) -> None:
        super().__init__(data, initial={"currency": options.get("currency")})
        self._table = bank.table
        found = {index: role for role, places in bank.places.items() for index in places}
        for index in range(len(self._table.header)):
            self.fields[f"column_{index}"] = forms.ChoiceField(
                label=self._table.label(index),
                choices=[("", "Other text"), *ROLES.items()],
                initial=found.get(index),
                required=False,
            )

    def tables(self) -> list[dict[str, Any]]:
        header = self._table.header
        fields = {field.name: field for field in self}
        rows = [(cells + [""] * len(header))[: len(header)] for cells in self._table.sample[:_ROWS]]
        return [
            {
                "columns": [(column, fields.get(f"column_{index}")) for index, column in enumerate(header)],
                "rows": [[cell[:_CELL] for cell in cells] for cells in rows],
                "sum": self["currency"],  # the component's one field below the table
            }
        ]

    def _columns(self, role: str) -> list[int]:
        return [i for i in range(len(self._table.header)) if self.cleaned_data.get(f"column_{i}") == role]

    def clean(self) -> None:
        for role, label in ROLES.items():
            columns = list(map(self._table.label, self._columns(role)))
            if len(columns) > 1 and role != "reference":
                self.add_error(
                    None, f"Only one column can be “{label}”, but “{columns[0]}” and “{columns[1]}” are."
                )

    def chosen(self) -> dict[str, str]:
        columns = {f"{role}_column": ",".join(map(self._name, self._columns(role))) for role in ROLES}
        return columns | {"currency": self.cleaned_data["currency"]}

    def _name(self, index: int) -> str:
        """Its number, where it has no name of its own."""
        keys = [names.key(name) for name in self._table.header]
        # Names match regardless of punctuation, so one with a comma can do without it.
        name = self._table.header[index].replace(",", " ")
        return name if keys[index] and keys.count(keys[index]) == 1 else str(index + 1)
