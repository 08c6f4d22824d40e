"""Finding and making users by e-mail address, in whatever user model the host has."""

import secrets
from typing import Any

from django.contrib.auth import get_user_model
from django.core.exceptions import ValidationError
from django.core.validators import validate_email
from django.db import DatabaseError, models, transaction

from customers.common.errors import Conflict, Refused, storable
from customers.common.locks import lock_name

# The host's own model, of which only AbstractBaseUser's part is known.
User = Any


def clean_email(email: str) -> str:
    email = email.strip().lower()
    try:
        validate_email(email)
    except ValidationError:
        raise Refused("Enter a valid e-mail address.", field="email") from None
    if len(email) > 254 or not storable(email):
        raise Refused("Enter a valid e-mail address.", field="email")
    return email


def email_of(user: User) -> str:
    return str(getattr(user, _email_field()) or "")


def is_active(user: User) -> bool:
    return bool(getattr(user, "is_active", True))


def with_email(email: str) -> list[User]:
    found = get_user_model()._default_manager.filter(**{f"{_email_field()}__iexact": email})
    # The database also matches look-alike letters, which belong to another mailbox.
    return [user for user in found.order_by("pk") if email_of(user).lower() == email.lower()]


def lock_email(email: str) -> None:
    """Until the transaction ends. Few user models keep addresses unique by themselves."""
    lock_name(f"user {email}")


def new_user(email: str) -> User:
    """Unsaved. Its username is the address, where that fits and is free."""
    model: User = get_user_model()
    user = model(**{_email_field(): email})
    name = model._meta.get_field(model.USERNAME_FIELD)
    if not user.get_username() and isinstance(name, models.CharField | models.TextField):
        room = name.max_length or 254
        taken = model._default_manager.filter(**{f"{name.name}__iexact": email}).exists()
        setattr(user, name.name, secrets.token_hex(12)[:room] if taken or len(email) > room else email)
    return user


def create_user(email: str, password: str) -> User:
    user = new_user(email)
    user.set_password(password)
    try:
        with transaction.atomic():
            user.save()
    except DatabaseError as error:
        raise Conflict(
            "An account on this site needs more than an e-mail address. Sign up with the provider first.",
            field="email",
        ) from error
    return user


def _email_field() -> str:
    model: User = get_user_model()
    names = {field.name for field in model._meta.fields}
    return str(
        model.get_email_field_name() if model.get_email_field_name() in names else model.USERNAME_FIELD
    )
