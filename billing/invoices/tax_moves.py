"""What a contract's documents must move between tax rates, to keep within `pricing.tax_bounds`. No query is made."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from itertools import chain

from billing.invoices.deferred_tax import Document, Key, closing_shares
from billing.invoices.lines import Draft, Line
from billing.invoices.rebilled import taxing_lines
from billing.invoices.taken_back import Note, TakenBack, at_their_notes_rates
from billing.models import Charge, Invoice
from billing.models.charge import Subject
from billing.models.tax_line import TaxLine
from customers.common.money import round_money
from customers.tax_terms import TaxTerms
from pricing.exact import ZERO
from pricing.tax_bounds import Sale, within_bounds

Stage, Kind = Invoice.Stage, Charge.Kind
Bases = defaultdict[TaxTerms, Decimal]


def moves_after(documents: Sequence[Draft], idle: set[int], taken_back: TakenBack) -> dict[TaxTerms, Decimal]:
    """What should stand at each rate, less what these documents have there.

    `idle` has the postings that leave their day with no usage and no fee.
    """
    reinstated, first_of, notes = taken_back.invoices, dict[int, int](), {}
    for invoice, _ in documents:
        # What was forgiven stays with the first note, however often it is reissued.
        first_of[invoice.pk] = first_of.get(invoice.replaces_id or 0, invoice.pk)
        if invoice.replaces_id in reinstated and invoice.credited:
            reinstated = reinstated | {invoice.pk}
    reissued = {invoice.replaces_id for invoice, _ in documents if invoice.replaces_id}
    documents = [document for document in documents if document.invoice.pk not in reissued]
    of_day = {day: line.tax for day, (_, line) in taxing_lines(documents, taken_back.voids).items()}
    sales: list[Sale[TaxTerms]] = []
    bases = defaultdict[int | None, Bases](lambda: defaultdict(Decimal))
    moved_on, last_day = set(), date.min
    for invoice, lines in documents:
        last_day = max([last_day, *(line.day for line in lines)])
        if invoice.stage == Stage.VOID:
            continue
        own = [(line.tax or _plain_terms(invoice), line.billed) for line in lines] + invoice.moved
        if invoice.moved:
            moved_on.add(last_day)
        for terms, base in _credited(invoice, bases[invoice.corrects_id]) if invoice.corrects_id else ():
            own.append((terms, base))
            sales.append(Sale(invoice.last_day, terms, base, cancelled=max(base, ZERO)))
        for terms, base in own:
            bases[invoice.pk][terms] += base
        if invoice.corrects_id:
            notes[first_of[invoice.pk]] = Note(invoice, bases[invoice.pk])
    keyed: list[Document] = [
        (invoice, [(_key(invoice, line, of_day), line) for line in lines]) for invoice, lines in documents
    ]
    keyed = at_their_notes_rates(keyed, taken_back, notes)
    standing = [lines for invoice, lines in keyed if invoice.stage != Stage.VOID]
    shares = list(closing_shares(keyed, reinstated))
    billed = defaultdict[Key, Decimal](Decimal)
    for key, line in chain(*standing, shares):
        billed[key] += line.billed
    # A share adds to no cost, since its days' cost includes it.
    taken = [(key, replace(line, billed=min(line.billed, ZERO))) for key, line in shares]
    costs = _costs([*chain(*(lines for _, lines in keyed)), *taken], idle, documents[0].invoice.currency)
    sales += [Sale(key[0], key[2], billed[key], cost) for key, cost in costs.items()]
    moves = defaultdict(Decimal, within_bounds(sales, moved_on, lambda terms: terms.bears_tax))
    for of_invoice in bases.values():
        for terms, base in of_invoice.items():
            moves[terms] -= base
    return {terms: base for terms, base in moves.items() if base}


def _key(invoice: Invoice, line: Line, of_day: Mapping[date, TaxTerms | None]) -> Key:
    # A reissue or a reinstatement may have taxed the day anew, and its corrections follow it.
    follows = of_day.get(line.day) if line.tax and line.subject == Subject.DAYS else None
    subject = line.kind if line.kind == Kind.CLOSING else line.subject
    return line.day, subject, follows or line.tax or _plain_terms(invoice)


def _costs(lines: Sequence[tuple[Key, Line]], idle: set[int], currency: str) -> dict[Key, Decimal]:
    """What each would bill if nothing had been forgiven.

    A day's cost includes what it deferred. Closing lines and settlements only move the time of payment, so they
    keep no tax standing once all days at their taxes are mended to nothing.
    """
    costs, listed = defaultdict[Key, Decimal](Decimal), defaultdict[Key, Decimal](Decimal)
    for key, line in lines:
        costs[key] += ZERO if line.kind == Kind.OFFSET else line.billed
    priced = [(key, line) for key, line in lines if line.kind in Charge.PRICED]
    # Release 1.0.0 kept no taxes for a day that was charged nothing.
    taxed = [(key, line) for key, line in priced if line.tax or line.billed]
    for key, line in taxed:
        listed[key] += line.list_amount
    for key, list_price in listed.items():
        costs[key] = max(costs[key], round_money(list_price, currency))
    for own, other, left in _left_on_idle_days(priced, idle):
        cost = costs[own] if own else round_money(left, currency)
        for taker, sign in ((own, -1), (other, 1)):
            if taker:
                costs[taker] += sign * cost
                listed[taker] += sign * left
    in_use = {terms for (*_, terms), list_price in listed.items() if list_price > 0}
    # A settlement is taxed by its own day, even if no day ever had those taxes.
    mended = {terms for (*_, terms), line in taxed if line.list_amount > 0} - in_use
    for day, subject, terms in costs:
        if (subject == Kind.CLOSING and terms not in in_use) or (
            subject == Subject.SETTLEMENTS and terms in mended
        ):
            costs[day, subject, terms] = ZERO
    return costs


def _left_on_idle_days(
    lines: Iterable[tuple[Key, Line]], idle: set[int]
) -> Iterator[tuple[Key | None, Key | None, Decimal]]:
    """Each day that was mended to nothing and still has a list price, the day that takes its cost, and that price.

    A monthly list corrects the month as a whole. Two days at one peak cost 50 and 0, and still do once the first is
    mended to nothing. The 50 then belong to the month's last day in use, if it has one.
    """
    listed, in_use, keys = defaultdict[date, Decimal](Decimal), {}, {}
    for key, line in sorted(lines, key=lambda pair: pair[1].sequence):
        listed[line.day] += line.list_amount
        in_use[line.day] = line.charge_id not in idle
        if line.kind == Kind.DAY and line.tax:
            keys[line.day] = key
    last_in_use = {day.replace(day=1): day for day in sorted(in_use) if in_use[day]}
    for day, left in listed.items():
        if left and not in_use[day]:
            yield keys.get(day), keys.get(last_in_use.get(day.replace(day=1), date.min)), left


def _credited(note: Invoice, of_invoice: Bases) -> Iterator[tuple[TaxTerms, Decimal]]:
    """A credit note prints each tax, but not which shared a sale. Its invoice's lines say that."""
    for tax in printed_taxes(note):
        if tax.additional:
            continue
        alike = {terms: base for terms, base in of_invoice.items() if TaxLine.under(terms).key == tax.key}
        if not sum(alike.values()):
            alike = {TaxTerms(tax.rate, tax.name, (), tax.treatment, tax.note): tax.base}
        left, whole = tax.base, sum(alike.values(), ZERO)
        for terms, base in alike.items():
            share = round_money(left * base / whole, note.currency) if whole else ZERO
            yield terms, share
            left, whole = left - share, whole - base


def printed_taxes(invoice: Invoice) -> list[TaxLine]:
    if invoice.stored_taxes:
        return invoice.taxes
    return [TaxLine.under(_plain_terms(invoice), invoice.subtotal, invoice.tax)]


def _plain_terms(invoice: Invoice) -> TaxTerms:
    """Of a document with one rate, and of the lines of release 1.0.0."""
    return TaxTerms(invoice.tax_rate, tax_note=invoice.tax_note).applied()
