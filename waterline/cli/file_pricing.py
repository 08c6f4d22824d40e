"""What `quote` and `backtest` share: their options, reading the file, and writing the result."""

import json
from decimal import Decimal
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from pricing import parse, revenue
from pricing.errors import PricingError
from pricing.list_price import ListPrice
from waterline.files import HistoryFile, ReadOptions, read_history
from waterline.files.errors import payments_option
from waterline.presentation import tables


class Scheme(StrEnum):
    steady = "steady"
    linear = "linear"
    monotone = "monotone"


OUTPUT = "Output"
TABLE_WIDTH, GAP = 100, 2  # in characters
FileArgument = Annotated[
    Path,
    typer.Argument(metavar="FILE", help="A cloud bill, or a row for each day: date, usage columns, revenue."),
]
PaymentsOption = Annotated[
    Path | None,
    typer.Option(
        "--revenue",
        metavar="FILE",
        help="The payments: a Stripe, Shopify or PayPal export, or date and revenue.",
    ),
]
PriceOption = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=RATE", help="The list price of one unit. A bill that has costs needs none."),
]
DailyFeeOption = Annotated[str, typer.Option(metavar="AMOUNT", help="The list price's fee for each day.")]
PriceListOption = Annotated[
    Path | None,
    typer.Option("--price-list", metavar="FILE", help="A whole price list in JSON, instead of --price."),
]
ReportOption = Annotated[
    Path | None,
    typer.Option("--revenue-report", metavar="FILE", help="Price by this revenue report, in JSON."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON instead.", rich_help_panel=OUTPUT)]
HtmlOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also write a report with charts.", rich_help_panel=OUTPUT)
]
NameOption = Annotated[str, typer.Option(help="The customer's name, for the report.", rich_help_panel=OUTPUT)]
CurrencyOption = Annotated[
    str, typer.Option(help="A label for the report's amounts, such as EUR.", rich_help_panel=OUTPUT)
]


def read_list_price(prices: list[str] | None, daily_fee: str, price_list: Path | None = None) -> ListPrice:
    if price_list is not None:
        if prices or parse.number(daily_fee, "--daily-fee"):
            raise PricingError("--price-list", "cannot be combined with --price or --daily-fee")
        data = read_json(price_list, "--price-list")
        try:
            return ListPrice.from_json(data)
        except PricingError as error:
            raise PricingError("--price-list", str(error)) from None
    rates: dict[str, Decimal] = {}
    for given in prices or []:
        name, _, rate = given.rpartition("=")
        name = name.strip()
        if not name:
            raise PricingError("--price", f"must be NAME=RATE, such as cpu=0.05, not {parse.shown(given)}")
        if name in rates:
            raise PricingError("--price", f"is given twice for {parse.shown(name)}")
        rates[name] = parse.number(rate, f"--price {name}")
    return ListPrice.per_unit(rates, parse.number(daily_fee, "--daily-fee"))


def read_report(path: Path | None) -> revenue.RevenueFunction | None:
    return None if path is None else revenue.from_json(read_json(path, "--revenue-report"))


def read_json(path: Path, option: str) -> object:
    try:
        return json.loads(path.read_bytes(), parse_float=Decimal)
    except (ValueError, RecursionError) as error:
        raise PricingError(option, f"{path} is not JSON: {error}") from None


def read_days(
    file: Path,
    list_price: ListPrice,
    report: revenue.RevenueFunction | None,
    options: ReadOptions,
    *,
    whole_list: bool = False,
    payments: Path | None = None,
    payments_options: ReadOptions | None = None,
) -> tuple[HistoryFile, list[str]]:
    """The file's days, and what the user should know about them, which is also printed."""
    if payments is None and payments_options and (given := payments_options.to_json()):
        flag = payments_option(next(iter(given))).replace("_", "-")
        raise PricingError(f"--{flag}", "is for the file of --revenue, which is not given")
    days = read_history(
        file, list_price, options, whole_list=whole_list, payments=payments, payments_options=payments_options
    )
    notes = list(days.notes)
    if report is not None:
        if unknown := sorted(set(report.resources) - set(days.history.resources)):
            raise PricingError("--revenue-report", f"names {parse.shown(unknown[0])}, which the file lacks")
        notes += revenue.warnings(report, days.history)
    elif np.isnan(days.history.revenue).all():
        raise PricingError(
            str(file),
            "has no revenue. Give the payments with --revenue, name its column with --revenue-column, "
            "or give --revenue-report.",
        )
    for note in notes:
        # An export always has totals, tax or failed payments to leave out.
        routine = " is read as: " in note or (days.is_export and "Left out" in note)
        typer.echo(f"{'Note' if routine else 'Warning'}: {note}", err=True)
    return days, notes


def write_page(path: Path, html: str, *inputs: Path | None) -> None:
    if path.exists() and any(given and path.samefile(given) for given in inputs):
        raise PricingError("--html", f"would overwrite {path}, which is being read")
    path.write_text(html, encoding="utf-8", errors="replace")
    typer.echo(f"Wrote {path}", err=True)


def print_json(data: dict[str, Any], warnings: list[str]) -> None:
    typer.echo(json.dumps({**data, "warnings": warnings}, indent=2, allow_nan=False))


def print_blocks(*blocks: str | tables.Table) -> None:
    """Print paragraphs and tables. A table keeps its own width, since a narrower one would cut its figures short."""
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    console = Console(markup=False, emoji=False, highlight=False)
    for block in blocks:
        if isinstance(block, str):
            console.print(block)
            continue
        widths = _widths(block)
        columns = (
            Column(title, justify="right" if i else "left", width=width)
            for i, (title, width) in enumerate(zip(block.header, widths, strict=True))
        )
        table = Table(*columns, box=box.SIMPLE_HEAD, padding=(0, GAP - 1, 0, 0), pad_edge=False)
        for row in block.rows:
            table.add_row(*row)
        Console(markup=False, highlight=False, width=sum(widths) + GAP * len(widths)).print(table)


def _widths(table: tables.Table) -> list[int]:
    """Where the table would be too wide, its headings wrap between words."""
    columns = list(zip(table.header, *table.rows, strict=True))
    widths = [max(map(len, cells)) for cells in columns]
    if sum(widths) + GAP * len(widths) <= TABLE_WIDTH:
        return widths
    return [max(map(len, [*heading.split(" "), *cells])) for heading, *cells in columns]
