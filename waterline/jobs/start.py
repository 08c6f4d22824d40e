"""Starting jobs. Each function returns at once, with a job to poll."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date, datetime
from functools import partial
from typing import Any

from django.db import transaction

from billing.models import Contract, PriceList
from customers.common.errors import Conflict, Refused, blaming
from customers.models import Customer
from customers.register import create_customer
from pricing.backtest.book import book_terms
from pricing.backtest.rollout import USUAL, Assumptions
from waterline.files.errors import FileError
from waterline.files.exports import currencies
from waterline.files.source import Readable
from waterline.imports.options import ImportOptions
from waterline.imports.trial import TrialOptions, trial_currency
from waterline.jobs import queue, quota, what_if
from waterline.jobs.prices import check_change, describe_change, first_day_of, store_change
from waterline.jobs.upload import FIRST, PAYMENTS, store_upload
from waterline.models.jobs import Job


@transaction.atomic
def start_import(
    *,
    file: Readable | bytes,
    file_name: str = "",
    options: ImportOptions | None = None,
    customer: Customer | None = None,
    preview: bool = False,
    page: str = "",
    by_customer: bool = False,
    of_customers: bool = False,
    actor: str,
    now: datetime,
) -> Job:
    """With `customer`, the file can touch no other. A preview keeps the file for a day.

    `page` is "console" or "portal" where a person is asked what the columns are. Each remembers its own answers.
    With `by_customer`, the customer sent the file, and it counts against their quota.
    With `of_customers`, its rows are customers and their contracts.
    """
    params = {
        **({"of_customers": True} if of_customers else {}),
        "file_name": _printable(file_name),
        "options": (options or ImportOptions()).to_json(),
        "page": page,
    }
    kind = Job.Kind.PREVIEW if preview else Job.Kind.IMPORT
    job = _create(kind, params, actor, now, customer=customer, by_customer=by_customer)
    _store(job, file, FIRST, field="file")
    quota.claim_room(job)
    return job


def confirm_import(*, preview: Job, actor: str, now: datetime) -> Job:
    """Import the file that was previewed, with the same options. Asked twice, it gives the same job."""
    with _holding(preview) as preview:
        if confirmed := Job.objects.filter(follows=preview, kind=Job.Kind.IMPORT).first():
            return confirmed
        if preview.status != Job.Status.SUCCEEDED:
            raise Conflict("Only a preview that has succeeded can be imported.")
        return _follow(preview, Job.Kind.IMPORT, preview.params, actor, now)


def preview_again(*, preview: Job, options: ImportOptions, actor: str, now: datetime) -> Job:
    """Preview the same file with other options, such as the one that its error named."""
    with _holding(preview) as preview:
        return _follow(
            preview, Job.Kind.PREVIEW, {**preview.params, "options": options.to_json()}, actor, now
        )


@transaction.atomic
def start_trial(
    *,
    bill: Readable | bytes,
    payments: Readable | bytes | None = None,
    bill_name: str = "",
    payments_name: str = "",
    options: TrialOptions | None = None,
    page: str = "",
    actor: str,
    now: datetime,
) -> Job:
    """Backtest a bill and a payments export. Nothing is stored but the job, which keeps the files for a day."""
    params = {
        "file_name": _printable(bill_name),
        "options": (options or TrialOptions()).to_json(),
        "page": page,
    }
    if payments is not None:
        params["payments_name"] = _printable(payments_name)
    job = _create(Job.Kind.TRIAL, params, actor, now)
    _store(job, bill, FIRST, field="file")
    if payments is not None:
        _store(job, payments, PAYMENTS, field="revenue")
    quota.claim_room(job)
    return job


def try_again(*, trial: Job, options: TrialOptions, actor: str, now: datetime) -> Job:
    """Backtest the same files with other options."""
    with _holding(trial, Job.Kind.TRIAL) as trial:
        return _follow(trial, Job.Kind.TRIAL, {**trial.params, "options": options.to_json()}, actor, now)


def start_keeping(
    *,
    trial: Job,
    external_id: str,
    name: str = "",
    currency: str = "",
    price_list: bool = True,
    add_resources: bool = True,
    actor: str,
    now: datetime,
) -> Job:
    """Turn a trial into a customer. Asked twice, it gives the same job, unless that one failed.

    The currency is by default that of the files, or else USD. `price_list` adds one with the trial's prices.
    """
    with _holding(trial, Job.Kind.TRIAL) as trial:
        if kept := Job.objects.filter(follows=trial, kind=Job.Kind.KEEP_TRIAL).first():
            return kept
        if trial.status != Job.Status.SUCCEEDED or trial.days is None:
            raise Conflict("Only a trial that has succeeded can become a customer.")
        if Job.objects.filter(follows=trial).exists() or not trial.chunks.exists():
            raise Conflict("The files of this trial are no longer kept. Upload them again.")
        details: dict[str, Any] = {
            "external_id": external_id,
            "name": name or external_id,
            "currency": currency.upper() or trial_currency(trial.days) or "USD",
        }
        if not currencies.agree(trial.days["currency"], details["currency"]):
            raise Refused(
                f"The files are in {trial.days['currency']}. Nothing is converted.", field="currency"
            )
        with transaction.atomic():  # a dry run, so that a bad or taken id is refused at once
            create_customer(**details, actor=actor, now=now)
            transaction.set_rollback(True)
        return _create(
            Job.Kind.KEEP_TRIAL,
            {"details": details, "price_list": price_list, "add_resources": add_resources},
            actor,
            now,
            follows=trial,
        )


@transaction.atomic
def start_recompute(*, contract: Contract, actor: str, now: datetime) -> Job:
    return _create(Job.Kind.RECOMPUTE, {"contract": contract.pk}, actor, now, customer=contract.customer)


@transaction.atomic
def start_what_if(
    *, kind: str, customer: Customer, given: dict[str, Any], by_customer: bool, actor: str, now: datetime
) -> Job:
    """A quote or a backtest that is too much work for a request. `given` are its arguments."""
    params = {"given": what_if.stored(given)}
    return _create(kind, params, actor, now, customer=customer, by_customer=by_customer)


@transaction.atomic
def start_billing_run(*, actor: str, now: datetime) -> Job:
    return _create(Job.Kind.BILLING_RUN, {}, actor, now)


def start_price_preview(
    *,
    price_list: PriceList,
    prices: dict[str, Any] | None = None,
    starts_on: date | None = None,
    withdraw: int | None = None,
    backdate: bool = True,
    kind: str = Job.Kind.PRICE_PREVIEW,
    actor: str,
    now: datetime,
) -> Job:
    """Preview `prices`, or the withdrawal of the version with the number `withdraw`.

    The result of the `kind` BILL_CHANGES is the API's reply, and it cannot be confirmed.
    """
    params = describe_change(
        price_list, prices=prices, starts_on=starts_on, withdraw=withdraw, backdate=backdate
    )
    if backdate or kind == Job.Kind.BILL_CHANGES:
        check_change(params, actor=actor, now=now)
    else:
        params["first_day"] = first_day_of(params, actor=actor, now=now).isoformat()
    return _create(kind, params, actor, now)


@transaction.atomic
def confirm_prices(*, preview: Job, actor: str, now: datetime) -> Job:
    """Store the previewed change, and start the run that applies it. Asked twice, it gives the same job."""
    preview = Job.objects.select_for_update().get(pk=preview.pk, kind=Job.Kind.PRICE_PREVIEW)
    if run := Job.objects.filter(follows=preview).first():
        return run
    store_change(preview, actor=actor, now=now)
    return _create(Job.Kind.BILLING_RUN, {}, actor, now, follows=preview)


@transaction.atomic
def start_book_backtest(
    *,
    scheme: str,
    basis: str,
    invoice_period: str = "",
    price_lists: Iterable[PriceList] = (),
    terms: Mapping[str, Any] | None = None,
    assumptions: Assumptions = USUAL,
    actor: str,
    now: datetime,
) -> Job:
    """See `billing.schedules.book.backtest_book`."""
    lists: dict[str, int] = {}
    for one in price_lists:
        if lists.setdefault(one.currency, one.pk) != one.pk:
            raise Refused(f"Choose only one list in {one.currency}.", field="price_lists")
    with blaming("terms"):
        book_terms(terms or {}, scheme=scheme, basis=basis)
    params = {"scheme": scheme, "basis": basis, "invoice_period": invoice_period}
    params |= what_if.stored({"terms": what_if.stored(dict(terms or {})), "assumptions": assumptions})
    return _create(Job.Kind.BOOK, {**params, "price_lists": list(lists.values())}, actor, now)


@contextmanager
def _holding(preview: Job, kind: str = Job.Kind.PREVIEW) -> Iterator[Job]:
    with transaction.atomic():
        preview = Job.objects.select_for_update().get(pk=preview.pk)
        if preview.kind != kind or not preview.finished:
            what = "trial" if kind == Job.Kind.TRIAL else "preview of an import"
            raise Conflict(f"This is not a finished {what}.")
        failed = Job.objects.filter(follows=preview, kind=Job.Kind.KEEP_TRIAL, status=Job.Status.FAILED)
        failed.update(follows=None)
        yield preview


def _follow(preview: Job, kind: str, params: dict[str, Any], actor: str, now: datetime) -> Job:
    if Job.objects.filter(follows=preview).exists():
        raise Conflict("This preview has been imported, or replaced by a later one.")
    job = _create(
        kind, params, actor, now, customer=preview.customer, by_customer=preview.by_customer, follows=preview
    )
    if not preview.chunks.update(job=job):
        raise Conflict("The file is no longer kept. Upload it again.")
    Job.objects.filter(pk=preview.pk).update(first_rows=None)
    return job


def _store(job: Job, file: Readable | bytes, which: int, *, field: str) -> None:
    try:
        store_upload(job, file, which)
    except FileError as error:
        raise Refused(str(error), field=field) from error


def _printable(file_name: str) -> str:
    return "".join(filter(str.isprintable, file_name))[:200]


def _create(kind: str, params: dict[str, Any], actor: str, now: datetime, **links: Any) -> Job:
    job = Job.objects.create(kind=kind, params={**params, "format": 1}, actor=actor, created_at=now, **links)
    quota.check_unfinished(job)
    transaction.on_commit(partial(queue.send, job))
    return job
