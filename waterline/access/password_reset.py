"""Resetting a forgotten password by a mailed link. No answer tells whether an account exists."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

from django.contrib.auth import get_user_model
from django.contrib.auth.tokens import PasswordResetTokenGenerator
from django.core.exceptions import ObjectDoesNotExist, ValidationError
from django.http import HttpRequest
from django.urls import reverse
from django.utils.http import urlsafe_base64_decode, urlsafe_base64_encode

from billing.common.pause import refuse_if_paused
from customers.common.errors import storable
from waterline.access import accounts, throttle
from waterline.access.members import mail_link

log = logging.getLogger(__name__)

# In one window of the throttle.
RESETS_PER_ACCOUNT, RESETS_PER_ADDRESS = 3, 20


@dataclass(frozen=True)
class PasswordReset:
    """The reset of one way in. Its links work nowhere else."""

    way_in: str
    subject: str
    # Takes the user's id and the token.
    route: str
    is_for: Callable[[accounts.User, datetime], bool]

    def ask(self, request: HttpRequest, *, email: str, now: datetime) -> Callable[[], None]:
        """Count the request, or raise Throttled or Paused.

        Returns the rest of the work. Call it after the reply, whose delay would give an account away.
        """
        refuse_if_paused()
        throttle.spend(f"reset from {throttle.client_address(request)}", limit=RESETS_PER_ADDRESS, now=now)
        throttle.spend(f"reset of {email}", limit=RESETS_PER_ACCOUNT, now=now)
        base_url = request.build_absolute_uri("/")
        return lambda: self._mail(email, base_url, now)

    def user_of_link(self, *, user_id: str, token: str, now: datetime) -> accounts.User | None:
        """None once the link has expired or the password has changed."""
        try:
            key = urlsafe_base64_decode(user_id).decode()
            user = get_user_model()._default_manager.get(pk=key) if storable(key) else None
        except (ValueError, ValidationError, ObjectDoesNotExist):
            return None
        return user if user and self._allows(user, now) and self._tokens().check_token(user, token) else None

    def _mail(self, email: str, base_url: str, now: datetime) -> None:
        for user in (one for one in accounts.with_email(email) if self._allows(one, now)):
            arguments = [urlsafe_base64_encode(str(user.pk).encode()), self._tokens().make_token(user)]
            try:
                mail_link(
                    to=accounts.email_of(user),
                    subject=self.subject,
                    template=f"{self.way_in}/mail/reset",
                    path=reverse(self.route, args=arguments),
                    base_url=base_url,
                    username=user.get_username(),
                )
            except OSError as error:
                log.error("A password reset could not be mailed: %s", type(error).__name__)

    def _allows(self, user: accounts.User, now: datetime) -> bool:
        # An unusable password means that the host wants none.
        return accounts.is_active(user) and user.has_usable_password() and self.is_for(user, now)

    def _tokens(self) -> PasswordResetTokenGenerator:
        tokens = PasswordResetTokenGenerator()
        tokens.key_salt = f"waterline.{self.way_in}.passwords"
        return tokens
