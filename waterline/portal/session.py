"""Who is signed in to the portal.

The portal keeps its own entry in the session and never calls Django's `login`. So its passwords, invitations
and links open neither the console nor the host's site. Someone whom the host has signed in is let in too.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta

from django.contrib import auth
from django.http import HttpRequest
from django.middleware.csrf import rotate_token
from django.utils.crypto import constant_time_compare

from customers.models import Member
from waterline.access import accounts

KEY = "waterline_portal"
LINK_SESSION_LIFE = timedelta(hours=12)


@dataclass(frozen=True)
class Visitor:
    user: accounts.User
    # Set where they came by a sign-in link, which opens this one membership and nothing else.
    only_member_id: int | None = None

    def memberships(self) -> list[Member]:
        members = Member.objects.filter(user_id=self.user.pk).select_related("customer")
        if self.only_member_id is not None:
            members = members.filter(pk=self.only_member_id)
        return list(members.order_by("customer__name", "pk"))


def sign_in(request: HttpRequest, user: accounts.User) -> None:
    _start(request, user, member=None, until=None)


def sign_in_by_link(request: HttpRequest, member: Member, now: datetime) -> None:
    _start(request, member.user, member=member.pk, until=(now + LINK_SESSION_LIFE).timestamp())


def sign_out(request: HttpRequest) -> None:
    if request.session.pop(KEY, None):  # a stranger must not get a stored session
        request.session.cycle_key()
    # A member whom the host signed in would otherwise be let straight back in.
    if request.user.is_authenticated and Visitor(request.user).memberships():
        auth.logout(request)


def visitor_of(request: HttpRequest, now: datetime) -> Visitor | None:
    entry = request.session.get(KEY)
    # Django's `login` keeps what the session held, so a newcomer to this browser would inherit the entry.
    if entry and _host_user(request) not in (None, entry["user"], entry.get("host_user")):
        del request.session[KEY]
        entry = None
    if entry and (entry["until"] is None or now.timestamp() < entry["until"]):
        user = auth.get_user_model()._default_manager.filter(pk=entry["user"]).first()
        # The hash changes with the password.
        if user and accounts.is_active(user) and constant_time_compare(entry["hash"], _hash(user)):
            return Visitor(user, entry["member"])
    if request.user.is_authenticated and accounts.is_active(request.user):
        return Visitor(request.user)
    return None


def _start(request: HttpRequest, user: accounts.User, *, member: int | None, until: float | None) -> None:
    request.session.cycle_key()
    request.session[KEY] = {
        "user": str(user.pk),
        "hash": _hash(user),
        "member": member,
        "until": until,
        "host_user": _host_user(request),
    }
    rotate_token(request)


def _host_user(request: HttpRequest) -> str | None:
    return str(request.user.pk) if request.user.is_authenticated else None


def _hash(user: accounts.User) -> str:
    return str(user.get_session_auth_hash())
