"""The whole audit. It takes no lock, so it can run beside billing."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from decimal import localcontext
from functools import cache, partial
from typing import TypeVar

from django.db import connection, transaction
from django.db.models import Sum

from billing.audit.accounts import check_accounts
from billing.audit.charges import check_charges, check_inputs
from billing.audit.invoices import check_deliveries, check_invoices, check_numbers
from billing.audit.sums import check_sums
from billing.audit.tax import LineTax
from billing.models import Charge, Contract, Forgiveness, Invoice, InvoiceLine, Payment, Schedule
from billing.price_book import PriceBook
from customers.models import UsageChange
from customers.revenue import read_revenue
from customers.usage import Span, read_usage
from pricing.exact import CONTEXT

# Contracts are read together until they hold this many charges, which bounds memory.
CHARGES_AT_ONCE = 10_000
_Row = TypeVar("_Row", Charge, Forgiveness, Invoice, Schedule)


@dataclass
class Audit:
    contracts: int = 0
    charges: int = 0
    invoices: int = 0
    differences: list[str] = field(default_factory=list)
    # What release 1.0.0 left wrong, by contract id. Staff can mend it, and it does not fail the audit.
    warnings: list[tuple[int, str]] = field(default_factory=list)


def audit() -> Audit:
    found = Audit()
    for contract_ids in _chunks():
        with _snapshot():
            _audit_contracts(contract_ids, found)
            found.differences += check_deliveries(contract_ids)
    with _snapshot():
        found.differences += check_numbers()
        found.differences += check_accounts()
    return found


def _chunks() -> Iterator[list[int]]:
    chunk, charges = [], 0
    for key, count in Contract.objects.order_by("id").values_list("id", "last_sequence"):
        chunk.append(key)
        charges += count + 1
        if charges >= CHARGES_AT_ONCE:
            yield chunk
            chunk, charges = [], 0
    if chunk:
        yield chunk


@contextmanager
def _snapshot() -> Iterator[None]:
    outermost = not connection.in_atomic_block
    with transaction.atomic(), localcontext(CONTEXT):
        if outermost:
            with connection.cursor() as cursor:
                cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        yield


def _audit_contracts(ids: Sequence[int], found: Audit) -> None:
    contracts = list(Contract.objects.filter(pk__in=ids).select_related("customer").order_by("id"))
    book = PriceBook.of(contracts)
    charges = _by_contract(Charge.objects.filter(contract__in=ids).order_by("sequence"))
    schedules = _by_contract(
        Schedule.objects.filter(contract__in=ids, starts_on__isnull=False).order_by("version")
    )
    invoices = _by_contract(Invoice.objects.filter(contract__in=ids).order_by("id"))
    forgiven = _by_contract(Forgiveness.objects.filter(contract__in=ids).order_by("id"))
    spans = [Span(c.customer_id, c.starts_on, c.next_day) for c in contracts]
    usage, revenue = read_usage(spans), read_revenue(spans)
    changes = UsageChange.objects.filter(customer__in=[contract.customer_id for contract in contracts])
    changed = set(changes.values_list("customer_id", "day"))
    payments = Payment.objects.filter(invoice__contract__in=ids)
    paid = dict(payments.values_list("invoice_id").annotate(Sum("amount")))
    lines: defaultdict[int, dict[int, LineTax]] = defaultdict(dict)
    stored_lines = InvoiceLine.objects.filter(invoice__contract__in=ids)
    for invoice_id, charge_id, rate, rest in stored_lines.values_list(
        "invoice", "charge", "tax_rate", "tax_terms"
    ):
        lines[invoice_id][charge_id] = rate, rest

    for contract in contracts:
        own = charges[contract.pk]
        differences: list[str] = []
        try:
            differences += check_charges(contract, own, schedules[contract.pk], book)
            differences += check_inputs(contract, own, usage, revenue, changed, book)
            differences += check_invoices(contract, own, invoices[contract.pk], lines, paid)
            monthly = cache(partial(book.by_the_month, contract))
            for message, inherited in check_sums(
                contract, own, invoices[contract.pk], forgiven[contract.pk], monthly
            ):
                if inherited:
                    found.warnings.append((contract.pk, f"{contract.customer.external_id}: {message}"))
                else:
                    differences.append(message)
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            # Corruption can take any shape, and must not hide what is wrong with the other contracts.
            differences.append(f"{contract}: its records cannot be read ({error!r}).")
        found.differences += [f"{contract.customer.external_id}: {difference}" for difference in differences]
        found.contracts += 1
        found.charges += len(own)
        found.invoices += len(invoices[contract.pk])


def _by_contract(rows: Iterable[_Row]) -> defaultdict[int, list[_Row]]:
    grouped = defaultdict(list)
    for row in rows:
        grouped[row.contract_id].append(row)
    return grouped
