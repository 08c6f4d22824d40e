"""For the accountant: month end, the ageing list, and their exports."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from django.db.models import Q
from django.http import Http404, HttpResponse
from django.http.response import HttpResponseBase
from django.utils.dateformat import format as format_date

from billing.documents.journal import journal_csv, payments_csv
from billing.journal import months
from billing.journal.figures import Figures, figures_of
from billing.journal.tax_currency import InTaxCurrency, in_tax_currency
from billing.models import Seller
from billing.models.month import AGES, Ageing, Month
from customers.common.errors import Refused
from customers.common.money import format_money
from customers.days import DAY, month_of
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import customer_link, searched, whole_number
from waterline.presentation.cells import badge, day, moment
from waterline.presentation.downloads import CsvDownload
from waterline.presentation.pages import PAGE_SIZE
from waterline.presentation.tables import Table

AGE_LABELS = dict(
    zip(AGES, ("Not due yet", "1 to 30 days", "31 to 60 days", "61 to 90 days", "Over 90 days"), strict=True)
)
MOVEMENTS = {
    "opening": "Receivable at the start",
    "invoiced": "+ Invoiced",
    "credited": "\N{MINUS SIGN} Credit notes",
    "voided": "\N{MINUS SIGN} Voided",
    "paid": "\N{MINUS SIGN} Paid, less refunds",
    "written_off": "\N{MINUS SIGN} Written off",
    "receivable": "= Receivable",
}
OWED = {**AGE_LABELS, "credit": "\N{MINUS SIGN} Credit held", "receivable": "= Receivable"}
EARNED = {
    "earned": "Earned",
    "opening_unbilled": "+ Unbilled at the start",
    "unbilled": "\N{MINUS SIGN} Unbilled at the end",
    "opening_balance_lent": "+ Deferred at the start",
    "balance_lent": "\N{MINUS SIGN} Deferred at the end",
    "opening_balance_prepaid": "\N{MINUS SIGN} Paid ahead at the start",
    "balance_prepaid": "+ Paid ahead at the end",
    "forwarded": "\N{MINUS SIGN} Forwarded to other platforms",
    "revenue": "= Invoiced, less credit notes and voids",
}
BESIDE = {
    "balance_lent": "Deferred: charged below list price",
    "balance_prepaid": "Paid ahead: charged above list price",
    "balance": "Deferred, less paid ahead",
    "promotions": "Promotions left",
    "forwarded": "Forwarded to other platforms",
}


@dataclass(frozen=True)
class Sheet:
    """One currency's figures, as they are shown."""

    currency: str
    # Empty, and None, in a month that an earlier release closed.
    earned: str
    to_invoiced: Table | None
    movements: Table
    owed: Table
    taxes: Table
    beside: Table


def _month(visit: Visit) -> Month:
    asked = visit.request.GET.get("month")
    try:
        month = months.month_end(starts_on=months.parse_month(asked) if asked else None, now=visit.now)
    except Refused:
        raise Http404 from None
    if month is None:
        raise Http404
    return month


def _name(month: Month) -> str:
    return format_date(month.starts_on, "F Y")


def _about(month: Month) -> dict[str, object]:
    """What both pages say of their month."""
    if month.closed_at:
        state = f"Closed on {moment(month.closed_at)}, so these figures never change."
    else:
        days = Seller.current().close_after_days
        state = (
            f"As of {moment(month.refreshed_at)}. It closes by itself once its last day is charged,"
            f" on {day(month_of(month.starts_on)[1] + DAY * days)} at the earliest."
        )
    every = Month.objects.only("starts_on").order_by("-starts_on")
    return {
        "badge": badge("closed" if month.closed_at else "pending", "Closed" if month.closed_at else "Open"),
        "lead": f"{state} Ages are days past the due date, on {day(month.aged_on)}.",
        "month": str(month),
        "months": [(str(one), _name(one)) for one in every],
    }


