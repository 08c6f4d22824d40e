"""Who may do what. A role is a group, and counts only for an active member of staff."""

from datetime import datetime
from typing import Any

from django.contrib.auth import get_user_model
from django.contrib.auth.models import Group
from django.db import DEFAULT_DB_ALIAS, connections, router, transaction

from customers.audit_record import record
from customers.common.errors import Conflict, Refused
from waterline.access.accounts import User, clean_email, create_user, is_active, lock_email, with_email

GROUPS = {
    "viewer": "Waterline viewer",
    "clerk": "Waterline billing clerk",
    "approver": "Waterline pricing approver",
}
# What a page can ask for, and who has it. A key could do all that any role can, so keys are a superuser's.
NEEDS = {
    "view": "any role",
    "accounts": "the role of billing clerk or pricing approver",
    "billing": "the role of billing clerk",
    "pricing": "the role of pricing approver",
    "setup": "a superuser",
}
_GRANTS = {
    GROUPS["viewer"]: {"view"},
    GROUPS["clerk"]: {"view", "accounts", "billing"},
    GROUPS["approver"]: {"view", "accounts", "pricing"},
}


def is_staff(user: User) -> bool:
    return bool(user.is_authenticated and is_active(user) and getattr(user, "is_staff", False))


def rights_of(user: User) -> set[str]:
    if not is_staff(user):
        return set()
    if getattr(user, "is_superuser", False):
        return set(NEEDS)
    names = user.groups.values_list("name", flat=True) if hasattr(user, "groups") else ()
    return {right for name in names for right in _GRANTS.get(name, ())}


def create_groups(using: str = DEFAULT_DB_ALIAS, **_: Any) -> None:
    """Runs after `migrate`, which may have been asked for one app alone."""
    tables = connections[using].introspection.table_names()
    if router.allow_migrate_model(using, Group) and Group._meta.db_table in tables:
        for name in GROUPS.values():
            Group.objects.using(using).get_or_create(name=name)


@transaction.atomic
def set_roles(*, user: User, roles: list[str], actor: str, now: datetime) -> None:
    """`roles` are keys of GROUPS. The user's other groups stay."""
    if not hasattr(user, "groups"):
        raise Refused("This site's users have no groups, so only superusers can use the console.")
    for role, name in GROUPS.items():
        group, _ = Group.objects.get_or_create(name=name)
        (user.groups.add if role in roles else user.groups.remove)(group)
    record("staff.roles_set", user, actor=actor, now=now, roles=roles)


@transaction.atomic
def add_staff(*, email: str, password: str, roles: list[str], actor: str, now: datetime) -> User:
    """Never promotes an existing user, whose address nobody may have checked."""
    if "is_staff" not in {field.name for field in get_user_model()._meta.fields}:
        raise Refused("This site decides in its own way who is staff.")
    email = clean_email(email)
    lock_email(email)
    if with_email(email):
        raise Conflict("A user has this address already.", field="email")
    user = create_user(email, password)
    user.is_staff = True
    user.save(update_fields=["is_staff"])
    set_roles(user=user, roles=roles, actor=actor, now=now)
    return user
