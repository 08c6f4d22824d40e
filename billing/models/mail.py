from django.db import models


class MailLane(models.Model):
    """A task that is sending mail, or waits for a worker. See `billing.outgoing.mail.lanes`."""

    number = models.PositiveIntegerField(primary_key=True)
    ticket = models.UUIDField()
    seen_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"Mail lane {self.number}"
