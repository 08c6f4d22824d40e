from django.db import models


class AuditRun(models.Model):
    """The result of a nightly audit."""

    at = models.DateTimeField(db_index=True)
    charges = models.PositiveBigIntegerField()
    invoices = models.PositiveBigIntegerField()
    difference_count = models.PositiveBigIntegerField()
    # The first of them, in words.
    differences = models.JSONField(default=list)
    # Accounts that release 1.0.0 left wrong: {contract, message}.
    warnings = models.JSONField(default=list)

    def __str__(self) -> str:
        return f"Audit of {self.at:%Y-%m-%d}"
