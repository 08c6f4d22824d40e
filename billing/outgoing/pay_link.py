"""Where a Pay button leads. The portal and every mail ask here."""

from decimal import Decimal
from urllib.parse import quote

from billing.models import Invoice, Seller
from billing.models.collection import PLACEHOLDER
from billing.models.outbox import delivery_of
from customers.common.money import money_text


def pay_url(invoice: Invoice, seller: Seller, *, amount: Decimal | None = None) -> str:
    """Empty where there is nothing to pay, or nowhere to pay it.

    To pay several invoices at once, give the oldest and the `amount` of them all: a payment that names one
    invoice goes on to the next oldest. A forwarded statement is paid on its platform's own page, once the
    platform has invoiced it.
    """
    if delivery := delivery_of(invoice):
        return delivery.payment_url if invoice.total > 0 else ""
    if invoice.amount_due <= 0:
        return ""
    values = {
        "number": invoice.number,
        "amount": money_text(invoice.amount_due if amount is None else amount, invoice.currency),
        "currency": invoice.currency,
        "customer": invoice.customer.external_id,
    }
    return PLACEHOLDER.sub(lambda found: quote(values[found[1]], safe=""), seller.payment_link)
