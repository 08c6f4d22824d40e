"""Tax is given back only at the rates at which it was charged. Nothing here uses the code that bills."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal

from billing.audit.tax import LineTax
from billing.models import Charge, Invoice
from billing.models.contract import WATERLINE
from pricing.exact import ZERO, text

_Lines = Mapping[int, Mapping[int, LineTax]]


def check_tax_refunds(charges: Sequence[Charge], invoices: Sequence[Invoice], lines: _Lines) -> Iterator[str]:
    """For all of one contract. Lines of release 1.0.0 have no rate of their own, and are left alone."""
    by_id = {charge.pk: charge for charge in charges if charge.kind != "extra"}
    ours = [invoice for invoice in invoices if invoice.issuer == WATERLINE]
    if all(charge.kind == "day" for charge in by_id.values()) or any(invoice.tax_engine for invoice in ours):
        return
    issued = sorted((one for one in ours if one.issued_at), key=lambda one: (one.issued_at, one.pk))
    own = {one.pk: [(by_id[key], tax) for key, tax in lines[one.pk].items() if key in by_id] for one in ours}
    yield from _check_corrections(issued, own)
    if not any(tax.additional for invoice in ours for tax in invoice.taxes):
        yield from _check_netting(issued, ours, own)


def _check_corrections(
    issued: Sequence[Invoice], own: Mapping[int, list[tuple[Charge, LineTax]]]
) -> Iterator[str]:
    """A correction has the taxes with which its day was invoiced, or reissued."""
    taxed = defaultdict(list)
    for invoice in issued:
        for charge, tax in own[invoice.pk]:
            if charge.kind == "day":
                taxed[charge.day].append(tax)
        for charge, tax in own[invoice.pk]:
            was = taxed[charge.day] if charge.subject == "days" else []
            if was and tax not in was and all(rate is not None for rate, _ in (tax, *was)):
                yield f"{invoice}: it corrects {charge.day} with other taxes than that day was invoiced with."


def _check_netting(
    issued: Sequence[Invoice], ours: Sequence[Invoice], own: Mapping[int, list[tuple[Charge, LineTax]]]
) -> Iterator[str]:
    """No refund took a rate below nothing while another had some left, and left the books so."""
    standing = _bases(invoice for invoice in issued if invoice.stage != "void")
    if not min(standing.values(), default=ZERO) < 0 < max(standing.values(), default=ZERO):
        return
    for place, invoice in enumerate(issued, 1):
        refunds: defaultdict[Decimal, Decimal] = defaultdict(Decimal)
        for charge, (rate, _) in own[invoice.pk]:
            if charge.billed < 0 and charge.kind != "day" and charge.subject != "extras" and rate is not None:
                refunds[rate] += charge.billed
        for moved_rate, _, base in invoice.stored_taxes.get("moved", ()):
            refunds[Decimal(moved_rate)] += max(Decimal(base), ZERO)
        short = [rate for rate, refund in refunds.items() if refund < 0 and standing[rate] < 0]
        if not short or invoice.stage == "void" or _beside_a_draft(invoice, ours, own):
            continue
        # A void may have come before it or after, so it counts in whichever way excuses the refund.
        so_far = issued[:place]
        most = _bases(one for one in so_far if one.stage != "void" or one.subtotal > 0)
        least = _bases(one for one in so_far if one.stage != "void")
        left = [rate for rate, base in least.items() if base > 0 and standing[rate] > 0]
        for rate in short:
            if left and max(most[rate], least[rate]) < 0:
                yield (
                    f"{invoice}: it gives back tax at {text(rate)}% on more than was billed at that rate,"
                    f" while some is left at {text(left[0])}%."
                )


def _bases(invoices: Iterable[Invoice]) -> defaultdict[Decimal, Decimal]:
    bases: defaultdict[Decimal, Decimal] = defaultdict(Decimal)
    for invoice in invoices:
        for tax in invoice.taxes:
            bases[tax.rate] += tax.base
    return bases


def _beside_a_draft(
    invoice: Invoice, ours: Sequence[Invoice], own: Mapping[int, list[tuple[Charge, LineTax]]]
) -> bool:
    """Whether earlier charges were still to be issued. The rates that their draft had then are not kept."""
    assert invoice.issued_at
    last = max(charge.sequence for charge, _ in own[invoice.pk])
    return any(
        charge.sequence < last
        for other in ours
        if not other.replaces_id
        and (other.issued_at is None or (other.issued_at, other.pk) > (invoice.issued_at, invoice.pk))
        for charge, _ in own[other.pk]
    )