def _sheet(figures: Figures) -> Sheet:
    def money(*names: str) -> list[str]:
        return [format_money(getattr(figures, name), figures.currency) for name in names]

    def table(header: Sequence[str], labels: dict[str, str]) -> Table:
        return Table(header, list(zip(labels.values(), money(*labels), strict=True)))

    known = figures.earned is not None
    beside = {name: label for name, label in BESIDE.items() if not (known and name in EARNED)}
    return Sheet(
        figures.currency,
        money("earned")[0] if known else "",
        table(["From earned to invoiced", ">Before tax"], EARNED) if known else None,
        table(["This month", ">With tax"], MOVEMENTS),
        table(["Past due by", ">With tax"], OWED),
        _tax_table(figures, ["All sales", *money("revenue", "tax")]),
        table(["Not in the receivable", ">Before tax"], beside),
    )


def _tax_table(sums: Figures | InTaxCurrency, total: list[str], *more: list[str]) -> Table:
    money = partial(format_money, currency=sums.currency)
    rows = [[tax.label, money(tax.base), money(tax.amount)] for tax in sums.taxes]
    rows += [total] if rows else []
    rows += [["Within write-offs", "", money(sums.tax_written_off)]] if sums.tax_written_off else []
    return Table(["Rate", ">Before tax", ">Tax"], [*rows, *more], "Nothing was invoiced.")


def _converted(sums: InTaxCurrency) -> dict[str, object]:
    left_out = (
        [f"Not included: {currency} with no exchange rate", *(format_money(x, currency) for x in both)]
        for currency, *both in sums.not_converted
    )
    total = ["All tax", "", format_money(sums.tax, sums.currency)]
    return {"currency": sums.currency, "table": _tax_table(sums, total, *left_out)}


@staff_page()
def month_end(visit: Visit) -> HttpResponse:
    month = _month(visit)
    links = {
        "Ageing by customer": "ageing",
        "Export journal": "journal_csv",
        "Export payments": "payments_csv",
    }
    buttons = [(label, f"{url(name)}?month={month}") for label, name in links.items()]
    if month.has_earnings:
        buttons.insert(2, ("Export with accruals", f"{url('journal_csv')}?month={month}&accruals=true"))
    rates = [("Exchange rates", url("exchange_rates"))] if Seller.current().tax_currency else []
    return visit.show(
        "month_end",
        f"Month end: {_name(month)}",
        buttons=buttons + rates,
        converted=_converted(sums) if (sums := in_tax_currency(month)) else None,
        sheets=[_sheet(figures) for figures in figures_of(month)],
        **_about(month),
    )


@staff_page()
def ageing(visit: Visit) -> HttpResponse:
    month, query = _month(visit), visit.request.GET.copy()
    after = whole_number(query.get("after", "")) or 0
    found = month.ageing.filter(rank__gt=after).select_related("customer").order_by("rank")
    if text := searched(visit.request):
        found = found.filter(Q(customer__name__icontains=text) | Q(customer__external_id=text))
    if currency := query.get("currency", "").replace("\0", ""):
        found = found.filter(currency=currency)
    rows = list(found[: PAGE_SIZE + 1])
    query["after"] = str(rows[-2].rank) if len(rows) > PAGE_SIZE else ""
    return visit.show(
        "ageing",
        f"Ageing: {_name(month)}",
        back=("Month end", f"{url('month_end')}?month={month}"),
        table=Table(
            ["Customer", *(f">{label}" for label in AGE_LABELS.values()), ">Left to pay", ">Credit held"],
            [_ageing_row(row) for row in rows[:PAGE_SIZE]],
            "No customer here owes anything, or holds credit.",
        ),
        currencies=sorted(month.figures["currencies"]),
        following=f"?{query.urlencode()}" if query["after"] else "",
        **_about(month),
    )


def _ageing_row(row: Ageing) -> list[str]:
    amounts = (getattr(row, name) for name in (*AGES, "due", "credit"))
    return [customer_link(row.customer), *(format_money(x, row.currency) if x else "—" for x in amounts)]


@staff_page()
def export(visit: Visit, payments: bool = False) -> HttpResponseBase:
    """Of one month, or else of all time."""
    asked = visit.request.GET.get("month")
    try:
        since, until = month_of(months.parse_month(asked)) if asked else (None, None)
    except Refused as error:
        return visit.refused(error, "month_end")
    accruals = not payments and visit.request.GET.get("accruals") == "true"
    name = "-".join(filter(None, ["payments" if payments else "journal", "accruals" * accruals, asked]))
    export = payments_csv if payments else partial(journal_csv, accruals=accruals)
    return CsvDownload(export(since=since, until=until, now=visit.now), f"{name}.csv")
