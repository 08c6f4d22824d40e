"""Checking customers' books. It takes no lock, so it can run beside billing."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial

from django.db.models import Sum

from billing.audit.accounts import check_accounts, check_refunds
from billing.audit.charges import check_charges, check_inputs
from billing.audit.closings import check_closings
from billing.audit.invoices import check_deliveries, check_invoices
from billing.audit.months import check_accruals, check_months
from billing.audit.numbers import check_given, check_numbers
from billing.audit.promotions import check_promotions
from billing.audit.records import Records, snapshot
from billing.audit.sums import check_sums
from billing.audit.tax_refunds import check_tax_refunds
from billing.common.by_index import by_index
from billing.models import Contract
from billing.models.audit_run import CustomerCheckpoint
from customers.models import Customer

# Customers are read together until they hold this many charges, which bounds memory and a task's time.
CHARGES_AT_ONCE = 2000
# Corruption can take any shape, and must not hide what is wrong with the other contracts.
_UNREADABLE = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError)


@dataclass
class Audit:
    contracts: int = 0
    charges: int = 0
    invoices: int = 0
    differences: list[str] = field(default_factory=list)
    # What an earlier release left wrong, by contract id. Staff can mend it, and it does not fail the audit.
    warnings: list[tuple[int, str]] = field(default_factory=list)


def audit() -> Audit:
    """Check all history. It neither reads nor moves the nightly audit's checkpoints."""
    total = Audit()
    for customer_ids in in_chunks(sizes()):
        with snapshot(), by_index():
            for found, _ in check_customers(customer_ids, since={}):
                for own in found.values():
                    total.contracts += own.contracts
                    total.charges += own.charges
                    total.invoices += own.invoices
                    total.differences += own.differences
                    total.warnings += own.warnings
    with snapshot():
        total.differences += check_numbers()
        total.differences += check_months()
    return total


def sizes() -> Iterable[tuple[int, int]]:
    """Each customer's id, and the work of replaying them: their charges, and one more."""
    size = Sum("contracts__last_sequence", default=0) + 1
    return Customer.objects.annotate(size=size).order_by("id").values_list("id", "size")


def in_chunks(customers: Iterable[tuple[int, int]]) -> Iterator[list[int]]:
    chunk, charges = [], 0
    for key, size in customers:
        chunk.append(key)
        # A customer's own rows cost about as much as two charges more.
        charges += size + 2
        if charges >= CHARGES_AT_ONCE:
            yield chunk
            chunk, charges = [], 0
    if chunk:
        yield chunk


def check_customers(
    ids: Sequence[int], *, since: Mapping[int, CustomerCheckpoint]
) -> Iterator[tuple[dict[int, Audit], Records | None]]:
    """In a `snapshot`. What is found, by customer id, and what was read: at once, unless some cannot be read.

    `since` is empty, or has each customer's checkpoint. Then only what is new is checked, and no sum over all history.
    """
    try:
        records = Records(ids, since)
    except _UNREADABLE as error:
        if len(ids) == 1:
            name = Customer.objects.get(pk=ids[0]).external_id
            yield {ids[0]: Audit(differences=[f"{name}: its records cannot be read ({error!r})."])}, None
        else:
            for key in ids:
                yield from check_customers([key], since={key: since[key]} if key in since else {})
        return

    found, contracts = {key: Audit() for key in ids}, defaultdict(list)
    for contract in records.contracts:
        _check_contract(contract, records, found[contract.customer_id], whole=not since)
        contracts[contract.customer].append(contract)
    for customer, own in contracts.items():
        invoices = [invoice for contract in own for invoice in records.invoices[contract.pk]]
        wrong = check_deliveries(invoices, records.deliveries, since.get(customer.pk))
        found[customer.pk].differences += [f"{customer.external_id}: {difference}" for difference in wrong]
    if not since:
        for key, difference in (*check_accounts(ids, records), *check_accruals(ids, records)):
            found[key].differences.append(difference)
        latest = {contract.customer_id: contract.pk for contract in records.contracts}
        for key, message, inherited in check_refunds(ids, records):
            if inherited and key in latest:
                found[key].warnings.append((latest[key], message))
            else:
                found[key].differences.append(message)
    yield found, records


def _check_contract(contract: Contract, records: Records, found: Audit, *, whole: bool) -> None:
    key, name, lists, lines = contract.pk, contract.customer.external_id, records.lists, records.lines
    charges, invoices = records.charges[key], records.invoices[key]
    differences: list[str] = []
    try:
        start, earlier, history = records.starts[key], records.earlier[key], records.histories[key]
        differences += check_charges(
            contract, charges, records.schedules[key], lists, start, earlier, history
        )
        differences += check_inputs(contract, charges, records.usage, records.revenue, records.changed, lists)
        differences += check_invoices(contract, records.invoiced[key], invoices, lines, records.paid)
        differences += check_given(invoices, records.given)
        if whole:
            differences += check_closings(contract, charges, records.schedules[key], invoices, lines)
            forgiven, monthly = records.forgiven[key], cache(partial(lists.by_the_month, contract))
            findings = [*check_sums(contract, charges, invoices, forgiven, monthly)]
            findings += check_tax_refunds(charges, invoices, lines)
            for message, inherited in findings:
                if inherited:
                    found.warnings.append((key, f"{name}: {message}"))
                else:
                    differences.append(message)
            reissued = {invoice.replaces_id for invoice in invoices}
            void = (one.pk for one in invoices if one.stage == "void" and one.pk not in reissued)
            voided = {charge for invoice in void for charge in lines[invoice]}
            differences += check_promotions(contract, charges, forgiven, voided, monthly)
    except _UNREADABLE as error:
        differences.append(f"{contract}: its records cannot be read ({error!r}).")
    found.differences += [f"{name}: {difference}" for difference in differences]
    found.contracts += 1
    found.charges += len(charges)
    found.invoices += len(invoices)
