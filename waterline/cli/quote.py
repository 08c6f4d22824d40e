"""`waterline quote`: a schedule for the days of a file, as the paper prices them."""

from enum import StrEnum
from typing import Annotated

import typer

from pricing.errors import PricingError
from pricing.quote import quote as work_out
from pricing.revenue import fit as fit_revenue
from waterline.cli import file_pricing as shared
from waterline.files import ReadOptions
from waterline.files.command_options import with_read_options
from waterline.presentation.formats import SCHEME_TITLES
from waterline.reports import wording
from waterline.reports.quote import quote_report


class Basis(StrEnum):
    usage = "usage"
    revenue = "revenue"


@with_read_options
def quote(
    file: shared.FileArgument,
    *,
    payments: shared.PaymentsOption = None,
    price: shared.PriceOption = None,
    daily_fee: shared.DailyFeeOption = "0",
    price_list: shared.PriceListOption = None,
    scheme: Annotated[shared.Scheme, typer.Option(help="The kind of schedule.")] = shared.Scheme.steady,
    basis: Annotated[
        Basis, typer.Option(help="With revenue, days of equal usage need not have one price.")
    ] = Basis.usage,
    fit: Annotated[
        bool, typer.Option("--fit", help="Price by a fit of revenue to usage, not by each day's own revenue.")
    ] = False,
    revenue_report: shared.ReportOption = None,
    as_json: shared.JsonOption = False,
    html: shared.HtmlOption = None,
    name: shared.NameOption = "",
    currency: shared.CurrencyOption = "",
    read_options: ReadOptions,
    payments_options: ReadOptions,
) -> None:
    """Work out the schedule that makes profit steadiest over a file's days, for the same total as list."""
    if fit and revenue_report:
        raise PricingError("--fit", "cannot be combined with --revenue-report")
    list_price = shared.read_list_price(price, daily_fee, price_list)
    report = shared.read_report(revenue_report)
    days, notes = shared.read_days(
        file,
        list_price,
        report,
        read_options,
        whole_list=price_list is not None,
        payments=payments,
        payments_options=payments_options,
    )
    result = work_out(
        history=days.history,
        scheme=scheme.value,
        revenue=fit_revenue(days.history) if fit else report,
        basis=basis.value,
    )
    if html:
        page = quote_report(result, name=name, currency=currency or days.currency, notes=notes)
        shared.write_page(html, page, file, payments, revenue_report, price_list)
    if as_json:
        shared.print_json(result.to_json(), notes)
        return
    shared.print_blocks(
        f"{SCHEME_TITLES[result.scheme]}. {wording.quote_schedule(result)}",
        wording.quote_grid(result),
        *wording.quote_days(result),
        *wording.quote_findings(result),
    )
