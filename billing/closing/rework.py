"""Keeping closing lines true in a pass over the ledgers. It costs no query unless `costs_first` is touched."""

from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, datetime

from django.db.models import F

from billing.charges.adjust import Changes
from billing.charges.ledger import Ledger
from billing.closing.closed import Closed
from billing.closing.closing_line import Lines, Posting, in_arrears
from billing.closing.settle import square_up
from billing.closing.waiting import not_invoiced
from billing.models import Charge, Contract, Invoice
from billing.models.charge import Subject
from billing.models.workings import Workings
from billing.revenue.totals import Period, open_schedules, read_period_revenue
from customers.common.bulk import among
from customers.usage import Span

Kind = Charge.Kind
Drafts = dict[Invoice, list[Charge]]


@contextmanager
def keeping_closings(
    ledgers: Sequence[Ledger], changes: Mapping[int, Changes], *, review: Container[int], now: datetime
) -> Iterator[None]:
    """Put it around the pass's offsets and settlements, which must see the end and may change a draft."""
    ledgers = [ledger for ledger in ledgers if ledger.contract.closed_until]
    reported = {key for key, own in changes.items() if own.revenue} if ledgers else set()
    waits = (ledger.contract for ledger in ledgers if ledger.contract.waits_until)
    if answered := [contract.pk for contract in waits if contract.customer_id in reported]:
        Contract.objects.filter(pk__in=among(answered)).update(waits_until=None)
    corrected = [
        one.contract
        for one in ledgers
        if one.contract.pk in review or any(p.kind != Kind.DAY for p in one.charges)
    ]
    drafts = _drafts([*corrected, *(one.contract for one in ledgers if one.contract.customer_id in reported)])
    schedules = open_schedules(corrected)
    # By contract, the day before which no further closing line will count a correction.
    final = {c.pk: c.settled_until for c in corrected if c.settled_until}
    final |= {c.pk: date.max for c in corrected if all(one.ends_on for one in schedules[c.pk])}
    touched = {*final, *drafts}
    ledgers = [one for one in ledgers if one.contract.pk in touched or one.contract.pk in review]
    if not ledgers:
        yield
        return

    closed = Closed([ledger.contract for ledger in ledgers])
    for ledger in ledgers:
        closed.follow_the_end(ledger)
    yield
    counts = [len(ledger.charges) for ledger in ledgers]
    if drafts:
        _rework([ledger for ledger in ledgers if ledger.contract.pk in drafts], drafts, closed, now)
    for ledger in ledgers:
        if ledger.contract.pk in final:
            closed.set_off_refunds(ledger, before=final[ledger.contract.pk])
    again = [ledger for ledger, count in zip(ledgers, counts, strict=True) if len(ledger.charges) > count]
    square_up(again, review=(), mend=())


def _drafts(contracts: Sequence[Contract]) -> dict[int, Drafts]:
    """By contract and in order, with their lines."""
    found = Invoice.objects.filter(stage=Invoice.Stage.DRAFT, contract__in=among(c.pk for c in contracts))
    by_id = {draft.pk: draft for draft in found.order_by("period_end", "id")} if contracts else {}
    drafts: dict[int, Drafts] = {}
    for draft in by_id.values():
        drafts.setdefault(draft.contract_id, {})[draft] = []
    if by_id:
        lines = Charge.objects.filter(lines__invoice__in=among(by_id))
        for posted in lines.annotate(invoice_id=F("lines__invoice")):
            drafts[posted.contract_id][by_id[posted.invoice_id]].append(posted)
    return drafts


def _rework(ledgers: Sequence[Ledger], drafts: Mapping[int, Drafts], closed: Closed, now: datetime) -> None:
    """Each draft takes the corrections of its days and of all that are invoiced, and its period's latest revenue."""
    contracts = [ledger.contract for ledger in ledgers]
    waiting, arrears = not_invoiced(contracts), in_arrears(contracts, now)
    changeable = {c.pk: list(_changeable(c, drafts[c.pk], closed))[::-1] for c in contracts}
    revenue = read_period_revenue(
        [Span(c.customer_id, old.since, old.until) for c in contracts for _, old in changeable[c.pk]]
    )
    for ledger in ledgers:
        contract, own = ledger.contract, drafts[ledger.contract.pk]
        unissued: list[Posting] = [*waiting[contract.pk], *(line for lines in own.values() for line in lines)]
        for draft, old in changeable[contract.pk]:
            period = Period(contract, closed.schedules[old.schedule], old.since, old.until, old.cut_short)
            on_others = {
                line.day for other in own if other != draft for line in own[other] if line.kind == Kind.DAY
            }
            joining = [
                posted
                for posted in ledger.charges
                if posted.subject == Subject.DAYS and posted.day < old.until
                if not posted.joins and posted.day not in on_others
            ]
            lines, count = (
                Lines(period, [*own[draft], *joining], [*unissued, *ledger.charges]),
                len(ledger.charges),
            )
            workings = lines.work_out(revenue[period.span], arrears=contract.customer_id in arrears)
            if workings != old:
                lines.post(ledger, workings)
                closed.latest[contract.pk][old.until] = workings
                closed.follow_with_fee(ledger, workings)
            for posted in (*joining, *ledger.charges[count:]):
                posted.joins = draft.pk if posted.day < old.until else None


def _changeable(contract: Contract, drafts: Drafts, closed: Closed) -> Iterator[tuple[Invoice, Workings]]:
    """Latest first. A closing line is final once it is settled, or once a later period is no longer a draft."""
    end, latest = contract.closed_until, closed.latest[contract.pk]
    for draft, lines in reversed(drafts.items()):
        if not any(line.kind == Kind.DAY for line in lines):
            continue
        if draft.period_end != end:
            return
        end = draft.period_start
        until = max(
            (until for until in latest if draft.period_start < until <= draft.period_end), default=None
        )
        if until and not latest[until].taken_back:
            ended = contract.charged_to_the_end and closed.schedules[latest[until].schedule].terms.settle
            if not ended and until > (contract.settled_until or date.min):
                yield draft, latest[until]
