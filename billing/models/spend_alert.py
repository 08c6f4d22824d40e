from django.db import models

from customers.models import Customer
from customers.models.rules import money_field


class SpendAlert(models.Model):
    """The sum at which a customer wants a mail about a month's bill. See `billing.spend.alert`."""

    customer = models.OneToOneField(Customer, models.CASCADE, primary_key=True, related_name="spend_alert")
    amount = money_field()
    set_at = models.DateTimeField()

    class Meta:
        constraints = [
            models.CheckConstraint(condition=models.Q(amount__gt=0), name="waterline_alert_above_nothing")
        ]

    def __str__(self) -> str:
        return "Spend alert"
