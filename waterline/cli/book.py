"""`waterline book`: backtest every customer in a file, and add up what it would cost the provider."""

import gc
import time
from contextlib import closing
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import Progress

from pricing import parse
from pricing.backtest.book import Book, book_terms
from pricing.backtest.rollout import USUAL, Assumptions
from pricing.errors import PricingError
from pricing.terms import COSTS_FIRST, Terms
from waterline.cli import file_pricing as shared
from waterline.cli.backtest import TERMS, Period, Scheme, percent_option
from waterline.cli.book_parts import PART, Workers, backtest_part
from waterline.cli.quote import Basis
from waterline.files import ReadOptions
from waterline.files.book import open_book
from waterline.files.command_options import with_read_options
from waterline.presentation.book import (
    METHOD,
    assumption_sentences,
    book_headline,
    cost_table,
    income_table,
    ranking_table,
)
from waterline.presentation.formats import SCHEME_TITLES, PlainMoney

ASSUMED = "Assumptions"
LOG_EVERY = 5  # seconds between lines of progress, where there is no terminal to draw a bar on


@with_read_options
def book(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="As for backtest, with a column that names the customer.")
    ],
    *,
    payments: shared.PaymentsOption = None,
    price: shared.PriceOption = None,
    daily_fee: shared.DailyFeeOption = "0",
    price_list: shared.PriceListOption = None,
    scheme: Annotated[Scheme | None, typer.Option(help="By default steady.")] = None,
    basis: Annotated[Basis | None, typer.Option(help="What a day's price follows. By default usage.")] = None,
    invoice_period: Annotated[
        Period, typer.Option(help="Judge each customer by this period. For costs_first, daily means monthly.")
    ] = Period.daily,
    terms_file: Annotated[
        Path | None, typer.Option("--terms", metavar="FILE", help='Other terms in JSON: {"limit_days": 10}.')
    ] = None,
    pay_ahead: Annotated[
        bool | None, typer.Option(help="Let a charge take the balance below zero.", rich_help_panel=TERMS)
    ] = None,
    deferral_fee_percent: Annotated[
        str | None, percent_option("For costs_first: a yearly fee.", TERMS)
    ] = None,
    monthly_costs: Annotated[
        str | None,
        typer.Option(
            metavar="AMOUNT",
            help="Every customer's other costs. By default, those that leave each 5% of revenue.",
            rich_help_panel=ASSUMED,
        ),
    ] = None,
    reserve_days: Annotated[
        str,
        typer.Option(
            metavar="DAYS",
            help="The cash that a customer keeps, in days of list price.",
            rich_help_panel=ASSUMED,
        ),
    ] = str(USUAL.reserve_days),
    interest_percent: Annotated[str, percent_option("What money costs you, a year.", ASSUMED)] = str(
        USUAL.interest_percent
    ),
    fail_percent: Annotated[str, percent_option("The customers who fail while they owe.", ASSUMED)] = str(
        USUAL.fail_percent
    ),
    processes: Annotated[
        int | None, typer.Option(min=1, max=61, help="By default one for each core, if the file is large.")
    ] = None,
    top: Annotated[int, typer.Option(min=1, help="How many customers to print. JSON has them all.")] = 50,
    as_json: shared.JsonOption = False,
    read_options: ReadOptions,
    payments_options: ReadOptions,
) -> None:
    """Backtest every customer in a file: whom it would help, and what it would cost you."""
    given = dict(parse.mapping(shared.read_json(terms_file, "--terms"), "--terms")) if terms_file else {}
    flags = {
        "scheme": scheme and scheme.value,
        "basis": basis and basis.value,
        "pay_ahead": pay_ahead,
        "deferral_fee_percent": deferral_fee_percent,
        "monthly_costs": monthly_costs,
    }
    given |= {name: value for name, value in flags.items() if value is not None}
    tried = given.get("scheme", Terms.scheme)
    if tried not in list(Scheme):
        raise PricingError("--terms", "must name a scheme to set against list price")
    terms = book_terms(given, scheme=tried, basis=given.get("basis", Terms.basis))
    assumed = Assumptions(
        parse.number(reserve_days, "--reserve-days"),
        parse.number(interest_percent, "--interest-percent"),
        parse.number(fail_percent, "--fail-percent"),
    )
    work = partial(backtest_part, terms=terms, scheme=tried, invoice_period=invoice_period.value)
    list_price = shared.read_list_price(price, daily_fee, price_list)
    gc.freeze()  # or the collector would walk all that is imported again and again while rows are read
    found, console = Book(), Console(stderr=True)
    with (
        Progress(console=console, transient=True, disable=not console.is_terminal) as bar,
        closing(Workers(processes)) as workers,
    ):
        workers.warm_up(file)
        reading = bar.add_task("Reading", total=1)
        with open_book(
            file,
            list_price,
            read_options,
            whole_list=price_list is not None,
            payments=payments,
            payments_options=payments_options,
            progress=lambda fraction: bar.update(reading, completed=fraction),
        ) as source:
            bar.remove_task(reading)
            count, logged = len(source.customers), time.monotonic()
            testing = bar.add_task("Backtesting", total=count)
            for number, part in enumerate(workers.in_parts(source, work), 1):
                found.merge(part)
                done = min(number * PART, count)
                bar.update(testing, completed=done)
                if bar.disable and time.monotonic() - logged >= LOG_EVERY:
                    typer.echo(f"Backtested {done:,} of {count:,} customers.", err=True)
                    logged = time.monotonic()
    data, notes = {**found.to_json(assumed), "terms": {**terms.to_json(), "scheme": tried}}, source.notes
    if list_price.resources and len(data["currencies"]) > 1:
        notes.append(
            "The file has several currencies. The prices count as they stand in each customer's own."
        )
    for note in notes:
        typer.echo(f"Note: {note}", err=True)
    if as_json:
        shared.print_json(data, notes)
    else:
        _print(data, top)


def _print(data: dict[str, Any], top: int) -> None:
    tested, untested = data["customers"], data["untested"]
    formats = {x["currency"]: PlainMoney(Decimal(x["everyone"]["most_lent"])) for x in data["currencies"]}

    def money(amount: Decimal, currency: str) -> str:
        return f"{formats[currency](amount)} {currency}".strip()

    scheme = data["terms"]["scheme"]
    basis = f", on the {data['terms']['basis']} basis" * (scheme != COSTS_FIRST)
    shared.print_blocks(f"{SCHEME_TITLES[scheme]}{basis}. {book_headline(data)}")
    if tested:
        for sums in data["currencies"]:
            shared.print_blocks(cost_table(data, sums, money), income_table(sums, money))
        shared.print_blocks(*assumption_sentences(data), ranking_table(tested[:top], money, _name), METHOD)
    shared.print_blocks(*(f"Not tested: {_name(row)}: {row['reason']}" for row in untested[:top]))
    if max(len(tested), len(untested)) > top:
        shared.print_blocks(f"Each list shows its first {top:,}. For more, give --top or --json.")


def _name(row: dict[str, Any]) -> str:
    return "".join(filter(str.isprintable, row["name"]))[:60]
