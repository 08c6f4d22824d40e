"""The one line that closes a period under `costs_first`, and the fee beside it.

April lists at 3,000 and leaves a surplus of 1,000. May lists the same, and leaves 7,500:

                           list_amount   amount   balance_after
    April's days                 3,000    3,000               0
    April's closing line             0   -2,000           2,000
    May's days                   3,000    3,000           2,000
    May's closing line               0    2,000               0

The line stands on its period's last day. So it is voided, credited, taxed and settled with that period's days, as
the difference that any other schedule makes. A charge never changes, so a period that is worked out again gets a
further line for the difference, and its invoice shows them as one.
"""

from collections.abc import Collection, Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import accumulate

from billing.charges.ledger import Ledger
from billing.charges.row import ChargeRow
from billing.closing.waiting import Waiting
from billing.models import Charge, Contract, Forgiveness, Invoice, WriteOff
from billing.models.charge import Subject
from billing.models.workings import Workings
from billing.revenue.totals import Period
from billing.words.closing import ARREARS_DAYS, ROUNDING, closing_text, fee_text
from customers.common.bulk import among
from customers.common.money import round_money
from customers.days import DAY
from pricing.costs_first import close_period, deferral_fee
from pricing.exact import ZERO
from pricing.terms import Terms

Kind = Charge.Kind
Posting = Waiting | Charge | ChargeRow


def in_arrears(contracts: Collection[Contract], now: datetime) -> set[int]:
    """The customers for whom nothing more is deferred. Three queries."""
    todays = {contract.customer_id: contract.customer.calendar.day_of(now) for contract in contracts}
    invoices, grace = Invoice.objects.filter(customer__in=among(todays)), DAY * ARREARS_DAYS
    late = invoices.unpaid().filter(due_on__lt=max(todays.values()) - grace).values_list("customer", "due_on")
    given_up = Forgiveness.objects.filter(
        cause=Forgiveness.Cause.PLATFORM,
        reinstates=None,
        reinstatement=None,
        document__customer__in=among(todays),
        document__total__gt=0,
    )
    written_off = WriteOff.objects.filter(invoice__customer__in=among(todays), invoice__written_off__gt=0)
    return {
        *(key for key, due_on in late if due_on and due_on < todays[key] - grace),
        *written_off.values_list("invoice__customer", flat=True),
        *given_up.values_list("document__customer", flat=True),
    }


