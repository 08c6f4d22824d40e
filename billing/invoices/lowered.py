"""The invoices that a credit note lowers.

A day is billed 100 on one invoice, and 60 more on a second. A refund of 80 lowers the second by 60 and the first by 20.
No invoice is lowered by more than is left of it. The rest, like a settlement, lowers the contract's other invoices,
the latest first.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal

from billing.invoices.lines import Draft, read_lines, sums_by_day
from billing.models import Invoice
from customers.common.bulk import among
from pricing.exact import ZERO
from pricing.latest_first import take_off

# By document, in the order of issue.
Sums = dict[Invoice, Decimal]


def _is_note(document: Invoice) -> bool:
    """It lowers invoices, but was not issued against one."""
    return not document.corrects_id and (document.kind == Invoice.Kind.CREDIT_NOTE or document.only_moves_tax)


def lowered_by(documents: Sequence[Invoice], *, at: datetime) -> dict[int, Sums]:
    """By id, for each note among `documents`: the invoices that stood `at` that time, and the tax taken off each.

    `documents` are issued then, and their lines are stored.
    """
    contracts = {one.contract_id for one in documents if _is_note(one)}
    if not contracts:
        return {}
    standing = Invoice.objects.filter(contract__in=among(contracts), issued_at__lte=at)
    standing = standing.exclude(number="").exclude(voided_at__lte=at)
    by_id = {one.pk: one for one in (*standing, *documents) if one.contract_id in contracts}
    histories = defaultdict(list)
    for document in read_lines(sorted(by_id.values(), key=lambda one: (one.issued_at or at, one.pk))):
        histories[document.invoice.contract_id].append(document)
    return {key: taxes for history in histories.values() for key, taxes in _replay(history)}


def first_invoices(note: Invoice) -> list[Invoice]:
    """The invoices that an issued credit note goes back to.

    An earlier credit note may have set a sale against a larger refund. Lowering that sale adds to the refund, so
    that note stands for the invoices that it lowered. One that lowered none stands for itself.
    """
    if note.corrects:
        return [note.corrects]
    assert note.issued_at
    found: dict[int, list[Invoice]] = {}
    for key, lowered in lowered_by([note], at=note.issued_at).items():
        found[key] = []
        for one in lowered:
            behind = found.get(one.pk) if one.kind == Invoice.Kind.CREDIT_NOTE else None
            found[key] += [each for each in behind or [one.corrects or one] if each not in found[key]]
    return found[note.pk]


def _replay(documents: Sequence[Draft]) -> Iterator[tuple[int, Sums]]:
    """Of one contract. What is left of each document is kept before tax: by day, and by tax and rate."""
    of_day, of_tax = defaultdict[tuple[str, date], Sums](dict), defaultdict[object, Sums](dict)
    latest: Sums = {}
    for document, lines in documents:
        own = defaultdict[Invoice, Decimal](Decimal)
        for key, billed in sums_by_day(lines).items():
            for one, part in _book(of_day[key], document, billed, {}).items():
                own[one] += part
        taxes = defaultdict[Invoice, Decimal](Decimal)
        for tax in document.taxes:
            left = of_tax[tax.key]
            if document.corrects_id:
                own.update({one: -tax.base for one in left if one.pk == document.corrects_id})
            for one, part in _book(left, document, tax.base, own).items():
                taxes[one] += part * tax.amount / tax.base
        if _is_note(document):
            # A host's engine may give back a tax that no invoice printed.
            yield document.pk, taxes or own or latest
        elif not document.corrects_id:
            latest = {document: ZERO}


def _book(left: Sums, document: Invoice, amount: Decimal, first: Sums) -> Sums:
    """Add a sale to what is `left`, or take a refund off it."""
    if amount < 0:
        return take_off(left, -amount, first)
    left[document] = amount
    return {}
