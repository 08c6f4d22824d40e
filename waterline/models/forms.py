from django.db import models


class SentForm(models.Model):
    """One sending of a page's form, and the answer that a repeat of it gets."""

    class State(models.TextChoices):
        RUNNING = "running"
        DONE = "done"
        FAILED = "failed"

    digest = models.CharField(max_length=64, primary_key=True)
    state = models.CharField(max_length=10, choices=State.choices, default=State.RUNNING)
    location = models.TextField(blank=True)
    # Pairs of a message's level and its text. A row is kept for a week only.
    notices = models.JSONField(default=list)
    created_at = models.DateTimeField(db_index=True)

    def __str__(self) -> str:
        return f"Form sent at {self.created_at}"
