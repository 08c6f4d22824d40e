from django.core.validators import RegexValidator
from django.db import models

from billing.models.collection import validate_payment_link, validate_reminder_days
from customers.models.customer import country_field

# A prefix that ended in a digit could give two series the same number.
validate_prefix = RegexValidator(
    r"\A[A-Za-z0-9_-]*[A-Za-z_-]\Z", "A prefix has letters, digits, - and _, and does not end in a digit."
)


class Seller(models.Model):
    """The provider's own details, as invoices print them. There is one row."""

    name = models.CharField(max_length=200, blank=True)
    address = models.CharField(max_length=1000, blank=True)
    country = country_field()
    tax_id = models.CharField(max_length=100, blank=True)
    email = models.EmailField(blank=True)
    payment_instructions = models.CharField(max_length=1000, blank=True)
    invoice_prefix = models.CharField(max_length=20, default="INV-", validators=[validate_prefix])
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

    class Meta:
        constraints = [models.CheckConstraint(condition=models.Q(id=1), name="waterline_one_seller")]

    def __str__(self) -> str:
        return self.name or "Seller"

    @classmethod
    def current(cls) -> "Seller":
        return cls.objects.first() or cls(id=1)
