"""Customers whose revenue needs a look: on the revenue basis, and on costs first."""

from django.http import HttpResponse
from django.utils.html import format_html

from billing.revenue import watch
from billing.revenue.standing import AT_LIMIT_DAYS, Standing, standings_to_check
from billing.words.balance import HEADING, MEANING, balance_text
from billing.words.days import days_text
from customers.common.money import format_money
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import customer_link, link
from waterline.presentation.cells import badge, day
from waterline.presentation.tables import Table

MOST_SHOWN = 500


@staff_page()
def revenue_watch(visit: Visit) -> HttpResponse:
    concerns = watch.revenue_concerns(now=visit.now)
    header = ["Customer", "Reports", "Last reported", ">Revenue", ">Usage", f">{HEADING}", ">Limit"]
    lead = (
        "Customers whose prices follow the revenue that they send, and whose figures need a look. "
        f"Stopped: no revenue for {watch.SILENT_DAYS} days. Fallen: the last {watch.RECENT_DAYS} days' mean is "
        f"under {watch.FALLEN:.0%} of that of the {watch.EARLIER_DAYS} days before, with usage at "
        f"{watch.HELD_UP:.0%} or more. It may be a lean spell. The limit bounds what a false figure can defer."
    )
    if len(concerns) > MOST_SHOWN:
        lead += f" These are the {MOST_SHOWN} of {len(concerns):,} that are nearest to their limit."
    empty = "No customer's daily revenue has stopped, or fallen without their usage."
    table = Table(header, [_row(one) for one in concerns[:MOST_SHOWN]], empty)
    return visit.show(
        "list",
        "Revenue to check",
        lead=lead,
        table=table,
        footnote=MEANING,
        back=("Customers", url("customers")),
    )


@staff_page()
def costs_watch(visit: Visit) -> HttpResponse:
    found = standings_to_check(now=visit.now)
    lead = (
        f"Who has not given their last period's revenue, and who has stood at the limit for {AT_LIMIT_DAYS} days."
        " At the limit for so long, a customer may be making a lasting loss."
    )
    if len(found) > MOST_SHOWN:
        lead += f" These are the {MOST_SHOWN} of {len(found):,} that owe most."
    table = Table(
        ["Customer", "Not answered", "At the limit since", ">Deferred", ">Limit"],
        [_standing(visit, one) for one in found[:MOST_SHOWN]],
        "Everyone has answered, and nobody has stood at the limit for long.",
    )
    return visit.show(
        "list", "Costs first, to check", lead=lead, table=table, back=("Customers", url("customers"))
    )


def _standing(visit: Visit, one: Standing) -> list[object]:
    contract, currency = one.contract, one.contract.customer.currency
    then = "the invoice waits" if one.waits else "invoiced at list price"
    unanswered = f"{days_text(*one.unanswered)}: {then}" if one.unanswered else "—"
    if one.unanswered and "accounts" in visit.rights:
        enter = link("Enter revenue", "revenue_total", contract.customer_id)
        unanswered = format_html("{}<br>{}", unanswered, enter)
    return [
        customer_link(contract.customer),
        unanswered,
        day(one.at_limit_since) if one.at_limit_since else "—",
        *("—" if x is None else format_money(x, currency) for x in (contract.balance, contract.limit)),
    ]


def _row(one: watch.Concern) -> list[object]:
    contract, customer = one.contract, one.contract.customer
    return [
        customer_link(customer),
        badge("pending", "Stopped" if one.stopped else "Fallen"),
        day(one.last_reported) if one.last_reported else "Never",
        *("—" if x is None else f"{x:,.0%} of before" for x in (one.revenue_share, one.usage_share)),
        balance_text(contract.balance, customer.currency),
        "—" if contract.limit is None else format_money(contract.limit, customer.currency),
    ]
