"""`waterline book`: backtest every customer in a file, and add up what it would cost the provider."""

from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import Progress

from pricing.backtest import backtest
from pricing.backtest.book import Book
from pricing.errors import PricingError
from pricing.terms import Terms
from waterline.cli import file_pricing as shared
from waterline.cli.backtest import Period
from waterline.cli.quote import Basis
from waterline.files import FileError, ReadOptions
from waterline.files.book import open_book
from waterline.files.command_options import with_read_options
from waterline.presentation.book import METHOD, book_headline, cost_table, ranking_table
from waterline.presentation.formats import SCHEME_TITLES, PlainMoney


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
    scheme: Annotated[shared.Scheme | None, typer.Option(help="By default steady.")] = None,
    basis: Annotated[Basis | None, typer.Option(help="What a day's price follows. By default usage.")] = None,
    invoice_period: Annotated[Period, typer.Option(help="Judge each profit by this period.")] = Period.daily,
    terms_file: Annotated[
        Path | None, typer.Option("--terms", metavar="FILE", help='Other terms in JSON: {"limit_days": 10}.')
    ] = None,
    top: Annotated[int, typer.Option(min=1, help="How many customers to print. JSON has them all.")] = 50,
    as_json: shared.JsonOption = False,
    read_options: ReadOptions,
    payments_options: ReadOptions,
) -> None:
    """Backtest every customer in a file: whom it would help, and what it would cost you."""
    terms = Terms.from_json(shared.read_json(terms_file, "--terms") if terms_file else {})
    terms = replace(
        terms, scheme=scheme.value if scheme else terms.scheme, basis=basis.value if basis else terms.basis
    )
    if terms.scheme not in shared.Scheme.__members__:
        raise PricingError("--terms", "must name a scheme to set against list price")
    list_price = shared.read_list_price(price, daily_fee, price_list)
    found, console = Book(), Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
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
            for customer in bar.track(source.customers, description="Backtesting"):
                try:
                    days = source.history(customer)
                    result = backtest(
                        history=days.history,
                        usage=days.usage,
                        list_costs=days.list_costs,
                        list_price=list_price,
                        terms=terms,
                        schemes=[terms.scheme],
                        invoice_period=invoice_period.value,
                    )
                except (FileError, PricingError) as error:
                    found.skip(customer, str(error))
                else:
                    found.add(customer, result, currency=days.currency)
    data, notes = found.to_json(), source.notes
    if list_price.resources and len(data["currencies"]) > 1:
        notes.append(
            "The file has several currencies. The prices count as they stand in each customer's own."
        )
    for note in notes:
        typer.echo(f"Note: {note}", err=True)
    if as_json:
        shared.print_json({**data, "terms": terms.to_json()}, notes)
    else:
        _print(data, terms, top)


def _print(data: dict[str, Any], terms: Terms, top: int) -> None:
    tested, untested = data["customers"], data["untested"]
    formats = {x["currency"]: PlainMoney(Decimal(x["everyone"]["most_lent"])) for x in data["currencies"]}

    def money(amount: Decimal, currency: str) -> str:
        return f"{formats[currency](amount)} {currency}".strip()

    shared.print_blocks(f"{SCHEME_TITLES[terms.scheme]}, on the {terms.basis} basis. {book_headline(data)}")
    if tested:
        costs = [cost_table(sums, money) for sums in data["currencies"]]
        shared.print_blocks(*costs, ranking_table(tested[:top], money, _name), METHOD)
    shared.print_blocks(*(f"Not tested: {_name(row)}: {row['reason']}" for row in untested[:top]))
    if max(len(tested), len(untested)) > top:
        shared.print_blocks(f"Each list shows its first {top:,}. For more, give --top or --json.")


def _name(row: dict[str, Any]) -> str:
    return "".join(filter(str.isprintable, row["name"]))[:60]
