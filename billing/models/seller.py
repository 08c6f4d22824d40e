from datetime import date
from typing import NamedTuple

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, RegexValidator
from django.db import models
from stdnum import iban

from billing.models.collection import validate_payment_link, validate_reminder_days
from customers.common.money import validate_currency
from customers.models.customer import country_field, optional_text

# A prefix that ended in a digit could give two series the same number.
validate_prefix = RegexValidator(
    r"\A([A-Za-z0-9_-]|\{year\})*[A-Za-z_-]\Z",
    "A prefix has letters, digits, - and _, and does not end in a digit. It may hold {year}, as in {year}-.",
)
validate_phone = RegexValidator(r"\A(\D*\d){3}", "A phone number has at least three digits.")
validate_colour = RegexValidator(
    r"\A#[0-9A-Fa-f]{6}\Z", "A colour is # and six digits from 0 to f, such as #7a1fa2."
)
_YEARLY = "With {year} in it, numbers begin again each year."


def validate_iban(text: str) -> None:
    if not text.isascii() or not iban.is_valid(text):
        raise ValidationError("This is not an IBAN: its length or its check digits are wrong.")


class Series(NamedTuple):
    invoice: str
    credit_note: str


class Seller(models.Model):
    """The provider's own details, as invoices print them. There is one row."""

    name = models.CharField(max_length=200, blank=True)
    address = models.CharField(max_length=1000, blank=True)
    postcode = optional_text(20)
    town = optional_text(100)
    country = country_field()
    tax_id = models.CharField(max_length=100, blank=True)
    email = models.EmailField(blank=True)
    phone = optional_text(40, validators=[validate_phone])
    iban = optional_text(50, validators=[validate_iban])
    payment_instructions = models.CharField(max_length=1000, blank=True)
    late_payment_terms = optional_text(
        500, help_text="Printed on invoices. In France, empty means the rate that the law sets."
    )
    tax_currency = optional_text(
        3,
        validators=[validate_currency],
        help_text="Invoices in other currencies also state their tax in this one, and need exchange rates.",
    )
    invoice_prefix = models.CharField(
        max_length=20, default="INV-", validators=[validate_prefix], help_text=_YEARLY
    )
    credit_note_prefix = models.CharField(max_length=20, default="CN-", validators=[validate_prefix])
    set_off = models.BooleanField(
        default=False, help_text="Pay a customer's invoices from what you owe them on credit notes."
    )
    reminder_days = models.CharField(
        max_length=100,
        blank=True,
        validators=[validate_reminder_days],
        help_text="Days after the due date on which to remind a customer, such as 3, 10, 30. Empty for never.",
    )
    payment_link = models.CharField(
        max_length=1000,
        blank=True,
        validators=[validate_payment_link],
        help_text="Where a Pay button leads. {number}, {amount}, {currency} and {customer} are filled in.",
    )
    close_after_days = models.PositiveSmallIntegerField(
        default=0,
        db_default=0,
        blank=True,
        validators=[MaxValueValidator(28)],
        help_text="How many days a month stays open after its end, for late bank files.",
    )
    colour = optional_text(
        7, validators=[validate_colour], help_text="Of the portal, mail and PDFs, such as #7a1fa2."
    )
    # A PNG, and a hash of it. `billing.parties.logo` sets both.
    logo = models.BinaryField(default=b"", db_default=b"")
    logo_digest = optional_text(16, editable=False)

    class Meta:
        constraints = [models.CheckConstraint(condition=models.Q(id=1), name="waterline_one_seller")]

    def __str__(self) -> str:
        return self.name or "Seller"

    @property
    def how_to_pay(self) -> str:
        return "\n".join(
            filter(None, [self.iban and f"IBAN {iban.format(self.iban)}", self.payment_instructions])
        )

    def series_on(self, day: date) -> Series:
        """The prefixes of documents that are issued on that day."""
        prefixes = self.invoice_prefix, self.credit_note_prefix
        return Series(*(prefix.replace("{year}", str(day.year)) for prefix in prefixes))

    @classmethod
    def current(cls) -> "Seller":
        return cls.objects.defer("logo").first() or cls(id=1)
