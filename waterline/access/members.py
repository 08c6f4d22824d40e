"""Who may open a customer's portal: invitations, roles and sign-in links."""

import hashlib
import secrets
from datetime import datetime, timedelta

from django.db import transaction
from django.template.loader import render_to_string
from django.urls import reverse

from billing.common.pause import refuse_if_paused
from billing.models import Seller
from billing.outgoing.message import build_message
from customers.audit_record import record
from customers.common.errors import Conflict, Refused
from customers.common.locks import locked
from customers.common.options import options
from customers.models import Customer, Member
from waterline.access import accounts, throttle
from waterline.models.sign_in import Invitation, SignInLink

INVITATION_LIFE = timedelta(days=7)
LINK_LIFE = timedelta(minutes=5)
# For one customer, in one window of the throttle.
INVITATIONS = 30


def invite(
    *, customer: Customer, email: str, role: str, base_url: str = "", actor: str, now: datetime
) -> Invitation:
    """Mail an invitation, which replaces any earlier one. `base_url` serves where SITE_URL is not set."""
    email, token = accounts.clean_email(email), secrets.token_urlsafe(32)
    _check_role(role)
    if find_member(customer=customer, email=email):
        raise Conflict(f"{email} is on the team already.", field="email")
    throttle.spend(f"invitations of {customer.pk}", limit=INVITATIONS, now=now)
    with transaction.atomic():
        invitation, _ = Invitation.objects.update_or_create(
            customer=customer,
            email=email,
            defaults={
                "role": role,
                "token_hash": _hash(token),
                "created_by": actor,
                "expires_at": now + INVITATION_LIFE,
            },
        )
        record("member.invited", invitation, actor=actor, now=now, role=role)
        try:
            mail_link(
                to=email,
                subject=f"You are invited to the billing portal of {customer.name}",
                template="portal/mail/invitation",
                path=reverse("waterline_portal:invitation", args=[token]),
                base_url=base_url,
                customer=customer,
                role=role,
                days=INVITATION_LIFE.days,
            )
        except OSError as error:
            raise Conflict("The invitation could not be mailed. Try again later.") from error
    return invitation


def mail_link(*, to: str, subject: str, template: str, path: str, base_url: str, **context: object) -> None:
    refuse_if_paused()
    link = (options().SITE_URL or base_url).rstrip("/") + path
    body = render_to_string(
        f"waterline/{template}.txt", {"link": link, "seller": Seller.current(), **context}
    )
    build_message(to=to, subject=subject, body=body, links=[link]).send()


@transaction.atomic
def withdraw_invitation(*, invitation: Invitation, actor: str, now: datetime) -> None:
    if Invitation.objects.filter(pk=invitation.pk).delete()[0]:
        record("member.invitation_withdrawn", invitation, actor=actor, now=now)


def find_invitation(*, token: str, now: datetime) -> Invitation | None:
    return Invitation.objects.filter(token_hash=_hash(token), expires_at__gt=now).first()


def is_invited(*, user: accounts.User, now: datetime) -> bool:
    return Invitation.objects.filter(email=accounts.email_of(user).lower(), expires_at__gt=now).exists()


@transaction.atomic
def accept_invitation(
    *, token: str, user: accounts.User = None, password: str | None = None, now: datetime
) -> Member:
    """Join as `user`, who has signed in and has the invited address, or as a new user with `password`."""
    invitations = Invitation.objects.select_for_update()
    invitation = invitations.filter(token_hash=_hash(token), expires_at__gt=now).first()
    if invitation is None:
        raise Conflict("This invitation has been used or has expired.")
    accounts.lock_email(invitation.email)
    existing = accounts.with_email(invitation.email)
    if user is None and password and not existing:
        user = accounts.create_user(invitation.email, password)
    elif user not in existing:
        raise Conflict(f"Sign in as {invitation.email} to accept this invitation.")
    invitation.delete()
    return _join(invitation.customer, user, invitation.role, actor=actor_of(user), now=now)


