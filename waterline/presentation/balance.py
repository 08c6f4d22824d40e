"""Which way a contract's balance can run."""

from collections.abc import Iterable

from billing.common.contracts import terms_in_force
from billing.models import Charge, Contract
from pricing.terms import SCHEMES


def may_pay_ahead(contract: Contract | None, shown: Iterable[Charge] = ()) -> bool:
    """Where it is false, a page speaks only of what is deferred. The charges `shown` may be of earlier terms."""
    if any(min(charge.balance_before, charge.balance_after) < 0 for charge in shown):
        return True
    if contract is None:
        return False
    terms = terms_in_force(contract)
    return contract.balance < 0 or (terms.scheme in SCHEMES and terms.pay_ahead)
