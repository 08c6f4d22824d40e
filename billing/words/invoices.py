"""What an invoice is called, and its period, on every page, document and mail."""

from datetime import date

from billing.models import Invoice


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


def long_date(day: date) -> str:
    return f"{day.day} {day:%b %Y}"


def period_ends(invoice: Invoice) -> list[str]:
    """The first and the last day, or the only one. A page keeps each on one line."""
    first, last = invoice.period_start, invoice.last_day
    if first == last:
        return [long_date(last)]
    same_month = first.replace(day=1) == last.replace(day=1)
    return [str(first.day) if same_month else long_date(first), long_date(last)]


def period_of(invoice: Invoice) -> str:
    return " to ".join(period_ends(invoice))
