from datetime import datetime

from django.db import models


class Sweep(models.Model):
    """When a scheduled task last ran, for the dashboard and the metrics."""

    name = models.CharField(max_length=50, primary_key=True)
    ran_at = models.DateTimeField()

    def __str__(self) -> str:
        return self.name

    @staticmethod
    def mark(name: str, *, now: datetime) -> None:
        Sweep.objects.bulk_create(
            [Sweep(name=name, ran_at=now)],
            update_conflicts=True,
            unique_fields=["name"],
            update_fields=["ran_at"],
        )


class Pause(models.Model):
    """The site is paused for as long as this one row is there. See `billing.common.pause`."""

    id = models.PositiveSmallIntegerField(primary_key=True, default=1)
    since = models.DateTimeField()

    def __str__(self) -> str:
        return "The site"


class WrongClock(models.Model):
    """The last time that a task did nothing because of its clock. See `billing.common.clock`."""

    id = models.PositiveSmallIntegerField(primary_key=True, default=1)
    # Negative where the worker is behind Postgres.
    seconds_ahead = models.BigIntegerField()
    # By Postgres's clock.
    seen_at = models.DateTimeField()

    def __str__(self) -> str:
        minutes = abs(self.seconds_ahead) // 60
        size = f"{minutes} minutes" if minutes < 2 * 24 * 60 else f"{round(minutes / (24 * 60)):,} days"
        return f"A worker's clock is {size} {'ahead of' if self.seconds_ahead > 0 else 'behind'} Postgres's."
