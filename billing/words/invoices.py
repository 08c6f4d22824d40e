"""What an invoice is called, and its period, on every page, document and mail."""

from billing.models import Invoice
from billing.words.days import ends_of


def title_of(invoice: Invoice) -> str:
    title = "Credit note" if invoice.kind == Invoice.Kind.CREDIT_NOTE else "Invoice"
    if invoice.stage == Invoice.Stage.DRAFT:
        return f"Draft {title.lower()}"
    return title if invoice.number else "Statement"


def heading_of(invoice: Invoice) -> str:
    return f"{title_of(invoice)} {invoice.number}".strip()


def name_of(invoice: Invoice) -> str:
    """For a list or a link."""
    return invoice.number or title_of(invoice)


def period_ends(invoice: Invoice) -> list[str]:
    """A page keeps each on one line."""
    return ends_of(invoice.period_start, invoice.period_end)


def period_of(invoice: Invoice) -> str:
    return " to ".join(period_ends(invoice))
