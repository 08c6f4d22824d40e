"""What getting in to the portal and the console needs. Tokens are stored only as hashes."""

from django.conf import settings
from django.db import models

from customers.models import Customer, Member


class Invitation(models.Model):
    """Names an address and no account, so that it tells the sender nothing about who has one."""

    customer = models.ForeignKey(Customer, models.CASCADE, related_name="invitations", db_index=False)
    email = models.EmailField()
    role = models.CharField(max_length=10, choices=Member.Role.choices)
    token_hash = models.CharField(max_length=64, unique=True)
    created_by = models.TextField()
    expires_at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["customer", "email"], name="waterline_one_invitation")]

    def __str__(self) -> str:
        return f"Invitation to {self.email}"


class SignInLink(models.Model):
    member = models.ForeignKey(Member, models.CASCADE, related_name="+")
    token_hash = models.CharField(max_length=64, unique=True)
    expires_at = models.DateTimeField(db_index=True)

    def __str__(self) -> str:
        return f"Sign-in link until {self.expires_at}"


class Attempts(models.Model):
    """How often one account or address has tried something, in a window that ends at `expires_at`."""

    key_hash = models.CharField(max_length=64, primary_key=True)
    count = models.IntegerField()
    expires_at = models.DateTimeField(db_index=True)

    def __str__(self) -> str:
        return f"{self.count} attempts"


class SecondFactor(models.Model):
    """The authenticator app of a member of staff. There is a row only once a code has confirmed it."""

    user = models.OneToOneField(settings.AUTH_USER_MODEL, models.CASCADE, related_name="+")
    # Codes are worked out from it, so it cannot be a hash. Read it with `decrypt`.
    secret = models.TextField()
    # The time step of the last code that was taken. Only a later one will be.
    last_step = models.BigIntegerField()
    recovery_hashes = models.JSONField(default=list)
    created_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"Second factor since {self.created_at}"
