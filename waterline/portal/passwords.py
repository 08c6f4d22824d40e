"""Checking and resetting portal passwords. No answer tells whether an account exists."""

from contextlib import suppress
from datetime import datetime

from django.contrib.auth import authenticate
from django.core.exceptions import ValidationError
from django.http import HttpRequest

from customers.common.errors import Refused
from waterline.access import accounts, throttle
from waterline.access.members import is_invited
from waterline.access.password_reset import PasswordReset


def check_password(request: HttpRequest, *, name: str, password: str, now: datetime) -> accounts.User:
    """`name` is an e-mail address or a username. The host's own backends judge the password."""
    throttle.begin_sign_in(request, account=name, now=now)
    usernames = [user.get_username() for user in accounts.with_email(name)]
    for username in dict.fromkeys([*usernames, name]):
        # A username field that holds numbers or UUIDs raises on other text.
        with suppress(ValueError, ValidationError):
            user = authenticate(request, username=username, password=password)
            if user and accounts.is_active(user):
                throttle.signed_in(request, account=name)
                return user
    raise Refused("That e-mail address and password do not match.")


def _may_reset(user: accounts.User, now: datetime) -> bool:
    """A staff password opens more than the portal. Whoever is invited needs theirs to accept."""
    if getattr(user, "is_staff", False) or getattr(user, "is_superuser", False):
        return False
    return user.waterline_memberships.exists() or is_invited(user=user, now=now)


RESET = PasswordReset(
    way_in="portal",
    subject="Reset your billing portal password",
    route="waterline_portal:new_password",
    is_for=_may_reset,
)
