"""No promotion is paid out: it covers no more than its days cost. Nothing here uses the code that bills."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from decimal import Decimal

from billing.models import Charge, Contract, Forgiveness
from customers.common.money import decimals, format_money
from pricing.exact import ZERO


def check_promotions(
    contract: Contract,
    charges: Sequence[Charge],
    rows: Sequence[Forgiveness],
    by_the_month: Callable[[date], bool],
) -> Iterator[str]:
    rows = [row for row in rows if row.cause == "promotion"]
    if not rows or contract.reprice_from:
        return

    def spans(subject: str, day: date) -> list[str]:
        # On a monthly list, a correction moves money between days.
        month = [f"the days of {day:%Y-%m}"] if subject == "days" and by_the_month(day) else []
        return [str(day) if subject == "days" else f"the {subject} of {day}", *month]

    covered: defaultdict[str, Decimal] = defaultdict(Decimal)
    for row in rows:
        for span in spans(row.subject, row.days[0]):
            covered[span] += row.forgiven
    cost: defaultdict[str, Decimal] = defaultdict(Decimal)
    postings: Counter[str] = Counter()
    for charge in charges:
        for span in spans(charge.subject, charge.day):
            postings[span] += 1
            cost[span] += charge.amount if charge.kind in ("day", "adjustment", "settlement") else ZERO

    currency = contract.customer.currency
    for span, amount in covered.items():
        # Some stored promotions cover lines as they were printed, and each of those is rounded.
        if amount - max(cost[span], ZERO) > Decimal(postings[span]).scaleb(-decimals(currency)):
            yield (
                f"{contract}: promotions cover {format_money(amount, currency)} of {span},"
                f" which is more than its cost of {format_money(cost[span], currency)}."
            )
