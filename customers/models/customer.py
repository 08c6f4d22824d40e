from datetime import date
from decimal import Decimal
from typing import Any

from django.conf import settings
from django.contrib.postgres.indexes import GinIndex
from django.core.validators import MaxValueValidator, MinValueValidator, RegexValidator
from django.db import models

from customers.common.money import validate_currency
from customers.countries import countries
from customers.days import Calendar, validate_time_zone
from customers.models.words import CUSTOMER_TEXT, words_of
from customers.tax_terms import TAXED, NamedTax, Periods, TaxTerms, Treatment, named_taxes, terms_on
from pricing.exact import text

# Such an id can stand in a URL as one segment.
validate_external_id = RegexValidator(
    r"\A(?!\.+\Z)[^\s/\x00-\x1f\x7f]+\Z", "An external id has no spaces or slashes, and is not only dots."
)


def country_field() -> "models.CharField[str, str]":
    return models.CharField(max_length=2, choices=countries, blank=True, default="", db_default="")


def optional_text(max_length: int, **options: Any) -> "models.CharField[str, str]":
    return models.CharField(max_length=max_length, blank=True, default="", db_default="", **options)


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
    postcode = optional_text(20)
    town = optional_text(100)
    country = country_field()
    tax_id = models.CharField(max_length=100, blank=True)
    buyer_reference = optional_text(200, help_text="Printed on invoices, such as a purchase order's number.")
    # The fields of `TaxTerms` hold the latest terms, which may begin in the future. See `tax_on`.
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
    tax_name = models.CharField(
        max_length=40,
        blank=True,
        default="",
        db_default="",
        help_text="Printed with the rate, such as VAT or GST.",
    )
    tax_treatment = models.CharField(
        max_length=20, choices=Treatment.choices, default=TAXED, db_default=TAXED
    )
    # Read and write it through `other_taxes` and `tax_periods`.
    stored_tax = models.JSONField(default=dict, db_default={}, blank=True, editable=False)
    # Version of the latest revenue report, so that a sweep can see a new one without reading them all.
    revenue_version = models.PositiveIntegerField(default=0, editable=False)
    is_sample = models.BooleanField(default=False)
    created_at = models.DateTimeField()

    class Meta:
        indexes = [GinIndex(words_of(*CUSTOMER_TEXT), name="waterline_customer_words")]

    def __str__(self) -> str:
        return self.name

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.time_zone, self.earlier_zones)

    @property
    def other_taxes(self) -> tuple[NamedTax, ...]:
        return named_taxes(self.stored_tax["others"]) if self.stored_tax else ()

    @other_taxes.setter
    def other_taxes(self, taxes: tuple[NamedTax, ...]) -> None:
        self._store_tax(others=[[name, text(rate)] for name, rate in taxes])

    @property
    def tax_periods(self) -> Periods:
        periods, start = {}, date.min
        for until, rate, rest in self.stored_tax.get("earlier", ()):
            periods[start], start = TaxTerms.read(rate, rest), date.fromisoformat(until)
        periods[start] = TaxTerms(
            self.tax_rate, self.tax_name, self.other_taxes, self.tax_treatment, self.tax_note
        )
        return periods

    @tax_periods.setter
    def tax_periods(self, periods: Periods) -> None:
        *earlier, latest = periods.values()
        for name, value in latest._asdict().items():
            setattr(self, name, value)
        ended = zip(list(periods)[1:], earlier, strict=True)
        self._store_tax(earlier=[[str(end), text(t.tax_rate), t.beyond_the_rate()] for end, t in ended])

    def tax_on(self, day: date) -> TaxTerms:
        return terms_on(self.tax_periods, day)

    def _store_tax(self, **parts: object) -> None:
        stored = {"format": 1, "others": [], "earlier": [], **self.stored_tax, **parts}
        self.stored_tax = stored if stored["others"] or stored["earlier"] else {}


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
