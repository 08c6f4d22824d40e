"""A billing run: recompute, charge and invoice whatever is due. Safe to repeat, and to run side by side."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

from billing.charges.holds import billable, run_or_hold
from billing.closing.days import charge_customers, charging_due, customers_with_changes
from billing.closing.periods import INVOICING_DUE, invoice_customers
from billing.common.pause import refuse_if_paused
from billing.invoices.waiting import customers_to_issue, issue_waiting
from billing.models import Sweep
from billing.schedules.due import recompute_due
from billing.schedules.propose import recompute_customers
from customers.common.bulk import among
from customers.common.options import options
from customers.events.gauges import carry_gauges


@dataclass
class Billed:
    """How many of each a run made."""

    schedules: int = 0
    charges: int = 0
    invoices: int = 0


def due_chunks(now: datetime) -> list[list[int]]:
    """The customers with work due, in chunks that workers can take side by side."""
    due = billable().filter(recompute_due(now) | charging_due(now) | INVOICING_DUE)
    ids = sorted(
        {
            *due.values_list("customer_id", flat=True),
            *customers_with_changes(),
            *customers_to_issue(now),
        }
    )
    size = options().CHUNK_SIZE
    return [ids[first : first + size] for first in range(0, len(ids), size)]


def bill_customers(*, customer_ids: Sequence[int], now: datetime, tally: Billed | None = None) -> Billed:
    """Bring these customers up to date. On an ordinary day that is a fixed number of queries."""
    refuse_if_paused()
    tally = tally or Billed()
    carry_gauges(customer_ids=customer_ids, now=now)
    contracts = billable().filter(customer_id__in=among(customer_ids)).order_by("customer_id")
    ids = contracts.values_list("customer_id", flat=True).distinct()
    behind = list(customer_ids)
    # Charging stops at each day before which a recompute is due, so the two take turns until neither is.
    while behind:
        to_recompute = list(ids.filter(recompute_due(now)))
        tally.schedules += run_or_hold(
            recompute_customers, to_recompute, doing="computing a schedule", now=now
        )
        tally.charges += run_or_hold(charge_customers, behind, doing="charging", now=now)
        behind = list(ids.filter(charging_due(now) | recompute_due(now)))
    if waiting := customers_to_issue(now, customer_ids):
        run_or_hold(issue_waiting, waiting, doing="invoicing", now=now)
    tally.invoices += run_or_hold(invoice_customers, customer_ids, doing="invoicing", now=now)
    return tally


def run_billing(*, now: datetime, progress: Callable[[int, int], None] | None = None) -> Billed:
    """The whole run in this process. `progress` is told how many chunks are done, of how many."""
    tally, chunks = Billed(), due_chunks(now)
    for done, chunk in enumerate(chunks, 1):
        bill_customers(customer_ids=chunk, now=now, tally=tally)
        if progress:
            progress(done, len(chunks))
    Sweep.mark("billing", now=now)
    return tally
