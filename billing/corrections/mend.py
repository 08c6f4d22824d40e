"""Mending an account that an earlier release left wrong, as by forgetting a void or a credit."""

from datetime import datetime

from billing.accounts.checks import money_held
from billing.closing.days import correct_customers
from billing.common.contracts import editing
from billing.invoices.paying import apply_credit
from billing.invoices.restate import restate_tax
from billing.invoices.unnumbered import NOTED, unnumbered
from billing.models import Contract, Invoice
from billing.models.invoice import BOUNDED_TAX
from customers.audit_record import record
from customers.common.errors import Conflict


def mend_contract(*, contract: Contract, actor: str, now: datetime) -> Contract:
    """Post what the audit warns of. It goes on the next invoice, and nothing stored is changed."""
    with editing(contract) as contract:
        before = contract.last_sequence
        correct_customers([contract.customer_id], now, review=[contract.pk], mend=True)
        contract.refresh_from_db()
        old = contract.invoices.filter(stage=Invoice.Stage.NOTHING_DUE, tax_rules__lt=BOUNDED_TAX)
        for statement in (statements := unnumbered(old)):
            record(NOTED, statement, actor=actor, now=now)
        if not restate_tax(contract, now=now) and contract.last_sequence == before and not statements:
            if money_held(contract.customer) < 0:
                raise Conflict(
                    "No posting can mend this: more was paid back than the customer has paid."
                    " Ask for it back, and record that on their account."
                )
            raise Conflict("There is nothing to mend: the contract's books follow the rules.")
        apply_credit([contract.customer_id], now=now)
        record("contract.mended", contract, actor=actor, now=now)
    return contract
