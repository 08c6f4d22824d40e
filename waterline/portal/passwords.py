"""Checking and resetting portal passwords. No answer tells whether an account exists."""

import logging
from contextlib import suppress
from datetime import datetime

from django.contrib.auth import authenticate, get_user_model
from django.contrib.auth.tokens import PasswordResetTokenGenerator
from django.core.exceptions import ObjectDoesNotExist, ValidationError
from django.http import HttpRequest
from django.urls import reverse
from django.utils import timezone
from django.utils.http import urlsafe_base64_decode, urlsafe_base64_encode

from customers.common.errors import Refused, storable
from waterline.access import accounts, throttle
from waterline.access.members import is_invited, mail_link

log = logging.getLogger(__name__)

# In one window of the throttle.
RESETS_PER_ACCOUNT, RESETS_PER_ADDRESS = 3, 20


class _Tokens(PasswordResetTokenGenerator):
    key_salt = "waterline.portal.passwords"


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


def mail_reset_link(request: HttpRequest, *, email: str, now: datetime) -> None:
    throttle.spend(f"reset from {throttle.client_address(request)}", limit=RESETS_PER_ADDRESS, now=now)
    throttle.spend(f"reset of {email}", limit=RESETS_PER_ACCOUNT, now=now)
    for user in (one for one in accounts.with_email(email) if _may_reset(one, now)):
        arguments = [urlsafe_base64_encode(str(user.pk).encode()), _Tokens().make_token(user)]
        try:
            mail_link(
                to=accounts.email_of(user),
                subject="Reset your billing portal password",
                template="reset",
                path=reverse("waterline_portal:new_password", args=arguments),
                base_url=request.build_absolute_uri("/"),
            )
        except OSError as error:
            log.error("A password reset could not be mailed: %s", type(error).__name__)


def user_of_reset_link(*, user_id: str, token: str) -> accounts.User | None:
    try:
        key = urlsafe_base64_decode(user_id).decode()
        user = get_user_model()._default_manager.get(pk=key) if storable(key) else None
    except (ValueError, ValidationError, ObjectDoesNotExist):
        return None
    return user if user and _may_reset(user, timezone.now()) and _Tokens().check_token(user, token) else None


def _may_reset(user: accounts.User, now: datetime) -> bool:
    """A staff password opens more than the portal. An unusable one means that the host wants none."""
    return bool(
        accounts.is_active(user)
        and not (getattr(user, "is_staff", False) or getattr(user, "is_superuser", False))
        and user.has_usable_password()
        and (user.waterline_memberships.exists() or is_invited(user=user, now=now))
    )
