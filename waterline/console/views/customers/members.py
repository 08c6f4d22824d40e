"""Who may sign in to a customer's portal."""

from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from customers.models import Customer, Member
from waterline.access.accounts import email_of
from waterline.access.members import invite, remove_member, withdraw_invitation
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import link
from waterline.models.sign_in import Invitation
from waterline.presentation.cells import badge, day
from waterline.presentation.forms.fields import form_of
from waterline.presentation.pages import FORM
from waterline.presentation.tables import Table


@staff_page()
def members(visit: Visit, pk: int) -> HttpResponse:
    customer = get_object_or_404(Customer, pk=pk)
    may = "accounts" in visit.rights
    rows: list[list[object]] = [
        [
            email_of(one.user) or one.user.get_username(),
            one.get_role_display(),
            badge("active", "Member"),
            link("Remove", "remove_member", one.pk) if may else "",
        ]
        for one in customer.members.select_related("user").order_by("pk")
    ]
    for one in customer.invitations.filter(expires_at__gt=visit.now).order_by("pk"):
        state = badge("pending", f"Invited until {day(one.expires_at)}")
        rows.append([one.email, one.role.title(), state, link("Withdraw", "withdraw", one.pk) if may else ""])
    return visit.show(
        "list",
        "Portal access",
        back=(customer, url("customer", pk)),
        buttons=visit.button("accounts", "Invite someone", "invite", pk),
        table=Table(["Who", "Role", "Status", ">Actions"], rows, "Nobody can sign in yet. Invite someone."),
    )


@staff_page("accounts", FORM)
def new_invitation(visit: Visit, pk: int) -> HttpResponse:
    customer = get_object_or_404(Customer, pk=pk)
    # An owner reports revenue and accepts schedules, which a clerk could otherwise do by inviting themselves.
    roles = Member.Role.choices if "pricing" in visit.rights else [(Member.Role.VIEWER.value, "Viewer")]
    form = form_of(
        visit.posted,
        email=forms.EmailField(label="E-mail", initial=customer.email),
        role=forms.ChoiceField(
            choices=roles,
            help_text="An owner reports revenue and accepts schedules. Only a pricing approver can invite one.",
        ),
    )

    def act(data: dict[str, Any]) -> HttpResponse:
        invite(customer=customer, base_url=visit.request.build_absolute_uri("/")[:-1], **data, **visit.by)
        return visit.redirect("members", pk, notice=f"An invitation is on its way to {data['email']}.")

    back = (customer, url("customer", pk))
    return visit.ask(form, act, "Invite to the portal", button="Send the invitation", back=back)


@staff_page("accounts", FORM)
def remove(visit: Visit, pk: int) -> HttpResponse:
    member = get_object_or_404(Member, pk=pk)

    def act(_: dict[str, Any]) -> HttpResponse:
        remove_member(member=member, **visit.by)
        return visit.redirect("members", member.customer_id, notice="Removed.")

    back = ("Portal access", url("members", member.customer_id))
    return visit.ask(form_of(visit.posted), act, f"Remove {member}", button="Remove", back=back)


@staff_page("accounts", FORM)
def withdraw(visit: Visit, pk: int) -> HttpResponse:
    invitation = get_object_or_404(Invitation, pk=pk)

    def act(_: dict[str, Any]) -> HttpResponse:
        withdraw_invitation(invitation=invitation, **visit.by)
        return visit.redirect(
            "members", invitation.customer_id, notice="Withdrawn. Its link no longer works."
        )

    title = f"Withdraw the invitation to {invitation.email}"
    back = ("Portal access", url("members", invitation.customer_id))
    return visit.ask(form_of(visit.posted), act, title, button="Withdraw", back=back)
