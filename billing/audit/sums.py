"""The rules for what was forgiven, checked by plain sums. Nothing here uses the code that bills."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from decimal import ROUND_UP, Decimal
from math import inf
from typing import NamedTuple

from billing.models import Charge, Contract, Forgiveness, Invoice
from billing.models.charge import FIRST_RULES
from customers.common.money import decimals, format_money, round_money

ZERO = Decimal(0)
# A subject, and a day or a month's first day.
_Key = tuple[str, date]


class _Step(NamedTuple):
    order: tuple[int, int]
    # A new "day", a "change" of cost, a promotion's "cover", or a sum that was "forgiven".
    kind: str
    amount: Decimal


class Finding(NamedTuple):
    message: str
    # Release 1.0.0 left it so, and staff can mend it.
    inherited: bool = False


def check_sums(
    contract: Contract,
    charges: Sequence[Charge],
    invoices: Sequence[Invoice],
    rows: Sequence[Forgiveness],
    by_the_month: Callable[[date], bool],
) -> Iterator[Finding]:
    yield from _check_documents(
        charges, invoices, rows, Decimal(1).scaleb(-decimals(contract.customer.currency))
    )
    if contract.reprice_from:
        return

    by_pool = _gather(charges, rows, lambda day: day.replace(day=1) if by_the_month(day) else day)
    found = [
        finding
        for on, (own, forgiven) in by_pool.items()
        if forgiven or any(charge.against for charge in own)
        for finding in _check_pool(contract, on, own, forgiven)
    ]
    yield from found
    if not found:
        yield from _check_bounds(contract, charges, rows)
    until = contract.settled_until or date.min
    if not contract.ended and until <= contract.next_day:
        left = sum(
            charge.list_amount - charge.amount
            for (subject, _), (own, forgiven) in by_pool.items()
            for charge in own
            if subject != "days" or (own[0].day if forgiven else charge.day) < until
        )
        if left:
            yield Finding(
                f"{contract}: its settlements differ by {left} from what its settled days call for."
            )


def _gather(
    charges: Sequence[Charge], rows: Sequence[Forgiveness], widen: Callable[[date], date]
) -> dict[_Key, tuple[list[Charge], list[Forgiveness]]]:
    """The charges and forgiven sums that belong together. Days with one `widen(day)` always do."""
    # Union-find: keys that share a forgiven sum are put in one group.
    shares: dict[_Key, _Key] = {}

    def root(subject: str, day: date) -> _Key:
        key = subject, widen(day) if subject == "days" else date.min if subject == "extras" else day
        while key in shares:
            key = shares[key]
        return key

    for row in rows:
        for day in row.days[1:]:
            if (one := root(row.subject, day)) != (other := root(row.subject, row.days[0])):
                shares[one] = other
    found: defaultdict[_Key, tuple[list[Charge], list[Forgiveness]]] = defaultdict(lambda: ([], []))
    for charge in charges:
        found[root(charge.subject, charge.day)][0].append(charge)
    for row in rows:
        found[root(row.subject, min(row.days, default=date.min))][1].append(row)
    return found


def _check_documents(
    charges: Sequence[Charge], invoices: Sequence[Invoice], rows: Sequence[Forgiveness], step: Decimal
) -> Iterator[Finding]:
    """Each void and credit note is counted as forgiven, for what it says, and nothing else is."""
    removed: defaultdict[tuple[int | None, str], Decimal] = defaultdict(Decimal)
    by_id = {row.pk: row for row in rows}
    given_back = [charge for charge in charges if charge.promotion_id and charge.withdraws]
    for row in rows:
        removed[row.document_id, row.cause] += row.removed
        undone = by_id.get(row.reinstates_id or 0)
        if undone:
            right = row.forgiven == -undone.forgiven
        elif row.cause == "promotion" or (row.subject == "settlements" and row.forgiven < 0):
            right = not row.removed
        else:
            # The last of some days is forgiven with the fractions that rounding had not billed yet.
            # A void also forgives what its promotions had covered.
            most = step * len(charges) + sum(line.amount for line in given_back if line.day in row.days)
            # Days that bill less than nothing because of their closing line lose that with what it deferred.
            closed = any(charge.kind == "closing" and charge.day in row.days for charge in charges)
            least = max(row.removed, -row.deferred * closed)
            # A platform's void does not forgive again the extras that were credited or withdrawn.
            if (row.cause, row.subject) == ("platform", "extras"):
                least = min(least, ZERO)
            right = least <= row.forgiven < max(row.removed, ZERO) + most
        if not right:
            yield Finding(f"{row}: it forgives another sum than it took off the bill.")
    reissued = {invoice.replaces_id for invoice in invoices}
    for invoice in invoices:
        void = invoice.stage == "void" and invoice.pk not in reissued
        first_note = invoice.corrects_id and not invoice.replaces_id
        expected = invoice.subtotal if void else -invoice.subtotal if first_note else ZERO
        if (found := removed[invoice.pk, "document"]) != expected:
            yield Finding(f"{invoice}: {found} of it counts as forgiven, but should be {expected}.")
        if removed[invoice.pk, "platform"] not in (ZERO, invoice.subtotal):
            yield Finding(
                f"{invoice}: its void on {invoice.issuer} counts for another sum than was forwarded."
            )


def _check_pool(
    contract: Contract, on: _Key, charges: Sequence[Charge], rows: Sequence[Forgiveness]
) -> Iterator[Finding]:
    priced = [charge for charge in charges if not charge.against]
    removed, undone = sum(row.removed for row in rows), {row.reinstates_id for row in rows}
    standing = [row for row in rows if row.pk not in undone and not row.reinstates_id]
    billed = sum((charge.amount for charge in charges), ZERO) - removed
    once_settled = sum((charge.list_amount for charge in charges), ZERO) - removed
    subject, day = on
    right = right_once_settled = ZERO
    for own, forgiven in _gather(priced, standing, lambda day: day).values():
        right += _owed(own, forgiven, once_settled=False)
        right_once_settled += _owed(own, forgiven, once_settled=True)
    cost, listed = sum((c.amount for c in priced), ZERO), sum((c.list_amount for c in priced), ZERO)
    right = max(right, min(cost + _deferred(priced), ZERO) - _still_deferred(priced, standing))
    right_once_settled = max(right_once_settled, min(listed, ZERO))
    if subject == "extras":
        right = cost - sum(row.forgiven for row in standing)
    if subject != "days":
        # Their offsets never move the balance.
        right_once_settled = right + listed - cost
    if (billed, once_settled) == (right, right_once_settled):
        return
    corrected = any(charge.kind == "adjustment" and charge.rules > FIRST_RULES for charge in charges)
    inherited = bool(rows) and not corrected and all(row.rules == FIRST_RULES for row in rows)
    currency = contract.customer.currency
    what = f"the days invoiced with {day}" if subject == "days" else f"its {subject}"
    wrong, wanted, when = billed, right, "are billed"
    if billed == right:
        wrong, wanted, when = once_settled, right_once_settled, "come, once settled, to"
    gap = f"{format_money(abs(wrong - wanted), currency)} too {'much' if wrong > wanted else 'little'}"
    yield Finding(
        f"{contract}: after a void or credit, {what} {when} {format_money(wrong, currency)}: {gap}.",
        inherited,
    )


def _owed(charges: Sequence[Charge], rows: Sequence[Forgiveness], *, once_settled: bool) -> Decimal:
    """Release 1.1.0's promotions come off their own days first, and other forgiven sums off what is left."""
    by_day = defaultdict(list)
    steps: list[_Step] = []
    # What a closing line defers is no lower price. It is left out here, and comes off at the end.
    closings = [] if once_settled else [charge for charge in charges if charge.kind == "closing"]
    let_off = ZERO
    for charge in charges:
        amount = charge.list_amount if once_settled else charge.amount
        if charge.kind == "closing":
            amount += _deferred(closings, charge.sequence) - _deferred(closings, charge.sequence - 1)
        kind = "day" if charge.kind == "day" else "cover" if charge.promotion_id else "change"
        by_day[charge.day].append(_Step((charge.sequence, 0), kind, amount))
    for row in sorted(rows, key=lambda row: (row.after_sequence, row.pk)):
        deferred = max(min(row.deferred, _deferred(closings, row.after_sequence) - let_off), ZERO)
        let_off += deferred
        amount = row.forgiven + (row.deferred if once_settled else deferred)
        forgiven = _Step((row.after_sequence, row.pk), "forgiven", amount)
        (by_day[row.days[0]] if row.cause == "promotion" else steps).append(forgiven)
    for own in by_day.values():
        steps += [
            step._replace(kind="change") if step.kind == "forgiven" else step for step in _less_forgiven(own)
        ]
    return sum((step.amount for step in _less_forgiven(steps)), ZERO) - _still_deferred(closings, rows)


