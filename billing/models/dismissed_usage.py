from django.db import models

from customers.models import Customer, Resource
from customers.models.rules import exact_field


class DismissedUsage(models.Model):
    """A day's usage of a resource that staff chose to leave with no contract, as it stood then."""

    customer = models.ForeignKey(Customer, models.CASCADE, related_name="+", db_index=False)
    day = models.DateField()
    resource = models.ForeignKey(Resource, models.CASCADE, related_name="+", db_index=False)
    quantity = exact_field()
    list_cost = exact_field(null=True)
    reason = models.TextField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["customer", "day", "resource"], name="waterline_one_dismissal")
        ]

    def __str__(self) -> str:
        return f"Dismissed usage on {self.day}"
