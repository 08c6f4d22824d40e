"""A promotion pays list price, and is never paid out. Nothing here uses the code that bills."""

from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterator, Sequence
from datetime import date
from decimal import Decimal
from functools import partial

from billing.models import Charge, Contract, Forgiveness
from customers.common.money import decimals, format_money
from pricing.exact import ZERO

_DUST = Decimal("1e-9")


def check_promotions(
    contract: Contract,
    charges: Sequence[Charge],
    rows: Sequence[Forgiveness],
    voided: Container[int],
    by_the_month: Callable[[date], bool],
) -> Iterator[str]:
    """`voided` has the ids of the charges on invoices that were voided, and not reissued."""
    if contract.reprice_from:
        return
    lines = [charge for charge in charges if charge.promotion_id]
    forgiven = [(row.subject, row.days[0], row.forgiven) for row in rows if row.cause == "promotion"]
    paid = [("days", line.day, -line.list_amount) for line in lines]
    # Release 1.1.0 covered the charge, and not the list price.
    if forgiven:
        yield from _check_cost(contract, charges, forgiven, "amount", by_the_month)
    if lines:
        beyond = list(_check_cost(contract, charges, paid, "list_amount", by_the_month))
        yield from beyond or _check_shares(contract, charges)
        yield from _check_voids(contract, lines, voided)


def _check_cost(
    contract: Contract,
    charges: Sequence[Charge],
    uses: Sequence[tuple[str, date, Decimal]],
    column: str,
    by_the_month: Callable[[date], bool],
) -> Iterator[str]:
    def spans(subject: str, day: date) -> list[str]:
        # On a monthly list, a correction moves money between days.
        month = [f"the days of {day:%Y-%m}"] if subject == "days" and by_the_month(day) else []
        return [str(day) if subject == "days" else f"the {subject} of {day}", *month]

    covered: defaultdict[str, Decimal] = defaultdict(Decimal)
    for subject, day, amount in uses:
        for span in spans(subject, day):
            covered[span] += amount
    cost: defaultdict[str, Decimal] = defaultdict(Decimal)
    postings: Counter[str] = Counter()
    for charge in charges:
        for span in spans(charge.subject, charge.day):
            postings[span] += 1
            cost[span] += getattr(charge, column) if charge.kind != "offset" else ZERO

    currency = contract.customer.currency
    for span, amount in covered.items():
        # Some stored promotions cover lines as they were printed, and each of those is rounded.
        if amount - max(cost[span], ZERO) > Decimal(postings[span]).scaleb(-decimals(currency)):
            yield (
                f"{contract}: promotions cover {format_money(amount, currency)} of {span},"
                f" which is more than its cost of {format_money(cost[span], currency)}."
            )


def _check_shares(contract: Contract, charges: Sequence[Charge]) -> Iterator[str]:
    """The share of a day's list price that is covered is the share of its charge that comes off."""
    sums: defaultdict[tuple[date, bool], tuple[Decimal, Decimal]] = defaultdict(lambda: (ZERO, ZERO))
    refunding = set()
    for charge in charges:
        if charge.kind in ("day", "adjustment") or charge.promotion_id:
            key = charge.day, bool(charge.promotion_id)
            sums[key] = sums[key][0] + charge.list_amount, sums[key][1] + charge.amount
            if not charge.promotion_id and min(sums[key]) < 0:
                refunding.add(charge.day)
    money = partial(format_money, currency=contract.customer.currency)
    for day in [day for day, covered in sums if covered]:
        (listed, charged), (covered, taken) = sums[day, False], sums[day, True]
        right = charged * covered / listed if listed else ZERO
        # A day below nothing refunds the others of its month or its invoice, and what comes off them with it.
        if abs(taken - right) > _DUST and all(abs((day - other).days) > 31 for other in refunding):
            yield (
                f"{contract}: promotions pay {money(-covered)} of the list price of {day},"
                f" so {money(-right)} should come off its charge, and not {money(-taken)}."
            )


def _check_voids(contract: Contract, lines: Sequence[Charge], voided: Container[int]) -> Iterator[str]:
    kept: defaultdict[tuple[date, int | None], Decimal] = defaultdict(Decimal)
    for line in lines:
        key = line.day, line.promotion_id
        if line.pk in voided or line.list_amount > 0:
            kept[key] = max(kept[key] - line.list_amount, ZERO)
    for (day, _), amount in kept.items():
        if amount:
            kept_text = format_money(amount, contract.customer.currency)
            yield f"{contract}: {day} is on a void invoice, but its promotion has not had {kept_text} back."
