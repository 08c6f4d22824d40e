"""Month end as it is stored. See `billing.journal.months`."""

import pgtrigger
from django.db import models

from customers.models import Customer
from customers.models.rules import money_field, refuse

# By the most days past its due date that a sum in it can be.
AGES = {"not_due": 0, "days_1_30": 30, "days_31_60": 60, "days_61_90": 90, "days_over_90": None}
# The sums that lie between what was earned and what was invoiced.
ACCRUED = ("unbilled", "balance_lent", "balance_prepaid")
_FINAL = "A closed month is never changed."
_OF_A_CLOSED_MONTH = """
    EXISTS (
        SELECT FROM waterline_billing_month WHERE starts_on IN (NEW.month_id, OLD.month_id) AND closed_at IS NOT NULL
    )
"""


class Month(models.Model):
    """A month in UTC. The figures of an open one are worked out again and again, until it is closed."""

    starts_on = models.DateField(primary_key=True)
    # The day on which ages are counted: its last or, while it is open, the day of `refreshed_at`.
    aged_on = models.DateField()
    refreshed_at = models.DateTimeField()
    closed_at = models.DateTimeField(null=True, blank=True)
    # The entries and postings of all months so far. See `billing.journal.entries.Closed` and `billing.journal.earned`.
    entries = models.JSONField(default=dict)
    figures = models.JSONField(default=dict)

    class Meta:
        triggers = [
            refuse(
                "month_is_final",
                pgtrigger.Update | pgtrigger.Delete,
                _FINAL,
                when="OLD.closed_at IS NOT NULL",
            )
        ]

    def __str__(self) -> str:
        return self.starts_on.isoformat()[:7]

    @property
    def has_earnings(self) -> bool:
        """False where release 1.1.0 worked it out."""
        return bool(self.figures.get("format", 0) >= 3)


class Ageing(models.Model):
    """What one customer owed at a month's end, by days past the due date, and the credit that they held."""

    month = models.ForeignKey(Month, models.CASCADE, related_name="ageing", db_index=False)
    # 1, 2, 3... within the month: by currency, and then most overdue first.
    rank = models.PositiveIntegerField()
    customer = models.ForeignKey(Customer, models.PROTECT, related_name="+")
    currency = models.CharField(max_length=3)
    not_due = money_field()
    days_1_30 = money_field()
    days_31_60 = money_field()
    days_61_90 = money_field()
    days_over_90 = money_field()
    due = money_field()
    credit = money_field()

    class Meta:
        verbose_name_plural = "ageing"
        constraints = [models.UniqueConstraint(fields=["month", "rank"], name="waterline_one_ageing_rank")]
        triggers = [
            refuse(
                "ageing_is_final",
                pgtrigger.Insert | pgtrigger.Update | pgtrigger.Delete,
                _FINAL,
                when=_OF_A_CLOSED_MONTH,
            )
        ]

    def __str__(self) -> str:
        return f"Ageing of {self.customer}"


class Accrual(models.Model):
    """What a month earned of one customer, before tax, and how that stood to their invoices at its start and end."""

    month = models.ForeignKey(Month, models.CASCADE, related_name="accruals", db_index=False)
    customer = models.ForeignKey(Customer, models.PROTECT, related_name="+")
    currency = models.CharField(max_length=3)
    earned = money_field()
    forwarded = money_field()
    opening_unbilled = money_field()
    opening_balance_lent = money_field()
    opening_balance_prepaid = money_field()
    unbilled = money_field()
    balance_lent = money_field()
    balance_prepaid = money_field()
    # The balances of contracts that have ended with `settle` off. Nobody owes them.
    lapsed = money_field()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["month", "customer", "currency"], name="waterline_one_accrual")
        ]
        triggers = [
            refuse(
                "accrual_is_final",
                pgtrigger.Insert | pgtrigger.Update | pgtrigger.Delete,
                _FINAL,
                when=_OF_A_CLOSED_MONTH,
            )
        ]

    def __str__(self) -> str:
        return f"Accrual of {self.customer}"
