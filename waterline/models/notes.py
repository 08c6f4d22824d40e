from django.db import models

from customers.models import Customer


class CustomerNote(models.Model):
    """What staff keep in mind about a customer. Only the console reads it."""

    customer = models.OneToOneField(Customer, models.CASCADE, primary_key=True, related_name="+")
    text = models.TextField()
    written_by = models.TextField()
    written_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"Note on customer {self.pk}"
