"""Which way a contract's balance can run."""

from billing.common.contracts import terms_in_force
from billing.models import Contract
from pricing.terms import SCHEMES


def may_pay_ahead(contract: Contract | None) -> bool:
    """Where it is false, a page speaks only of what is deferred."""
    if contract is None:
        return False
    terms = terms_in_force(contract)
    return contract.balance < 0 or (terms.scheme in SCHEMES and terms.pay_ahead)
