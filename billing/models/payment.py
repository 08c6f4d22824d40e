import pgtrigger
from django.contrib.postgres.indexes import GinIndex
from django.db import models
from django.db.models import Q

from billing.models.credit import inherited_field, moves_credit, refund_came_in
from billing.models.invoice import Invoice
from customers.models.rules import OF_ITS_INVOICE, append_only, erases, money_field, refuse
from customers.models.words import words_of

# A payment goes at most as far as what is due, or back as far as nothing paid.
_BEYOND_ITS_INVOICE = """
    (SELECT CASE WHEN NEW.amount > 0 THEN sum > greatest(open, 0) ELSE sum < least(open, 0) END FROM (
        SELECT total - credited - written_off AS open FROM waterline_billing_invoice
        WHERE id = NEW.invoice_id FOR NO KEY UPDATE
    ) invoice, (
        SELECT coalesce(sum(amount), 0) + NEW.amount AS sum FROM waterline_billing_payment
        WHERE invoice_id = NEW.invoice_id
    ) payments)
"""

_ITS_CUSTOMER = "(SELECT customer_id FROM waterline_billing_invoice WHERE id = NEW.invoice_id)"
_A_REFUND = """
    NOT NEW.from_account AND NOT EXISTS (
        SELECT FROM waterline_billing_payment
        WHERE id = NEW.reverses_id AND invoice_id = NEW.invoice_id AND amount = -NEW.amount AND NOT from_account
    )
"""


class Payment(models.Model):
    """Money received for an invoice, or, when negative, paid back."""

    invoice = models.ForeignKey(Invoice, models.PROTECT, related_name="payments")
    amount = money_field()
    paid_on = models.DateField()
    reference = models.CharField(max_length=200, blank=True)
    # No money came or went: it moved between the invoice and the customer's account.
    from_account = models.BooleanField(default=False)
    # The receipt that it was applied from as that arrived.
    receipt = models.ForeignKey("Receipt", models.PROTECT, null=True, blank=True, related_name="payments")
    # The mistaken payment that this one takes back. It is then no refund.
    reverses = models.OneToOneField("self", models.PROTECT, null=True, blank=True, related_name="reversal")
    inherited = inherited_field()
    created_by = models.TextField()
    created_at = models.DateTimeField()

    class Meta:
        indexes = [
            GinIndex(words_of("reference"), condition=Q(from_account=False), name="waterline_payment_words")
        ]
        triggers = [
            append_only("payment_is_final", "A payment", but=erases("reference", customer=OF_ITS_INVOICE)),
            refuse(
                "payment_fits",
                pgtrigger.Insert,
                "A payment never goes beyond its invoice.",
                when=_BEYOND_ITS_INVOICE,
            ),
            refund_came_in("payment_came_in", customer=_ITS_CUSTOMER, when=_A_REFUND),
            moves_credit(
                "payment_moves_credit",
                customer=_ITS_CUSTOMER,
                by="-NEW.amount",
                when="NEW.from_account",
            ),
        ]

    def __str__(self) -> str:
        return f"Payment on {self.paid_on}"
