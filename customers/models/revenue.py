from django.db import models

import pricing.revenue
from customers.models.customer import Customer
from customers.models.rules import append_only, erases, exact_field


class RevenueReport(models.Model):
    """What the customer says that any usage earns them. The latest version counts."""

    customer = models.ForeignKey(Customer, models.PROTECT, related_name="revenue_reports", db_index=False)
    version = models.PositiveIntegerField()
    parameters = models.JSONField()
    warnings = models.JSONField(default=list, blank=True)
    note = models.CharField(max_length=1000, blank=True)
    created_by = models.TextField()
    created_at = models.DateTimeField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["customer", "version"], name="waterline_one_report_version")
        ]
        triggers = [append_only("report_is_final", "A revenue report", but=erases("note", "created_by"))]

    def __str__(self) -> str:
        return f"Revenue report {self.version}"

    @property
    def function(self) -> pricing.revenue.RevenueFunction:
        return pricing.revenue.from_json(self.parameters)


class DailyRevenue(models.Model):
    """What the customer really earned on a day. Fits, backtests and the revenue basis read it."""

    customer = models.ForeignKey(Customer, models.PROTECT, related_name="daily_revenue", db_index=False)
    day = models.DateField()
    amount = exact_field()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["customer", "day"], name="waterline_one_revenue_day")]

    def __str__(self) -> str:
        return f"Revenue on {self.day}"
