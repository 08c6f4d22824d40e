from django.db import models

from customers.models import Customer, Resource


class FocusPart(models.Model):
    """One part of a usage day that came from cloud bills. The day is the sum of its parts.

    In FOCUS a part is one account's rows of one UTC day, or one correction. A later export replaces only the
    parts that it holds, so a lone correction, or the first hours of the next month, wipe nothing out.
    """

    # Postgres checks these two on the part's usage day. To check them again would add a fifth to an import.
    customer = models.ForeignKey(
        Customer, models.PROTECT, related_name="+", db_index=False, db_constraint=False
    )
    day = models.DateField()
    resource = models.ForeignKey(
        Resource, models.PROTECT, related_name="+", db_index=False, db_constraint=False
    )
    part = models.CharField(max_length=64)
    # Either may be negative. They keep more places than a usage day, which is rounded once, from the sum.
    quantity = models.DecimalField(max_digits=50, decimal_places=24)
    list_cost = models.DecimalField(max_digits=50, decimal_places=24)
    # A digest of the file that it came from, so that no file is appended twice.
    delivery = models.CharField(max_length=16, db_default="")
    # For a correction, a digest of all that it says but its amounts. A restated one has the same.
    amends = models.CharField(max_length=32, db_default="")

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["customer", "day", "resource", "part"], name="waterline_one_focus_part"
            )
        ]

    def __str__(self) -> str:
        return f"Part of {self.day}"


class ColumnChoice(models.Model):
    """What somebody said the columns of a file are, kept for the next file with the same header."""

    # Whose files it is for. With none, it is for the files that staff upload for no one customer.
    customer = models.ForeignKey(Customer, models.CASCADE, null=True, related_name="+", db_index=False)
    # Staff and the customer each have their own, as has each use of a file.
    purpose = models.CharField(max_length=20)
    header = models.CharField(max_length=64)  # a digest
    options = models.JSONField()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["customer", "purpose", "header"],
                nulls_distinct=False,
                name="waterline_one_column_choice",
            )
        ]

    def __str__(self) -> str:
        return "Choice of columns"
