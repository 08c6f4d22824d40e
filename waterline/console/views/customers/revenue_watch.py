"""Customers on the revenue basis whose daily revenue needs a look."""

from django.http import HttpResponse

from billing.revenue import watch
from billing.words.balance import HEADING, MEANING, balance_text
from customers.common.money import format_money
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import customer_link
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
