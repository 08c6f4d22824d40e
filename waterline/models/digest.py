from django.conf import settings
from django.db import models


class StaffDigest(models.Model):
    """Whether a member of staff wants the digest, and what it has told them. With no row, they want it."""

    user = models.OneToOneField(settings.AUTH_USER_MODEL, models.CASCADE, related_name="+")
    wanted = models.BooleanField(default=True)
    # By section, the keys of what they were told of and still waits.
    told = models.JSONField(default=dict)

    def __str__(self) -> str:
        return f"Digest {'on' if self.wanted else 'off'}"
