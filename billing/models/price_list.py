from django.db import models

from customers.common.money import validate_currency
from customers.days import validate_day
from customers.models.rules import append_only
from customers.models.usage import validate_code


class PriceList(models.Model):
    code = models.CharField(max_length=100, unique=True, validators=[validate_code])
    name = models.CharField(max_length=200)
    currency = models.CharField(max_length=3, validators=[validate_currency])

    def __str__(self) -> str:
        return f"{self.name} ({self.currency})"


class PriceListVersion(models.Model):
    """In force from `starts_on` until the next version's. The first also covers all days before."""

    price_list = models.ForeignKey(PriceList, models.PROTECT, related_name="versions", db_index=False)
    version = models.PositiveIntegerField()
    starts_on = models.DateField(validators=[validate_day])
    prices = models.JSONField()
    created_at = models.DateTimeField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["price_list", "version"], name="waterline_one_price_version")
        ]
        triggers = [append_only("prices_are_final", "A version of a price list")]

    def __str__(self) -> str:
        return f"{self.price_list.name}, version {self.version}"
