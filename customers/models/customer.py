from decimal import Decimal

from django.conf import settings
from django.core.validators import MaxValueValidator, MinValueValidator, RegexValidator
from django.db import models

from customers.common.money import validate_currency
from customers.days import Calendar, validate_time_zone

# Such an id can stand in a URL as one segment.
validate_external_id = RegexValidator(
    r"\A(?!\.+\Z)[^\s/\x00-\x1f\x7f]+\Z", "An external id has no spaces or slashes, and is not only dots."
)


class Customer(models.Model):
    class Mail(models.TextChoices):
        EACH = "each", "Each invoice"
        WEEKLY = "weekly", "A weekly digest"
        MONTHLY = "monthly", "A monthly digest"
        NONE = "none", "No mail"

    external_id = models.CharField(
        max_length=200,
        unique=True,
        validators=[validate_external_id],
        help_text="Your own id for the customer.",
    )
    name = models.CharField(max_length=200)
    currency = models.CharField(max_length=3, default="USD", validators=[validate_currency])
    time_zone = models.CharField(max_length=64, default="UTC", validators=[validate_time_zone])
    earlier_zones = models.JSONField(default=list, blank=True, editable=False)
    email = models.EmailField(blank=True, help_text="Where invoices are sent.")
    mail = models.CharField(max_length=10, choices=Mail.choices, default=Mail.EACH)
    address = models.CharField(max_length=1000, blank=True)
    tax_id = models.CharField(max_length=100, blank=True)
    tax_rate = models.DecimalField(
        max_digits=7,
        decimal_places=4,
        default=Decimal(0),
        validators=[MinValueValidator(Decimal(0)), MaxValueValidator(Decimal(100))],
        help_text="In percent.",
    )
    tax_note = models.CharField(
        max_length=500, blank=True, help_text="Printed on invoices, such as the ground for an exemption."
    )
    # Version of the latest revenue report, so that a sweep can see a new one without reading them all.
    revenue_version = models.PositiveIntegerField(default=0, editable=False)
    is_sample = models.BooleanField(default=False)
    created_at = models.DateTimeField()

    def __str__(self) -> str:
        return self.name

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.time_zone, self.earlier_zones)


class Member(models.Model):
    """A person who may sign in to a customer's portal."""

    class Role(models.TextChoices):
        OWNER = "owner"
        VIEWER = "viewer"

    customer = models.ForeignKey(Customer, models.CASCADE, related_name="members")
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="waterline_memberships")
    role = models.CharField(max_length=10, choices=Role.choices, default=Role.VIEWER)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["customer", "user"], name="waterline_one_membership")]

    def __str__(self) -> str:
        return f"{self.user} ({self.role})"
