"""Who may open a customer's portal."""

from rest_framework import serializers

from customers.common.options import options
from customers.models import Customer, Member
from waterline.access import accounts, members
from waterline.api.fields import Moment, Text
from waterline.api.operation import Call, Routes
from waterline.api.paging import CustomerPage
from waterline.api.serializers import StrictModelSerializer, StrictSerializer
from waterline.models.sign_in import Invitation

routes = Routes("Members")


class EmailOfUser(Text):
    def to_representation(self, value: accounts.User) -> str:
        return accounts.email_of(value)


class MemberSerializer(StrictModelSerializer):
    email = EmailOfUser(source="user", allow_blank=True)

    class Meta:
        model = Member
        fields = ("id", "customer", "email", "role")


class InvitationSerializer(StrictModelSerializer):
    class Meta:
        model = Invitation
        fields = ("id", "customer", "email", "role", "expires_at")


class NewMember(StrictSerializer):
    email = Text(max_length=254)
    role = serializers.ChoiceField(Member.Role.values, default="viewer")


class MemberChange(StrictSerializer):
    role = serializers.ChoiceField(Member.Role.values)


class SignInLinkSerializer(StrictSerializer):
    url = Text(allow_null=True, help_text="Null in a replay: it is not stored.")
    expires_at = Moment()


@routes.add("GET", "members", query=CustomerPage, reply=MemberSerializer, order=["-id"], customer=True)
def list_members(call: Call) -> object:
    """List members."""
    return call.visible(Member).select_related("customer", "user")


@routes.add("POST", "customers/{customer}/members", body=NewMember, reply=MemberSerializer, status=201)
def add_member(call: Call, customer: Customer) -> Member:
    """Add a member, with no mail.

    Someone who is a member already is returned as they are.
    """
    return members.add_member(customer=customer, **call.data, **call.by)


@routes.add("PATCH", "members/{member}", body=MemberChange, partial=False, reply=MemberSerializer)
def change_member(call: Call, member: Member) -> Member:
    """Change a member's role."""
    return members.change_role(member=member, **call.data, **call.by)


@routes.add("DELETE", "members/{member}", status=204)
def remove_member(call: Call, member: Member) -> None:
    """Remove a member."""
    members.remove_member(member=member, **call.by)


@routes.add("POST", "members/{member}/sign-in-link", reply=SignInLinkSerializer, status=201, secrets=["url"])
def create_sign_in_link(call: Call, member: Member) -> object:
    """Make a link that signs a member in to the portal, once."""
    path, expires_at = members.sign_in_link(member=member, **call.by)
    return {"url": _site(call) + path, "expires_at": expires_at}


@routes.add("GET", "invitations", query=CustomerPage, reply=InvitationSerializer, order=["-id"])
def list_invitations(call: Call) -> object:
    """List invitations that are not accepted yet."""
    return call.visible(Invitation).select_related("customer")


@routes.add(
    "POST", "customers/{customer}/invitations", body=NewMember, reply=InvitationSerializer, status=201
)
def invite(call: Call, customer: Customer) -> Invitation:
    """Mail an invitation to the portal."""
    return members.invite(customer=customer, base_url=_site(call), **call.data, **call.by)


@routes.add("DELETE", "invitations/{invitation}", status=204)
def withdraw_invitation(call: Call, invitation: Invitation) -> None:
    """Withdraw an invitation."""
    members.withdraw_invitation(invitation=invitation, **call.by)


def _site(call: Call) -> str:
    return (options().SITE_URL or call.request.build_absolute_uri("/")).rstrip("/")
