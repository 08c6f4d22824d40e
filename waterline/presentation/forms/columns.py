"""The first rows of a file that is no known export, with a choice of what each column is."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from django import forms

from waterline.files import ReadOptions
from waterline.files.cells import names
from waterline.files.cells.numbers import looks_like_number

# Each of these is the option ROLE_column, and so can be given to one column only.
ROLES = {
    "date": "Date",
    "revenue": "Revenue",
    "cost": "List cost",
    "currency": "Currency",
    "customer": "Customer",
    "resource": "Resource's name",
    "quantity": "Resource's quantity",
}
USAGE, IGNORE = "usage", "ignore"
_OF_REVENUE = ("date", "revenue", "currency")
_TITLES = {"bill": "The bill", "payments": "The payments"}


class ColumnsForm(forms.Form):
    """`first_rows` is a job's, and `options` are those that each of its files was read with.

    It has no fields where every file is a known export. Show it with components/columns.html.
    """

    def __init__(
        self,
        *args: Any,
        first_rows: Mapping[str, Any] | None,
        options: Mapping[str, ReadOptions],
        revenue_only: bool = False,
    ) -> None:
        super().__init__(*args)
        self._options = options
        self._heads = {
            file: head for file in options if (head := (first_rows or {}).get(file)) and not head["layout"]
        }
        for file, head in self._heads.items():
            self._add_fields(file, head, has_usage=not (revenue_only or file == "payments"))

    def _add_fields(self, file: str, head: Mapping[str, Any], *, has_usage: bool) -> None:
        given = self._options[file]
        found = {column: role for role, column in head["roles"].items() if has_usage or role != "cost"}
        offered = [role for role in ROLES if has_usage or role in _OF_REVENUE or role in found.values()]
        choices = [(role, ROLES[role]) for role in offered]
        choices += [(USAGE, "Usage")] * has_usage + [(IGNORE, "Leave out")]
        ignored = {names.key(name) for name in given.ignore.split(",")}
        for index, column in enumerate(head["header"]):
            if names.key(column):  # an option cannot name any other
                is_figure = any(looks_like_number(row[index]) for row in head["rows"])
                usual = USAGE if has_usage and is_figure and names.key(column) not in ignored else IGNORE
                self.fields[f"{file}_{index}"] = forms.ChoiceField(
                    label=column, choices=choices, initial=found.get(column, usual)
                )
        self.fields[f"{file}_sum"] = forms.BooleanField(
            label="A day has several rows: add them up", required=False, initial=given.duplicates == "sum"
        )

    def tables(self) -> list[dict[str, Any]]:
        return [
            {
                "title": _TITLES.get(file, ""),
                "columns": [
                    (column, self[name] if (name := f"{file}_{index}") in self.fields else None)
                    for index, column in enumerate(head["header"])
                ],
                "rows": head["rows"],
                "sum": self[f"{file}_sum"],
            }
            for file, head in self._heads.items()
        ]

    def settles(self, option: str | None) -> bool:
        """Whether the option that an error names is one that this form sets."""
        return bool(self.fields) and (option or "").endswith("_column")

    def clean(self) -> None:
        if not self._heads:
            raise forms.ValidationError("The file is no longer kept. Upload it again.")
        for file in self._heads:
            for role, columns in self._columns_by_role(file).items():
                if role in ROLES and len(columns) > 1:
                    both = " and ".join(f"“{column}”" for column in columns[:2])
                    self.add_error(None, f"Only one column can be “{ROLES[role]}”, but {both} are.")

    def chosen(self) -> dict[str, ReadOptions]:
        """Each file's options, with what was said of its columns."""
        chosen = dict(self._options)
        for file in self._heads:
            columns = self._columns_by_role(file)
            # Names match regardless of punctuation, so one with a comma can do without it.
            ignored = [column.replace(",", " ") for column in columns.get(IGNORE, ())]
            header = {names.key(column) for column in self._heads[file]["header"]}
            resources = [
                name for name in chosen[file].ignore.split(",") if name and names.key(name) not in header
            ]
            chosen[file] = replace(
                chosen[file],
                **{f"{role}_column": columns.get(role, [""])[0] for role in ROLES},
                ignore=",".join(ignored + resources),
                duplicates="sum" if self.cleaned_data[f"{file}_sum"] else "",
            )
        return chosen

    def _columns_by_role(self, file: str) -> dict[str, list[str]]:
        columns: dict[str, list[str]] = {}
        for index, column in enumerate(self._heads[file]["header"]):
            if role := self.cleaned_data.get(f"{file}_{index}"):
                columns.setdefault(role, []).append(column)
        return columns
