"""What each kind of job does. A new kind needs a line here, and one in `Job.Kind`."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

from billing.contracts.recompute import recompute
from billing.models import Contract, PriceList
from billing.run import run_billing
from billing.schedules.book import backtest_book
from pricing.backtest.rollout import Assumptions
from waterline.jobs import files, prices, what_if
from waterline.jobs.files import Progress
from waterline.models.jobs import Job


@dataclass(frozen=True)
class Handler:
    run: Callable[[Job, Progress, datetime], dict[str, Any]]  # returns the job's result
    # One transaction with its result, where a second attempt could undo changes made since the first.
    atomic: bool = False
    # For a day, so that another job can follow it.
    keeps_files: bool = False


def _billing_run(job: Job, progress: Progress, now: datetime) -> dict[str, Any]:
    return asdict(run_billing(now=now, progress=lambda done, total: progress(done / total)))


def _recompute(job: Job, progress: Progress, now: datetime) -> dict[str, Any]:
    contract = Contract.objects.get(pk=job.params["contract"])
    return {"schedule": recompute(contract=contract, actor=job.actor, now=now).pk}


def _book(job: Job, progress: Progress, now: datetime) -> dict[str, Any]:
    chosen = {name: job.params[name] for name in ("scheme", "basis", "invoice_period")}
    lists = list(PriceList.objects.filter(pk__in=job.params["price_lists"]))
    # A job that 1.1.0 queued has neither terms nor assumptions.
    book = backtest_book(
        **chosen, terms=job.params.get("terms"), price_lists=lists, progress=progress, now=now
    )
    return book.to_json(Assumptions(**job.params.get("assumptions", {})))


HANDLERS: dict[str, Handler] = {
    Job.Kind.PREVIEW: Handler(files.preview, keeps_files=True),
    Job.Kind.IMPORT: Handler(files.store, atomic=True),
    Job.Kind.TRIAL: Handler(files.trial, keeps_files=True),
    Job.Kind.KEEP_TRIAL: Handler(files.keep, atomic=True),
    Job.Kind.RECOMPUTE: Handler(_recompute),
    Job.Kind.PRICE_PREVIEW: Handler(prices.preview_change),
    Job.Kind.BILL_CHANGES: Handler(prices.list_bill_changes),
    Job.Kind.BILLING_RUN: Handler(_billing_run),
    Job.Kind.BOOK: Handler(_book),
    Job.Kind.QUOTE: Handler(what_if.run),
    Job.Kind.BACKTEST: Handler(what_if.run),
}
