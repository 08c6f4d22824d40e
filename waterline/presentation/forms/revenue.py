"""A revenue report in each of its forms. A valid form has `report`: unsaved, with its warnings."""

import re
from datetime import datetime
from decimal import Decimal
from typing import Any

from django import forms
from django.utils.html import format_html, format_html_join

from billing.prices.lookup import list_price_on
from customers.common.errors import Refused
from customers.days import DAY
from customers.models import Customer, Resource, RevenueReport
from customers.revenue import RECENT_DAYS, draft_report
from waterline.files import FileError, ReadOptions, read_revenue_table
from waterline.files.limits import MIB
from waterline.presentation.forms.file_options import option_fields, without_option_hint

Function = dict[str, Any]
TABLE_FILE_BYTES = 5 * MIB
_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?")


def resources_of(customer: Customer, now: datetime) -> list[Resource]:
    """Those used lately or named in the latest report, or failing that, those on the price list."""
    today = customer.calendar.day_of(now)
    recent = customer.usage_days.filter(day__gte=today - DAY * RECENT_DAYS)
    codes = set(recent.values_list("resource__code", flat=True).distinct())
    if report := customer.revenue_reports.order_by("version").last():
        codes.update(report.function.resources)
    if not codes and (contract := customer.contracts.order_by("starts_on").last()):
        codes.update(list_price_on(contract.price_list, today).resources)
    return list(Resource.objects.filter(code__in=codes).order_by("code"))