class Lines:
    """A period's part in the postings that are not issued yet.

    `own` are those that go on its invoice, and `later` those of the days after it.
    """

    def __init__(self, period: Period, own: Iterable[Posting], later: Iterable[Posting]) -> None:
        own = sorted((posted for posted in own if posted.day < period.until), key=lambda one: one.sequence)
        last_day, settlements = period.until - DAY, [p for p in own if p.kind == Kind.SETTLEMENT]
        # An earlier period's lines are here if its draft was discarded, or its sum was below the minimum.
        # That period has closed already, so they are not deferred again.
        closed = [posted for posted in own if posted.kind == Kind.CLOSING and posted.day < period.since]
        of_days = [
            posted
            for posted in own
            if posted.subject == Subject.DAYS
            and (
                posted.day >= period.since
                or (
                    posted.kind not in (Kind.DAY, Kind.ROUNDING)
                    and not any(
                        posted.day <= line.day and posted.sequence <= line.sequence for line in closed
                    )
                )
            )
        ]
        self.period = period
        self.billed = _total(posted.billed for posted in of_days)
        self.closed_with = _total(posted.amount for posted in of_days if posted.kind == Kind.CLOSING)
        self.counted = [posted for posted in of_days if posted.kind != Kind.CLOSING]
        self.settled_within = [posted for posted in settlements if period.since <= posted.day < last_day]
        self.later = [posted for posted in later if posted.day >= period.until]
        self.later += [posted for posted in settlements if posted.day == last_day]

    def work_out(self, revenue: Decimal | None, *, arrears: bool) -> Workings:
        period = self.period
        balance = period.contract.balance + self.closed_with - _total(map(_move, self.later))
        charged = _total(posted.amount for posted in self.counted)
        # The offset of a void bills nothing: it takes the voided period's part out of the balance.
        listed = _total(p.list_amount for p in self.counted if p.amount or p.kind != Kind.OFFSET)
        limit = ZERO if arrears else period.schedule.pricing.limit
        if limit:
            # While this period waited, the days of another scheme may have taken some of the room.
            taken = _total(_move(posted) for posted in self.later if posted.kind in Charge.PRICED)
            limit = max(limit - max(taken, ZERO), ZERO)
        closing = close_period(
            terms=period.schedule.terms,
            since=period.since,
            until=period.until,
            revenue=revenue,
            list_amount=listed,
            balance=balance + charged - listed,
            limit=limit,
        )
        # Days at list price do not move the balance.
        moving = (p for p in (*self.counted, *self.settled_within) if p.amount != p.list_amount)
        steps = sorted(moving, key=lambda posted: -posted.sequence)
        return Workings(
            schedule=period.schedule.pk,
            since=period.since,
            until=period.until,
            cut_short=period.cut_short,
            revenue=closing.revenue,
            own_costs=closing.costs,
            balance_before=closing.balance_before,
            list_amount=listed,
            charged=charged,
            limit=limit,
            in_arrears=arrears,
            paid_now=charged if period.cut_short else closing.invoice,
            lowest_balance=min(accumulate((-_move(posted) for posted in steps), initial=balance)),
        )

    def post(self, ledger: Ledger, workings: Workings) -> None:
        """The closing line, and the cent that makes its invoice what it would have been with no wait.

        Each charge is billed with the remainders of those before it, and the next period's days have come between.
        """
        contract, currency = ledger.contract, ledger.contract.customer.currency
        line = post_closing(ledger, workings, closed_with=self.closed_with)
        if workings.cut_short or workings.until >= min(contract.next_day, contract.ends_on or date.max):
            return
        total = contract.charged_total - _total(posted.amount for posted in self.later)
        wanted = round_money(total, currency) - round_money(total - workings.paid_now, currency)
        if cent := wanted - self.billed - line.billed:
            for day, billed in ((line.day, cent), (workings.until, -cent)):
                carried = ledger.post_sum(Kind.ROUNDING, day, list_amount=ZERO, amount=ZERO)
                carried.billed, carried.description = billed, ROUNDING


def post_closing(ledger: Ledger, workings: Workings, *, closed_with: Decimal) -> ChargeRow:
    """`closed_with` is what the period's earlier closing lines come to."""
    return ledger.post_sum(
        Kind.CLOSING,
        workings.until - DAY,
        list_amount=ZERO,
        amount=workings.line - closed_with,
        description=closing_text(workings, ledger.contract.customer.currency),
        stored_workings=workings.to_json(),
    )


def post_fee(
    ledger: Ledger, workings: Workings, terms: Terms, *, replacing: Sequence[Charge | ChargeRow] = ()
) -> None:
    """For the period's days that the contract covers. A fee that stands is withdrawn if it should be another."""
    days = max((min(workings.until, ledger.contract.ends_on or date.max) - workings.since).days, 0)
    fee, day = deferral_fee(terms, workings.lowest_balance, days), workings.until - DAY
    if fee == _total(old.amount for old in replacing):
        return
    sums: list[tuple[Decimal, str, int | None]] = [
        (-old.amount, old.description, old.sequence) for old in replacing
    ]
    if fee:
        currency = ledger.contract.customer.currency
        sums.append(
            (fee, fee_text(terms.deferral_fee_percent, workings.lowest_balance, days, currency), None)
        )
    for amount, description, withdraws in sums:
        ledger.post_sum(
            Kind.EXTRA,
            day,
            list_amount=amount,
            amount=amount,
            description=description,
            withdraws=withdraws,
            stored_workings=workings.to_json(),
        )


def _move(posted: Posting) -> Decimal:
    return posted.list_amount - posted.amount


def _total(sums: Iterable[Decimal]) -> Decimal:
    return sum(sums, ZERO)