@transaction.atomic
def add_member(*, customer: Customer, email: str, role: str, actor: str, now: datetime) -> Member:
    """Let the account with this address into a customer's portal, and create the account if there is none.

    No mail is sent and no consent is asked, so call it only with an address that you have verified.

    Args:
        customer: Whose portal it is.
        email: The account's address, in any case.
        role: "owner" or "viewer". Someone who is a member already keeps the role that they have.
        actor: Who did it, for the audit record.
        now: The present moment.

    Returns:
        The member, to pass to `sign_in_link`.

    Raises:
        Refused: The address or role is bad, or several accounts have the address.
    """
    email = accounts.clean_email(email)
    _check_role(role)
    accounts.lock_email(email)
    if member := find_member(customer=customer, email=email):
        return member
    users = accounts.with_email(email)
    if len(users) > 1:
        raise Conflict(f"Several accounts have the address {email}. Send an invitation.", field="email")
    # Nobody knows this password, but unlike an unusable one it can be reset.
    user = users[0] if users else accounts.create_user(email, secrets.token_urlsafe(32))
    return _join(customer, user, role, actor=actor, now=now)


def find_member(*, customer: Customer, email: str) -> Member | None:
    members = customer.members.select_related("user").order_by("pk")
    return next((m for m in members if accounts.email_of(m.user).lower() == email.strip().lower()), None)


def change_role(*, member: Member, role: str, actor: str, now: datetime) -> Member:
    _check_role(role)
    with locked([member.customer_id]):
        member = _fresh(member)
        if role != member.role:
            _step_down(member, actor=actor, now=now)
            member.role = role
            member.save(update_fields=["role"])
            record("member.role_changed", member, actor=actor, now=now, role=role)
    return member


def remove_member(*, member: Member, actor: str, now: datetime) -> None:
    with locked([member.customer_id]):
        member = _fresh(member)
        _step_down(member, actor=actor, now=now)
        record("member.removed", member, actor=actor, now=now)
        member.delete()


@transaction.atomic
def sign_in_link(*, member: Member, actor: str, now: datetime) -> tuple[str, datetime]:
    """Make a link that signs a member in to this one customer's portal, once.

    Whoever holds the link can use it, so redirect to it at once and keep it out of logs.

    Args:
        member: As `add_member` returns it.
        actor: Who did it, for the audit record.
        now: The present moment, from which the link's life runs.

    Returns:
        The link's path, with no scheme or host, and the moment at which it expires.

    Raises:
        Refused: The member's account is deactivated.
    """
    if not accounts.is_active(member.user):
        raise Conflict("This member's account is deactivated.")
    token = secrets.token_urlsafe(32)
    SignInLink.objects.filter(member=member, expires_at__lte=now).delete()
    link = SignInLink.objects.create(member=member, token_hash=_hash(token), expires_at=now + LINK_LIFE)
    record("member.link_made", member, actor=actor, now=now)
    return reverse("waterline_portal:link", args=[token]), link.expires_at


def find_link(*, token: str, now: datetime) -> SignInLink | None:
    return SignInLink.objects.filter(token_hash=_hash(token), expires_at__gt=now).first()


def use_link(*, token: str, now: datetime) -> Member | None:
    """Of several callers at once, only the one whose delete finds the row gets the member."""
    link = find_link(token=token, now=now)
    return link.member if link and link.delete()[0] else None


def actor_of(user: accounts.User) -> str:
    return f"customer:{user.get_username()}"


def _join(customer: Customer, user: accounts.User, role: str, *, actor: str, now: datetime) -> Member:
    member, created = Member.objects.get_or_create(customer=customer, user=user, defaults={"role": role})
    if created:
        record("member.added", member, actor=actor, now=now)
    return member


def _fresh(member: Member) -> Member:
    fresh = Member.objects.filter(pk=member.pk).first()
    if fresh is None:
        raise Conflict("This person is no longer on the team.")
    return fresh


def _step_down(member: Member, *, actor: str, now: datetime) -> None:
    if member.role != Member.Role.OWNER:
        return
    others = member.customer.members.filter(role=Member.Role.OWNER).exclude(pk=member.pk)
    if not any(accounts.is_active(other.user) for other in others.select_related("user")):
        raise Conflict("A team needs an owner. Make someone else an owner first.", field="role")
    # Or they could come back through an invitation to another address of theirs.
    for invitation in member.customer.invitations.filter(created_by=actor_of(member.user)):
        withdraw_invitation(invitation=invitation, actor=actor, now=now)


def _check_role(role: str) -> None:
    if role not in Member.Role.values:
        raise Refused("The role is owner or viewer.", field="role")


def _hash(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