class RevenueForm(forms.Form):
    """Starts from the latest report, where that has the same form."""

    title: str
    summary: str
    report: RevenueReport

    def __init__(self, *args: Any, customer: Customer, now: datetime, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.label_suffix = ""
        self.customer, self.now = customer, now
        self.resources = resources_of(customer, now)
        # What the file reader assumed or left out.
        self.notes: list[str] = []
        latest = customer.revenue_reports.order_by("version").last()
        self.add_fields(latest.parameters if latest else {})

    def add_fields(self, latest: Function) -> None:
        pass

    def function(self) -> Function:
        raise NotImplementedError

    def clean(self) -> None:
        if self.errors:
            return
        try:
            self.report = draft_report(customer=self.customer, function=self.function(), now=self.now)
        except Refused as error:
            self.add_error(None, str(error))
        except FileError as error:
            field = error.option if error.option in self.fields else "file"
            self.add_error(field, without_option_hint(str(error)))

    def add_base(self, latest: Function) -> None:
        self.fields["base"] = forms.DecimalField(
            label=f"Revenue on a day with no usage ({self.customer.currency})",
            help_text="Such as subscriptions. Leave it empty if there is none.",
            required=False,
            max_digits=30,
            initial=latest.get("base"),
        )

    def base(self) -> str:
        return f"{self.cleaned_data['base'] or Decimal(0):f}"

    def by_resource(self, prefix: str, missing: str) -> dict[str, Any]:
        given = {resource.code: self.cleaned_data[f"{prefix}_{resource.code}"] for resource in self.resources}
        given = {code: value for code, value in given.items() if value not in (None, "")}
        if not given:
            raise Refused(missing)
        return given


class RatesForm(RevenueForm):
    title = "Rates"
    summary = "Each unit of usage earns about the same."

    def add_fields(self, latest: Function) -> None:
        for resource in self.resources:
            self.fields[f"rate_{resource.code}"] = forms.DecimalField(
                label=f"{resource.name}: revenue per {resource.unit or 'unit'} ({self.customer.currency})",
                required=False,
                min_value=0,
                max_digits=40,
                initial=latest.get("rates", {}).get(resource.code),
            )
        self.add_base(latest)

    def function(self) -> Function:
        rates = self.by_resource("rate", "Give the revenue per unit of at least one resource.")
        return {"form": "rates", "base": self.base(), "rates": {c: f"{rate:f}" for c, rate in rates.items()}}


class RowsField(forms.CharField):
    """Lines of `width` numbers, typed or pasted from a spreadsheet. The last number is revenue."""

    widget = forms.Textarea

    def __init__(self, *, width: int, rows: list[list[str]], **kwargs: Any) -> None:
        super().__init__(initial="\n".join(", ".join(row) for row in rows), **kwargs)
        self.width = width
        self.widget.attrs.update(rows=6, spellcheck="false")

    def clean(self, value: Any) -> Any:
        lines = enumerate(map(str.strip, super().clean(value).splitlines()), 1)
        rows = [self._row(number, line) for number, line in lines if line]
        return sorted(rows, key=lambda row: [Decimal(cell) for cell in row]) or ""

    def _row(self, number: int, line: str) -> list[str]:
        # A bare comma separates only where nothing else does, so 1,200 beside other numbers is never split.
        cells = re.split(r"\s*;\s*|,?\s+" if re.search(r"[\s;]", line) else ",", line)
        if len(cells) != self.width or not all(map(_NUMBER.fullmatch, cells)):
            raise forms.ValidationError(
                f"Line {number} needs {self.width} numbers, like 1200.50, with no thousands separators."
            )
        if any(cell.startswith("-") for cell in cells[:-1]):
            raise forms.ValidationError(f"Line {number} has negative usage.")
        return cells


class CurveForm(RevenueForm):
    title = "Curve"
    summary = "Revenue speeds up or levels off as usage grows."

    def add_fields(self, latest: Function) -> None:
        for resource in self.resources:
            self.fields[f"curve_{resource.code}"] = RowsField(
                width=2,
                rows=latest.get("curves", {}).get(resource.code, []),
                label=f"{resource.name}: usage ({resource.unit or 'units'}), revenue ({self.customer.currency})",
                help_text="One point a line. “100, 250” says that a day with a usage of 100 earns 250."
                " Straight lines join the points.",
                required=False,
            )
        self.add_base(latest)

    def function(self) -> Function:
        curves = self.by_resource("curve", "Give the points of at least one curve.")
        return {"form": "curves", "base": self.base(), "curves": curves}


class TableForm(RevenueForm):
    title = "Table"
    summary = "A few typical days, and what each one earns."

    def add_fields(self, latest: Function) -> None:
        self.codes = [resource.code for resource in self.resources]
        points = latest["points"] if latest.get("resources") == self.codes else []
        columns = [*(resource.name for resource in self.resources), f"revenue ({self.customer.currency})"]
        self.fields["rows"] = RowsField(
            width=len(columns),
            rows=[[*point["usage"], point["revenue"]] for point in points],
            label=f"One day a line: {', '.join(columns)}",
            help_text="Separate the numbers by commas, or paste the cells from a spreadsheet.",
        )

    def function(self) -> Function:
        points = [{"usage": row[:-1], "revenue": row[-1]} for row in self.cleaned_data["rows"]]
        return {"form": "table", "resources": self.codes, "points": points}


class FileForm(RevenueForm):
    title = "Table from a file"
    summary = "A spreadsheet of typical days and what they earn."
    # Fields that are needed only when the file is ambiguous.
    OPTIONS = ("decimal_mark", "encoding", "delimiter", "sheet", "revenue_column", "ignore")

    def add_fields(self, latest: Function) -> None:
        columns = format_html_join(
            "", "<code>{}</code> for {}, ", ((one.code, one.name) for one in self.resources)
        )
        help_text = format_html("CSV, Excel or JSON, with the columns {}and <code>revenue</code>.", columns)
        self.fields["file"] = forms.FileField(help_text=help_text)
        self.fields.update(option_fields(self.OPTIONS))

    def function(self) -> Function:
        file = self.cleaned_data["file"]
        if file.size > TABLE_FILE_BYTES:
            raise FileError(f"The file of a revenue table can be at most {TABLE_FILE_BYTES // MIB} MiB.")
        codes = [resource.code for resource in self.resources]
        table = read_revenue_table(file, codes, ReadOptions.from_json(self.cleaned_data))
        self.notes = table.notes
        return table.function


class FitForm(RevenueForm):
    title = "From daily revenue"
    summary = "Upload what each day earned, and the rates are worked out from it."

    def function(self) -> Function:
        return {"form": "fit"}


FORMS: dict[str, type[RevenueForm]] = {
    "rates": RatesForm,
    "curve": CurveForm,
    "table": TableForm,
    "file": FileForm,
    "fit": FitForm,
}