def _deferred(charges: Sequence[Charge], last: float = inf) -> Decimal:
    """By the closing lines up to the sequence `last`: the most that those from some day on have taken off."""
    closings = [charge for charge in charges if charge.kind == "closing" and charge.sequence <= last]
    since = (-sum(other.amount for other in closings if other.day >= one.day) for one in closings)
    return Decimal(max([ZERO, *since]))


def _still_deferred(charges: Sequence[Charge], rows: Sequence[Forgiveness]) -> Decimal:
    deferred = _deferred(charges)
    return deferred and max(deferred - sum(row.deferred for row in rows), ZERO)


def _less_forgiven(steps: Sequence[_Step]) -> Iterator[_Step]:
    """What each step adds to the sum owed. A forgiven sum comes off, less the part that a lower cost replaced."""
    cost = given = kept = owed = ZERO
    for step in sorted(steps):
        if step.kind == "forgiven":
            kept, given = (
                max(owed - step.amount, ZERO) if step.amount > 0 else kept,
                max(given + step.amount, ZERO),
            )
        else:
            cost += step.amount
        if step.kind == "cover" and step.amount < 0:
            kept = max(min(kept, owed + step.amount), ZERO)
        if step.kind == "day":
            kept = max(kept + cost - min(given, max(cost - kept, ZERO)) - owed, ZERO)
        before, owed = owed, cost - min(given, max(cost - kept, ZERO))
        yield step._replace(amount=owed - before)


def _check_bounds(
    contract: Contract, charges: Sequence[Charge], rows: Sequence[Forgiveness]
) -> Iterator[Finding]:
    currency = contract.customer.currency
    billed = sum((charge.billed for charge in charges), ZERO) - sum(row.removed for row in rows)
    latest = {charge.day: charge for charge in charges if charge.kind in ("day", "adjustment")}
    credits = (Decimal(cost) for charge in latest.values() for cost in charge.list_costs.values())
    # Under costs first, the next closing line sets a refund against what is deferred.
    deferred = ZERO
    if not contract.ended and contract.balance > 0 and any(charge.kind == "closing" for charge in charges):
        deferred = contract.balance.quantize(Decimal(1).scaleb(-decimals(currency)), ROUND_UP)
    if billed + deferred < round_money(sum((cost for cost in credits if cost < 0), ZERO), currency):
        yield Finding(f"{contract}: it is billed {format_money(billed, currency)}, which is below nothing.")
    listed = round_money(
        sum((charge.list_amount for charge in charges if charge.kind != "offset"), ZERO), currency
    )
    if contract.ended and not contract.balance and billed > listed:
        yield Finding(
            f"{contract}: it is billed {format_money(billed - listed, currency)} above list price and extras."
        )
