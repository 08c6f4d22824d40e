"""The choice of columns for a bank's file, shown by components/columns.html."""

from collections.abc import Mapping
from typing import Any

from django import forms

from waterline.files.bank.rows import ROLES, BankTable
from waterline.files.cells import names
from waterline.presentation.forms.fields import CurrencyField

_ROWS, _CELL = 8, 200


class BankColumnsForm(forms.Form):
    currency = CurrencyField(
        label="The bank account's currency",
        required=False,
        help_text="Such as EUR, for a file that shows none. Rows in any other are left out.",
    )

    def __init__(self, data: Any, *, bank: BankTable, options: Mapping[str, Any]) -> None:
        super().__init__(data, initial={"currency": options.get("currency")})
        self._table = bank.table
        found = {index: role for role, places in bank.places.items() for index in places}
        for index, column in enumerate(self._table.header):
            if names.key(column):
                self.fields[f"column_{index}"] = forms.ChoiceField(
                    label=column,
                    choices=[("", "Leave out"), *ROLES.items()],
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

    def _columns(self, role: str) -> list[str]:
        header = enumerate(self._table.header)
        return [column for index, column in header if self.cleaned_data.get(f"column_{index}") == role]

    def clean(self) -> None:
        for role, label in ROLES.items():
            columns = self._columns(role)
            if len(columns) > 1 and role != "reference":
                self.add_error(
                    None, f"Only one column can be “{label}”, but “{columns[0]}” and “{columns[1]}” are."
                )
            elif columns and self._table.header.count(columns[0]) > 1:
                self.add_error(None, f"Two columns are named “{columns[0]}”. Rename one in the file.")

    def chosen(self) -> dict[str, str]:
        # Names match regardless of punctuation, so one with a comma can do without it.
        columns = {
            f"{role}_column": ",".join(name.replace(",", " ") for name in self._columns(role))
            for role in ROLES
        }
        return columns | {"currency": self.cleaned_data["currency"]}
