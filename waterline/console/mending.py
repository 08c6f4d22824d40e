"""The ways to mend a wrong price, by what went wrong."""

from datetime import date

from django.utils.html import format_html

from billing.models import Contract
from waterline.console.pages import Visit
from waterline.console.roles import NEEDS
from waterline.console.tables import link


def ways_to_mend(visit: Visit, contract: Contract, on: date | None = None) -> list[tuple[str, str]]:
    """Each mistake with its remedy, for parts/mend.html. With `on`, they are about that day's price."""

    def remedy(right: str, label: str, name: str, *args: object, query: str = "") -> str:
        if right in visit.rights:
            return link(label, name, *args, query=query)
        return format_html('{} <span class="soft">(needs {})</span>', label, NEEDS[right])

    customer = contract.customer_id
    prices = contract.price_list_id_on(on) if on else contract.price_list_id
    return [
        (
            "The usage is wrong",
            remedy(
                "accounts", "Correct the usage", "correct_usage", customer, query=f"day={on}" if on else ""
            ),
        ),
        (
            "This customer should have another price list or discount",
            remedy("pricing", "Change the price list or discount", "contract_prices", contract.pk),
        ),
        (
            "A rate is wrong for everyone on the price list",
            remedy("pricing", "Publish new prices, and tick Back-date", "publish", prices),
        ),
        (
            "You want to take a sum off one invoice",
            remedy(
                "billing", "Open the invoice, and choose Credit", "invoices", query=f"customer={customer}"
            ),
        ),
    ]
