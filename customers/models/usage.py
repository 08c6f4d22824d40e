from django.core.validators import RegexValidator
from django.db import models

from customers.models.customer import Customer
from customers.models.rules import exact_field

validate_code = RegexValidator(
    r"\A\w[\w.:-]*\Z", "A code starts with a letter or digit, and has only those and _ . : -"
)


class Resource(models.Model):
    class Aggregation(models.TextChoices):
        SUM = "sum"
        COUNT = "count"
        MAX = "max"
        LATEST = "latest"
        GAUGE = "gauge"
        UNIQUE = "unique"

    code = models.CharField(max_length=200, unique=True, validators=[validate_code])
    name = models.CharField(max_length=200)
    unit = models.CharField(max_length=100, blank=True)
    aggregation = models.CharField(
        max_length=10,
        choices=Aggregation.choices,
        default=Aggregation.SUM,
        help_text="How a day's events become its usage.",
    )
    event_property = models.CharField(
        max_length=100,
        default="value",
        help_text="The property of an event that holds its quantity, or a path such as usage.input.",
    )
    event_type = models.CharField(
        max_length=200,
        blank=True,
        default="",
        db_default="",
        db_index=True,
        help_text="The type of the events that feed it. By default, its code.",
    )
    filters = models.JSONField(
        blank=True,
        default=dict,
        db_default=models.Value({}, models.JSONField()),
        help_text="Only events with these values feed it. A list stands for any of its values.",
    )

    def __str__(self) -> str:
        return self.name

    @property
    def fed_by(self) -> str:
        """The type of its events."""
        return self.event_type or self.code


class UsageDay(models.Model):
    """What a customer used of one resource on one local day."""

    customer = models.ForeignKey(Customer, models.PROTECT, related_name="usage_days", db_index=False)
    day = models.DateField()
    resource = models.ForeignKey(Resource, models.PROTECT, related_name="+", db_index=False)
    quantity = exact_field()
    # A cost export's own list cost. Where it is set, it stands in for the price list's rate.
    list_cost = exact_field(null=True, blank=True)
    # Time of the event that `quantity` came from, for a resource that keeps the latest.
    latest_at = models.DateTimeField(null=True, blank=True)
    # What a gauge last wrote. Where `quantity` differs, someone has set it, and the gauge leaves it alone.
    gauged = exact_field(null=True, blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["customer", "day", "resource"], name="waterline_one_usage_day"),
            models.CheckConstraint(condition=models.Q(quantity__gte=0), name="waterline_usage_not_negative"),
        ]

    def __str__(self) -> str:
        return f"Usage on {self.day}"


class UsageChange(models.Model):
    """A note to the billing sweep that a day's usage was written and may need an adjustment.

    Notes are only added, in the transaction that writes the usage. The sweep deletes those that it saw
    before it read the usage, so a write that races with it is never missed.
    """

    customer = models.ForeignKey(Customer, models.CASCADE, related_name="+", db_constraint=False)
    day = models.DateField()
    # It was the day's revenue that was written, and not its usage.
    revenue = models.BooleanField(db_default=False)

    def __str__(self) -> str:
        return f"Change to {self.day}"
