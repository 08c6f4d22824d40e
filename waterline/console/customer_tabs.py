"""The header and tabs that a customer's pages share."""

from typing import Any

from billing.common.contracts import active_schedule, current_contract
from billing.models import Contract
from billing.words.statuses import contract_word
from customers.models import Customer
from waterline.console.navigation import url
from waterline.presentation.cells import word_badge

TABS = {
    "customer": "Overview",
    "customer_usage": "Usage",
    "customer_charges": "Charges",
    "account": "Account",
    "customer_contract": "Contract",
    "customer_details": "Details",
}


def customer_header(customer: Customer) -> dict[str, Any]:
    """Arguments of `Visit.show`, with the customer's `contract`."""
    contract = current_contract(customer)
    active = contract and active_schedule(contract)
    scheme = scheme_words(contract, active.terms.scheme if active else None)
    return {
        "title": customer.name,
        "back": ("Customers", url("customers")),
        "badge": word_badge(contract_word(contract)),
        "lead": " · ".join(filter(None, [customer.external_id, customer.currency, scheme])),
        "page_tabs": [(label, url(name, customer.pk)) for name, label in TABS.items()],
        "customer": customer,
        "contract": contract,
        "in_force": active,
    }


def scheme_words(contract: Contract | None, in_force: str | None) -> str:
    """What they are billed on today. `in_force` is the scheme of the active schedule."""
    if contract is None or contract.ended:
        return ""
    if in_force:
        return str(Contract.Scheme(in_force).label)
    if contract.scheme == Contract.Scheme.LIST:
        return "List price"
    return f"List price, until {contract.get_scheme_display().lower()} starts"
