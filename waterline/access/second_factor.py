"""A second factor for staff: the codes of an authenticator app (TOTP, RFC 6238), and recovery codes."""

import hashlib
import secrets
from datetime import datetime, timedelta

import pyotp
from django.db import transaction
from django.utils.crypto import constant_time_compare

from customers.audit_record import record
from customers.common.encryption import decrypt, encrypt
from customers.common.errors import Conflict, Refused
from waterline.access import throttle
from waterline.access.accounts import User
from waterline.models.sign_in import SecondFactor

RECOVERY_CODES = 10
# Wrong codes for one user, by window. Alone, the short one would allow 480 guesses a day.
GUESSES = {throttle.WINDOW: 5, timedelta(days=1): 20}


def factor_of(user: User) -> SecondFactor | None:
    return SecondFactor.objects.filter(user_id=user.pk).first()


@transaction.atomic
def turn_on(*, user: User, secret: str, code: str, actor: str, now: datetime) -> list[str]:
    """`code` shows that the app has `secret`. Returns the recovery codes, which cannot be read again."""
    step = _step_of(secret, _plain(code), now)
    if step is None:
        raise Refused("That code is wrong. Check the phone's clock, and enter the newest code.", field="code")
    factor, created = SecondFactor.objects.get_or_create(
        user_id=user.pk, defaults={"secret": encrypt(secret), "last_step": step, "created_at": now}
    )
    if not created:
        raise Conflict("You have a second factor already.")
    record("staff.second_factor_on", user, actor=actor, now=now)
    return _fill_recovery_codes(factor)


def use_code(*, factor: SecondFactor, code: str, actor: str, now: datetime) -> None:
    """Use up an app's code or a recovery code, or raise Refused.

    Call it outside any transaction, or the refusal would undo the count of guesses.
    """
    keys = {window: f"codes for factor {factor.pk} in {window}" for window in GUESSES}
    # Counted first, so that parallel guesses count too.
    for window, key in keys.items():
        count, until = throttle.add(key, window=window, now=now)
        if count > GUESSES[window]:
            raise throttle.Throttled(until - now)
    if not _use(factor, _plain(code), actor, now):
        if decrypt(factor.secret) is None:
            raise Refused(
                "The site's encryption key is missing, so only an unused recovery code works.", field="code"
            )
        raise Refused("That code is wrong, or has been used. Each code works once.", field="code")
    for window, key in keys.items():
        throttle.add(key, amount=-1, window=window, now=now)


@transaction.atomic
def renew_recovery_codes(*, factor: SecondFactor, actor: str, now: datetime) -> list[str]:
    """The old ones stop working."""
    record("staff.recovery_codes_renewed", factor.user, actor=actor, now=now)
    return _fill_recovery_codes(factor)


def turn_off(*, user: User, actor: str, now: datetime) -> None:
    """By the user, who has just given a code."""
    _remove(user, "staff.second_factor_off", actor, now)


def reset(*, user: User, actor: str, now: datetime) -> None:
    """For a user who has lost both the app and the recovery codes."""
    _remove(user, "staff.second_factor_reset", actor, now)


@transaction.atomic
def _remove(user: User, action: str, actor: str, now: datetime) -> None:
    if not SecondFactor.objects.filter(user_id=user.pk).delete()[0]:
        raise Conflict(f"{user.get_username()} has no second factor.")
    record(action, user, actor=actor, now=now)


@transaction.atomic
def _use(factor: SecondFactor, code: str, actor: str, now: datetime) -> bool:
    fresh = SecondFactor.objects.select_for_update().filter(pk=factor.pk).first()
    if fresh is None:
        return False
    secret = decrypt(fresh.secret)
    step = _step_of(secret, code, now) if secret else None
    if step is not None and step > fresh.last_step:
        fresh.last_step = step
    elif _hash(code) in fresh.recovery_hashes:
        fresh.recovery_hashes.remove(_hash(code))
        record("staff.recovery_code_used", fresh.user, actor=actor, now=now, left=len(fresh.recovery_hashes))
    else:
        return False
    fresh.save(update_fields=["last_step", "recovery_hashes"])
    return True


def _step_of(secret: str, code: str, now: datetime) -> int | None:
    """The 30-second step whose code this is. A phone's clock may be one step out."""
    totp = pyotp.TOTP(secret)
    present = int(now.timestamp()) // totp.interval
    steps = (present + 1, present, present - 1)
    return next((step for step in steps if constant_time_compare(totp.generate_otp(step), code)), None)


def _fill_recovery_codes(factor: SecondFactor) -> list[str]:
    # 80 random bits each, so a fast hash is enough.
    codes = ["-".join(secrets.token_hex(2) for _ in range(5)) for _ in range(RECOVERY_CODES)]
    SecondFactor.objects.filter(pk=factor.pk).update(recovery_hashes=[_hash(_plain(code)) for code in codes])
    return codes


def _plain(code: str) -> str:
    return "".join(code.replace("-", "").lower().split())


def _hash(code: str) -> str:
    return hashlib.sha256(code.encode(errors="replace")).hexdigest()
