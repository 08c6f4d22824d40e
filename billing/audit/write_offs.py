"""A write-off only gives up collecting, and credits take it back first. Nothing here uses the code that bills."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal

from billing.audit.compare import differences
from billing.audit.records import Records
from billing.models import Charge, Forgiveness, Invoice, WriteOff
from pricing.exact import ZERO, text

_Found = Iterator[tuple[int, str]]


def check_write_offs(
    invoices: Mapping[int, Invoice], forgiven: Sequence[Forgiveness], records: Records
) -> _Found:
    """Each difference with its customer's id. `invoices` are all of some customers', by id."""
    rows = list(WriteOff.objects.filter(invoice__in=list(invoices)).order_by("id"))
    given_up: defaultdict[int, Decimal] = defaultdict(Decimal)
    left: defaultdict[int, Decimal] = defaultdict(Decimal)
    removed: defaultdict[int | None, Decimal] = defaultdict(Decimal)
    for row in rows:
        given_up[row.invoice_id] += row.amount
        left[row.reverses_id or row.lowers_id or row.pk] += row.amount
    for one in forgiven:
        removed[one.write_off_id] += ZERO if one.reinstates_id else one.removed
    for key, invoice in invoices.items():
        yield from ((invoice.customer_id, wrong) for wrong in differences(invoice, written_off=given_up[key]))

    standing = []
    for row in rows:
        invoice = invoices[row.invoice_id]
        name, owner = f"Write-off of {invoice}", invoice.customer_id
        if row.reverses_id and left[row.reverses_id]:
            yield owner, f"{name}: its reversal is not the opposite of what was left of it."
        elif left[row.pk] < 0:
            yield owner, f"{name}: more is taken back than was written off."
        # Only those of release 1.1.0 count as forgiven.
        right = row.amount - row.tax if row.inherited and row.amount > 0 else ZERO
        if removed[row.pk] != right:
            yield (
                owner,
                f"{name}: {text(removed[row.pk])} of it counts as forgiven, but should be {text(right)}.",
            )
        if left[row.pk] > 0 and not row.inherited:
            standing.append(row)
    for row in standing:
        yield from _check_credits(row, rows, invoices, records)


def _check_credits(
    written: WriteOff, rows: Sequence[WriteOff], invoices: Mapping[int, Invoice], records: Records
) -> _Found:
    """While some of it stands, each later credit note takes it back, and so does a refund line for its days.

    Where its closing line repays what earlier days deferred, those count as its days too.
    """
    invoice, used = invoices[written.invoice_id], {row.document_id for row in rows}
    own = _charges_on(invoice, records)
    days = {(charge.subject, charge.day) for charge in own}
    repaid = max((c.day for c in own if c.kind == "closing" and c.billed > 0), default=date.min)
    days |= {("days", charge.day) for charge in records.charges[invoice.contract_id] if charge.day <= repaid}
    for other in invoices.values():
        is_later = other.stage == "issued" and other.issued_at and other.issued_at > written.created_at
        if other.customer_id != invoice.customer_id or not is_later or other.replaces_id or other.pk in used:
            continue
        later = _corrections(_charges_on(other, records))
        if other.total < 0 and invoices[other.corrects_id or other.pk].amount_due < 0:
            yield invoice.customer_id, f"{other}: it is owed to the customer, while {invoice} is written off."
        # Where it also bills more for earlier days, the two may have cancelled.
        elif (
            other.contract_id == invoice.contract_id
            and max(later.values(), default=ZERO) <= 0
            and sum(later[key] for key in later.keys() & days) < 0
        ):
            yield invoice.customer_id, f"{other}: it refunds days of {invoice}, and takes no write-off back."


def _charges_on(invoice: Invoice, records: Records) -> list[Charge]:
    return [
        charge for charge in records.charges[invoice.contract_id] if charge.pk in records.lines[invoice.pk]
    ]


def _corrections(charges: Sequence[Charge]) -> dict[tuple[str, date], Decimal]:
    """By subject and day, what an invoice bills beside its own days and their closing line."""
    billed: defaultdict[tuple[str, date], Decimal] = defaultdict(Decimal)
    own_days = {charge.day for charge in charges if charge.kind == "day"}
    for charge in charges:
        if charge.kind not in ("day", "closing") or charge.day not in own_days:
            billed[charge.subject, charge.day] += charge.billed
    return billed
