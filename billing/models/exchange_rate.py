from decimal import Decimal

from django.core.validators import MinValueValidator
from django.db import models

from customers.common.money import validate_currency
from customers.days import validate_day


class ExchangeRate(models.Model):
    """What one unit of `currency` was worth on a day. An invoice keeps its own copy."""

    tax_currency = models.CharField(max_length=3)
    currency = models.CharField(max_length=3, validators=[validate_currency])
    day = models.DateField(validators=[validate_day])
    rate = models.DecimalField(
        max_digits=24,
        decimal_places=12,
        validators=[MinValueValidator(Decimal("1e-12"), "A rate is above 0.")],
        help_text="In the tax currency, for one unit.",
    )
    created_by = models.TextField()
    created_at = models.DateTimeField()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["tax_currency", "currency", "day"], name="waterline_one_rate_a_day"
            )
        ]

    def __str__(self) -> str:
        return f"{self.currency} in {self.tax_currency} on {self.day}"
