"""Tax is given back only at the rates at which it was charged. Nothing here uses the code that bills."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal

from billing.audit.sums import Finding
from billing.audit.tax import LineTax, check_tax_currency
from billing.invoices.unnumbered import unnumbered
from billing.models import Charge, Invoice
from billing.models.contract import WATERLINE
from billing.models.invoice import BOUNDED_TAX
from billing.models.tax_line import TaxLine
from customers.common.money import decimals, format_money, round_money
from pricing.exact import ZERO

_Lines = Mapping[int, Mapping[int, LineTax]]
_Own = Mapping[int, list[tuple[Charge, LineTax]]]
# A tax's rate, its name, and whether it is additional.
_Tax = tuple[Decimal, str, bool]


def check_tax_refunds(
    charges: Sequence[Charge], invoices: Sequence[Invoice], lines: _Lines
) -> Iterator[Finding]:
    """For all of one contract. What an earlier release left is `inherited`."""
    by_id = {charge.pk: charge for charge in charges}
    ours = [invoice for invoice in invoices if invoice.issuer == WATERLINE and invoice.issued_at]
    issued = sorted(ours, key=lambda one: (one.issued_at, one.pk))
    for one in unnumbered(issued):
        message = (
            f"{one}: it books tax, but has no number. Tell whoever makes your tax return,"
            " and then mend the books to clear this."
        )
        yield Finding(message, inherited=one.tax_rules < BOUNDED_TAX)
    if any(invoice.tax_engine for invoice in ours):
        return
    own = {one.pk: [(by_id[key], tax) for key, tax in lines[one.pk].items() if key in by_id] for one in ours}
    yield from map(Finding, _check_corrections(issued, own))
    yield from map(Finding, _check_rounding(issued))
    yield from map(Finding, check_tax_currency(issued))
    invoiced = {key for one in invoices if one.issued_at for key in lines[one.pk]}
    # The document that a correction waits for will put the rates right.
    if not any(_corrects(charge) and charge.pk not in invoiced for charge in charges):
        bounded = any(
            one.voided_at or not own[one.pk] or any(_corrects(charge) for charge, _ in own[one.pk])
            for one in issued
            if one.tax_rules >= BOUNDED_TAX
        )
        yield from (Finding(message, inherited=not bounded) for message in _check_bounds(issued, own))


def _corrects(charge: Charge) -> bool:
    return charge.kind not in ("day", "extra") or charge.billed < 0


def _billed_again(issued: Sequence[Invoice], own: _Own) -> set[int]:
    """The offsets and adjustments that bill a day whose invoice is void. They are taxed anew."""
    void, found = set[date](), set[int]()
    for one in issued:
        charges = [charge for charge, _ in own[one.pk] if charge.subject == "days"]
        sums = defaultdict[date, Decimal](Decimal)
        for charge in charges:
            sums[charge.day] += charge.billed
        again = (charge for charge in charges if charge.kind in ("offset", "adjustment"))
        found |= {charge.pk for charge in again if charge.day in void and sums[charge.day] > 0}
        days = {charge.day for charge in charges if charge.kind == "day"}
        void = void | days if one.stage == "void" else void - days
    return found


def _check_corrections(issued: Sequence[Invoice], own: _Own) -> Iterator[str]:
    """A correction has the taxes with which its day was invoiced, or billed again. 1.0.0's lines have none."""
    taxed, again = defaultdict(list), _billed_again(issued, own)
    for invoice in issued:
        for charge, tax in own[invoice.pk]:
            if charge.kind == "day" or charge.pk in again:
                taxed[charge.day].append(tax)
        for charge, tax in own[invoice.pk]:
            was = taxed[charge.day] if charge.subject == "days" else []
            if was and tax not in was and all(rate is not None for rate, _ in (tax, *was)):
                yield f"{invoice}: it corrects {charge.day} with other taxes than that day was invoiced with."


def _check_rounding(issued: Sequence[Invoice]) -> Iterator[str]:
    """A refund's tax follows from its rate, but for what other documents' rounding can explain."""
    for one in issued:
        slack = Decimal(len(issued) - 1).scaleb(-decimals(one.currency))
        for tax in one.taxes if one.tax_rules >= BOUNDED_TAX and not one.corrects_id else ():
            if (
                tax.base < 0
                and abs(tax.amount - round_money(tax.base * tax.rate / 100, one.currency)) > slack
            ):
                yield f"{one}: what it gives back of {tax.label} does not follow from the rate."


