"""The closing lines and fees that stand under `costs_first`, and how they follow an end or a correction."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from msgspec.structs import replace

from billing.charges.ledger import Ledger
from billing.charges.row import ChargeRow
from billing.closing.closing_line import post_closing, post_fee
from billing.forgiveness.pools import Postings, read_postings
from billing.models import Charge, Contract, Forgiveness, Schedule
from billing.models.charge import Subject
from billing.models.workings import Workings
from customers.common.bulk import among
from customers.days import DAY
from pricing.exact import ZERO

Kind = Charge.Kind


class Closed:
    """Those of some contracts, read in four queries."""

    def __init__(self, contracts: Sequence[Contract]) -> None:
        ids = among(contract.pk for contract in contracts)
        # The latest workings, by contract and by the period's end.
        self.latest: defaultdict[int, dict[date, Workings]] = defaultdict(dict)
        self._extras = defaultdict(list)
        # The sequence of the last closing line that the formula made. It counted the corrections before it.
        self._counted: defaultdict[int, int] = defaultdict(int)
        found = Charge.objects.filter(contract__in=ids, kind__in=[Kind.CLOSING, Kind.EXTRA])
        for posted in found.order_by("sequence"):
            if posted.kind == Kind.EXTRA:
                self._extras[posted.contract_id].append(posted)
            elif workings := posted.workings:
                old = self.latest[posted.contract_id].get(workings.until)
                is_new = not old or (old.charged, old.paid_now) != (workings.charged, workings.paid_now)
                if is_new and workings.applies:
                    self._counted[posted.contract_id] = posted.sequence
                self.latest[posted.contract_id][workings.until] = workings
        self._postings = read_postings([contract.pk for contract in contracts])
        used = (workings.schedule for own in self.latest.values() for workings in own.values())
        self.schedules = {one.pk: one for one in Schedule.objects.filter(pk__in=among(used))}
        self._forgiven = defaultdict(list)
        for row in Forgiveness.objects.filter(contract__in=ids, subject=Subject.EXTRAS):
            self._forgiven[row.contract_id].append(row)

    def follow_the_end(self, ledger: Ledger) -> None:
        """A closing line stands while its day does, and its fee is for the days that do."""
        contract, latest = ledger.contract, self.latest[ledger.contract.pk]
        for until, old in latest.items():
            # A back-dated change goes a month a pass.
            if until > (contract.reprice_from or date.max):
                continue
            cancelled = until > (contract.ends_on or date.max)
            if cancelled != old.taken_back:
                latest[until] = replace(old, taken_back=cancelled)
                post_closing(ledger, latest[until], closed_with=old.line)
            if cancelled or old.taken_back:
                self.follow_with_fee(ledger, latest[until])

    def set_off_refunds(self, ledger: Ledger, *, before: date) -> None:
        """For the periods that end by `before`, whose corrections no further closing line will count.

        A refund first comes off what its period or a later one deferred, since their invoices never billed that.
        If a settlement has billed it, the settlement is lowered in turn, as under any schedule. So a void, credit or
        write-off of the settlement is counted, and what was never paid is not refunded.
        """
        contract, latest = ledger.contract, self.latest[ledger.contract.pk]
        postings: Postings = [*self._postings[contract.pk], *(p for p in ledger.charges if not p.joins)]
        # As if nothing had been forgiven, and with the closing lines that have set some of them off already.
        corrections = [
            posted
            for posted in postings
            if posted.kind in (Kind.ADJUSTMENT, Kind.OFFSET, Kind.CLOSING) and not posted.against
            if posted.sequence > self._counted[contract.pk]
        ]
        # What is deferred, by the day of the settlement that billed it. The last is for the days since.
        settled_until = contract.settled_until or date.min
        deferred = defaultdict(Decimal, {date.max: contract.balance})
        for posted in postings:
            if posted.kind == Kind.SETTLEMENT:
                deferred[posted.day if posted.day < settled_until else date.max] += posted.amount
        refund = ZERO
        for until, old in sorted(latest.items()):
            if until > before or not old.applies:
                continue
            refund -= sum(posted.amount for posted in corrections if old.since <= posted.day < until)
            on = min((day for day in deferred if until - DAY <= day < settled_until), default=date.min)
            on = on if until <= settled_until else date.max
            most = min(old.charged - old.paid_now, old.set_off + max(deferred[on], ZERO))
            if more := max(min(old.set_off + refund, most), ZERO) - old.set_off:
                latest[until] = replace(old, set_off=old.set_off + more)
                post_closing(ledger, latest[until], closed_with=old.line)
                refund, deferred[on] = refund - more, deferred[on] - more

    def follow_with_fee(self, ledger: Ledger, workings: Workings) -> None:
        """A fee that staff have withdrawn, or may have voided or credited, stays as they left it."""
        key = ledger.contract.pk
        extras: list[Charge | ChargeRow] = [
            *self._extras[key],
            *(posted for posted in ledger.charges if posted.kind == Kind.EXTRA),
        ]
        withdrawals = {posted.withdraws: posted for posted in extras if posted.withdraws}
        fees = [p for p in extras if p.workings and p.workings.until == workings.until and not p.withdraws]
        if fees and fees[-1].sequence in withdrawals and not withdrawals[fees[-1].sequence].workings:
            return
        standing = [fee for fee in fees if fee.sequence not in withdrawals]
        since = min((fee.sequence for fee in standing), default=ledger.contract.last_sequence + 1)
        if sum(row.forgiven for row in self._forgiven[key] if row.after_sequence >= since) <= 0:
            post_fee(ledger, workings, self.schedules[workings.schedule].terms, replacing=standing)
