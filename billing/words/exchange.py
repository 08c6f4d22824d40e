"""What a document says of its tax in the seller's tax currency."""

from billing.models import Invoice
from billing.words.days import day_text
from customers.common.money import money_text
from pricing.exact import text


def exchange_words(invoice: Invoice) -> str:
    """Nothing where it has no rate."""
    if invoice.exchange_rate is None or (tax := invoice.tax_in_tax_currency) is None:
        return ""
    code = invoice.tax_currency
    source = (
        f"the rate of {day_text(invoice.exchange_day)}"
        if invoice.exchange_day
        else "the mean of the invoices that it lowers"
    )
    return (
        f"Tax in {code}: {code} {money_text(tax, code)},"
        f" at 1 {invoice.currency} = {text(invoice.exchange_rate)} {code} ({source})."
    )
