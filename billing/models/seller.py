from django.core.validators import RegexValidator
from django.db import models

# A prefix that ended in a digit could give two series the same number.
validate_prefix = RegexValidator(
    r"\A[A-Za-z0-9_-]*[A-Za-z_-]\Z", "A prefix has letters, digits, - and _, and does not end in a digit."
)


class Seller(models.Model):
    """The provider's own details, as invoices print them. There is one row."""

    name = models.CharField(max_length=200, blank=True)
    address = models.CharField(max_length=1000, blank=True)
    tax_id = models.CharField(max_length=100, blank=True)
    email = models.EmailField(blank=True)
    payment_instructions = models.CharField(max_length=1000, blank=True)
    invoice_prefix = models.CharField(max_length=20, default="INV-", validators=[validate_prefix])
    credit_note_prefix = models.CharField(max_length=20, default="CN-", validators=[validate_prefix])
    set_off = models.BooleanField(
        default=False, help_text="Pay a customer's invoices from what you owe them on credit notes."
    )

    class Meta:
        constraints = [models.CheckConstraint(condition=models.Q(id=1), name="waterline_one_seller")]

    def __str__(self) -> str:
        return self.name or "Seller"

    @classmethod
    def current(cls) -> "Seller":
        return cls.objects.first() or cls(id=1)