def _check_bounds(issued: Sequence[Invoice], own: _Own) -> Iterator[str]:
    """No tax stands below nothing, and none stands where all its days cost nothing."""
    standing = [one for one in issued if one.stage != "void"]
    # If the contract's total is below zero, the sum at some rate must be too.
    if not standing or sum(one.subtotal for one in standing) < 0:
        return
    bases, contract, currency = (
        defaultdict[_Tax, Decimal](Decimal),
        standing[0].contract,
        standing[0].currency,
    )
    for one in standing:
        for tax in one.taxes:
            bases[tax.rate, tax.name, tax.additional] += tax.base
    # A credit note rounds its share of each rate, and a line carries what the one before it rounded off.
    slack, (sold, cost) = Decimal(len(standing)).scaleb(-decimals(currency)), _sales(issued, own)
    # A write-off that an earlier release counted as forgiven stays on its invoice, whatever its days cost now.
    has_room = sum(one.subtotal for one in standing) <= cost + slack
    for (rate, name, additional), base in bases.items():
        words = (
            f"{contract}: {format_money(base, currency)} is billed at {TaxLine(rate, base, ZERO, name).label}"
        )
        if base < -slack:
            yield f"{words}, which gives back more than was charged."
        elif base > slack and rate and has_room and (rate, name, additional) not in sold:
            yield f"{words}, though the days at that rate now cost nothing."


def _sales(issued: Sequence[Invoice], own: _Own) -> tuple[set[_Tax], Decimal]:
    """The taxes of all that costs anything, and that cost. A day's includes what it deferred."""
    reissued, again = {one.replaces_id for one in issued}, _billed_again(issued, own)
    priced = defaultdict[date, list[Charge]](list)
    costs, taxes = defaultdict[object, Decimal](Decimal), defaultdict[object, set[_Tax]](set)
    listed, settlements = defaultdict[object, list[Decimal]](list), []
    for one in issued:
        for charge, (rate, rest) in own[one.pk] if one.pk not in reissued else ():
            key = charge.day if charge.subject == "days" and rate is not None else charge.pk
            key = charge.day if charge.kind == "day" else key
            costs[key] += ZERO if charge.kind in ("offset", "closing") else charge.billed
            if charge.kind == "day":
                taxes[key] = set()
            if charge.pk in again or not taxes[key]:
                taxes[key] |= {(one.tax_rate if rate is None else rate, rest["name"] if rest else "", False)}
                taxes[key] |= {
                    (Decimal(other), name, True) for name, other in (rest["others"] if rest else ())
                }
            if charge.kind in Charge.PRICED:
                priced[charge.day].append(charge)
                listed[key] += [charge.list_amount] if rate is not None or charge.billed else []
            settlements += [key] if charge.kind == "settlement" else []
    costs |= {key: max(costs[key], sum(amounts, ZERO)) for key, amounts in listed.items()}
    # Where days bore a settlement's taxes, only they can keep those standing.
    of_days = {frozenset(taxes[key]) for key, amounts in listed.items() if max(amounts, default=ZERO) > 0}
    costs |= {key: ZERO for key in settlements if taxes[key] in of_days}
    # On a monthly list, what stays on a day with no usage and no fee is really its month's other days'.
    idle = {day for day, own in priced.items() if _is_idle(own)}
    in_use = {day: day.replace(day=1) for day in priced.keys() - idle if taxes[day]}
    months = {day.replace(day=1) for day in idle} & set(in_use.values())
    costs |= {day: ZERO for day in idle if day.replace(day=1) not in months}
    sold = {key for key in costs.keys() - idle if costs[key] > 0}
    sold |= {day for day in in_use if in_use[day] in months}
    return {tax for key in sold for tax in taxes[key]}, sum(costs.values(), ZERO)


def _is_idle(postings: Sequence[Charge]) -> bool:
    last = max(postings, key=lambda charge: charge.sequence)
    if last.usage or last.list_costs or not sum(charge.list_amount for charge in postings):
        return False
    prices = last.price_list_version.prices if last.price_list_version else {}
    return not any(Decimal(prices.get(name, 0)) for name in ("daily_fee", "fee", "minimum"))
