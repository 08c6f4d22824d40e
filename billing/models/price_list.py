import pgtrigger
from django.db import models

from customers.common.money import validate_currency
from customers.days import validate_day
from customers.models.rules import changes_other_than, refuse
from customers.models.usage import validate_code


class PriceList(models.Model):
    code = models.CharField(max_length=100, unique=True, validators=[validate_code])
    name = models.CharField(max_length=200)
    currency = models.CharField(max_length=3, validators=[validate_currency])

    def __str__(self) -> str:
        return f"{self.name} ({self.currency})"


class PriceListVersion(models.Model):
    """In force from `starts_on` until another starts. The first also covers all days before."""

    price_list = models.ForeignKey(PriceList, models.PROTECT, related_name="versions", db_index=False)
    version = models.PositiveIntegerField()
    starts_on = models.DateField(validators=[validate_day])
    prices = models.JSONField()
    created_at = models.DateTimeField()
    withdrawn_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["price_list", "version"], name="waterline_one_price_version")
        ]
        triggers = [
            refuse(
                "prices_are_final",
                pgtrigger.Update | pgtrigger.Delete,
                "A version of a price list is never changed or deleted.",
                when=f"TG_OP = 'DELETE' OR OLD.withdrawn_at IS NOT NULL OR NEW.withdrawn_at IS NULL"
                f" OR {changes_other_than('withdrawn_at')}",
            )
        ]

    def __str__(self) -> str:
        return f"{self.price_list.name}, version {self.version}"
