from django.db import models

from customers.models import Customer
from customers.models.rules import append_only, erases, exact_field


class RevenueTotal(models.Model):
    """What a customer says that they earned in one invoice period. The latest for a period counts."""

    customer = models.ForeignKey(Customer, models.PROTECT, related_name="revenue_totals", db_index=False)
    since = models.DateField(help_text="The period's first day.")
    until = models.DateField(help_text="The first day after the period.")
    amount = exact_field()
    created_by = models.TextField()
    created_at = models.DateTimeField()

    class Meta:
        indexes = [models.Index(fields=["customer", "since"], name="waterline_total_by_period")]
        triggers = [append_only("total_is_final", "A revenue total", but=erases("created_by"))]

    def __str__(self) -> str:
        return f"Revenue total from {self.since}"
