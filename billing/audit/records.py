"""Reading some customers' books in a fixed number of queries: all of them, or what is new since a checkpoint.

No query joins two tables of history: with stale statistics, Postgres may then read one of them whole.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from decimal import localcontext
from operator import attrgetter
from typing import Any, TypeVar

from django.db import connection, transaction
from django.db.models import Model, Sum

from billing.audit.numbers import given_numbers
from billing.audit.tax import LineTax
from billing.charges.history import read_histories
from billing.charges.records import rows_in_months
from billing.models import Charge, Contract, Delivery, Forgiveness, Invoice, InvoiceLine, Payment, Schedule
from billing.models.audit_run import ContractCheckpoint, CustomerCheckpoint
from billing.prices.lookup import PriceLists
from customers.common.bulk import array_literal
from customers.days import DAY
from customers.models import UsageChange
from customers.revenue import read_revenue
from customers.usage import Span, read_usage
from pricing.exact import CONTEXT

_Row = TypeVar("_Row", bound=Model)


@contextmanager
def snapshot() -> Iterator[None]:
    """One view of the books, with no lock on them."""
    outermost = not connection.in_atomic_block
    with transaction.atomic(), localcontext(CONTEXT):
        if outermost:
            with connection.cursor() as cursor:
                cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        yield


class Records:
    """The lists are by contract id, in order. With no checkpoints in `since`, they hold all history."""

    def __init__(self, customer_ids: Sequence[int], since: Mapping[int, CustomerCheckpoint]) -> None:
        found = Contract.objects.filter(customer__in=list(customer_ids)).prefetch_related("customer")
        self.contracts = sorted(found, key=attrgetter("pk"))
        self.lists, self.given = PriceLists.of(self.contracts), given_numbers()
        resumed = [c.pk for c in self.contracts] if since else []
        stored = {start.pk: start for start in ContractCheckpoint.objects.filter(pk__in=resumed)}
        self.starts = {
            c.pk: start
            if (start := stored.get(c.pk)) and start.last_sequence
            else ContractCheckpoint(contract_id=c.pk, next_day=c.starts_on)
            for c in self.contracts
        }
        self._read_charges()
        self._read_inputs(customer_ids)
        billed = self._billed_since()
        self._read_invoices(since, billed)
        self._read_lines(billed)
        whole = [] if since else list(self.starts)
        self.forgiven = _grouped(Forgiveness.objects.filter(contract__in=whole))

    def _read_charges(self) -> None:
        after = {key: start.last_sequence for key, start in self.starts.items()}
        self.charges = _grouped(_rows(Charge, "contract_id = key AND sequence > after", after), "sequence")

        # What a correction, or a day on a monthly list, is priced against.
        looking_back = (
            (contract, [charge.day for charge in self.charges[contract.pk] if self._looks_back(charge)])
            for contract in self.contracts
            if after[contract.pk]
        )
        months = rows_in_months(looking_back, self.lists)
        self.earlier = {key: [c for c in months[key] if c.sequence <= after[key]] for key in after}

        days = {key: start.next_day if after[key] else "-infinity" for key, start in self.starts.items()}
        past = _rows(Schedule, "contract_id = key AND ends_on > after", days, kind="date")
        running = _rows(Schedule, "contract_id = key AND ends_on IS NULL", after)
        self.schedules = _grouped((one for one in (*past, *running) if one.starts_on), "version")
        self.histories = read_histories(
            {
                key: [*self.schedules[key], *(row.schedule for row in self.earlier[key])]
                for key in after
                if any(charge.kind == Charge.Kind.ADJUSTMENT for charge in self.charges[key])
            }
        )

    def _looks_back(self, charge: Charge) -> bool:
        return charge.kind == Charge.Kind.ADJUSTMENT or self.lists.is_monthly(charge.price_list_version_id)

    def _read_inputs(self, customer_ids: Sequence[int]) -> None:
        spans = []
        for contract in self.contracts:
            key, first = contract.customer_id, self.starts[contract.pk].next_day
            older = {charge.day for charge in self.charges[contract.pk] if charge.day < first}
            spans += [Span(key, first, contract.next_day), *(Span(key, day, day + DAY) for day in older)]
        self.usage, self.revenue = read_usage(spans), read_revenue(spans)
        changes = UsageChange.objects.filter(customer__in=list(customer_ids))
        self.changed = set(changes.values_list("customer_id", "day"))

    def _billed_since(self) -> list[Charge]:
        """Charges that waited at the checkpoint, where the contract says that it has invoiced some since."""
        after = {
            c.pk: start.invoiced_sequence
            for c in self.contracts
            if (start := self.starts[c.pk]).invoiced_sequence < min(c.invoiced_sequence, start.last_sequence)
        }
        return _rows(Charge, "contract_id = key AND sequence > after", after)

    def _read_invoices(self, since: Mapping[int, CustomerCheckpoint], billed: Sequence[Charge]) -> None:
        after = {key: checkpoint.last_invoice for key, checkpoint in since.items()}
        whole = [] if since else list(self.starts)
        found = {one.pk: one for one in Invoice.objects.filter(contract__in=whole)}
        if since:
            found |= {one.pk: one for one in _rows(Invoice, "customer_id = key AND id > after", after)}
            # After a draft was discarded, some of `billed` can be on older invoices.
            holding = InvoiceLine.objects.filter(charge__in=[charge.pk for charge in billed])
            reopened = {key for checkpoint in since.values() for key in checkpoint.reopened}
            found |= _by_id(Invoice, reopened.union(holding.values_list("invoice", flat=True)) - found.keys())
            linked = {key for one in found.values() for key in (one.corrects_id, one.replaces_id) if key}
            found |= _by_id(Invoice, linked - found.keys())
            notes = _rows(Invoice, "corrects_id = key", dict.fromkeys(found, 0))
            found |= {note.pk: note for note in notes}
        self.invoices, ids = _grouped(found.values()), list(found)
        self.paid = dict(
            Payment.objects.filter(invoice__in=ids).values_list("invoice").annotate(Sum("amount"))
        )
        self.deliveries = {one.invoice_id: one for one in Delivery.objects.filter(invoice__in=ids)}

    def _read_lines(self, billed: Sequence[Charge]) -> None:
        self.lines: defaultdict[int, dict[int, LineTax]] = defaultdict(dict)
        ids = [invoice.pk for own in self.invoices.values() for invoice in own]
        for invoice_id, charge_id, rate, rest in InvoiceLine.objects.filter(invoice__in=ids).values_list(
            "invoice", "charge", "tax_rate", "tax_terms"
        ):
            self.lines[invoice_id][charge_id] = rate, rest

        # Beside the new charges, the older ones that are on these invoices, or should be.
        found = {charge.pk: charge for own in (*self.charges.values(), billed) for charge in own}
        found |= _by_id(Charge, {key for own in self.lines.values() for key in own} - found.keys())
        self.invoiced = _grouped(found.values(), "sequence")


def _rows(model: type[_Row], where: str, after: Mapping[int, object], *, kind: str = "bigint") -> list[_Row]:
    """Those for which `where` holds, with any `key` of `after` and its value."""
    if not after:
        return []
    # OFFSET 0 keeps the planner on the index, however long the history grows.
    sql = f"""
        SELECT found.* FROM unnest(%s::bigint[], %s::{kind}[]) given(key, after),
        LATERAL (SELECT * FROM {model._meta.db_table} WHERE {where} OFFSET 0) found
    """
    return list(model._default_manager.raw(sql, [array_literal(after), array_literal(after.values())]))


def _by_id(model: type[_Row], ids: set[int]) -> dict[int, _Row]:
    return {row.pk: row for row in model._default_manager.filter(pk__in=list(ids))} if ids else {}


def _grouped(rows: Iterable[Any], order: str = "pk") -> defaultdict[int, list[Any]]:
    grouped = defaultdict(list)
    for row in sorted(rows, key=attrgetter(order)):
        grouped[row.contract_id].append(row)
    return grouped
