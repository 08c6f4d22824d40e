from django.db import models

from customers.models.rules import append_only


class NumberSeries(models.Model):
    """A counter in a row, which rolls back with its transaction. A Postgres sequence would leave gaps."""

    prefix = models.CharField(max_length=20, primary_key=True)
    last = models.PositiveBigIntegerField(default=0)

    def __str__(self) -> str:
        return self.prefix


class NumberJump(models.Model):
    """Numbers that staff made a series skip, both ends included."""

    series = models.ForeignKey(NumberSeries, models.PROTECT, related_name="jumps")
    first = models.PositiveBigIntegerField()
    last = models.PositiveBigIntegerField()

    class Meta:
        triggers = [append_only("jump_is_final", "A jump in a series")]

    def __str__(self) -> str:
        return f"{self.series_id} skipped {self.first} to {self.last}"
