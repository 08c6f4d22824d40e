"""Billing details, the team and API keys."""

from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from billing.parties.details import update_customer
from customers.common.errors import Refused
from waterline.access import accounts, members
from waterline.access.keys import create_key, revoke_key
from waterline.models.keys import ApiKey
from waterline.portal import wording
from waterline.portal.forms import DetailsForm, InviteForm, KeyForm
from waterline.portal.pages import Visit, member_page, redirect
from waterline.presentation.pages import ACTION, FORM, posted, refusal_on


@member_page(FORM)
def details(visit: Visit) -> HttpResponse:
    initial = {name: getattr(visit.customer, name) for name in DetailsForm.base_fields}
    form = DetailsForm(*posted(visit.request), initial=initial)
    if form.is_valid():
        with refusal_on(form):
            update_customer(customer=visit.customer, **form.cleaned_data, **visit.by)
            return visit.redirect("details", notice="Saved. Invoices already issued stay as they are.")
    ahead = [(start, terms) for start, terms in visit.customer.tax_periods.items() if start > visit.today]
    return visit.show(
        "settings/details", form=form, tax_today=visit.customer.tax_on(visit.today), tax_ahead=ahead
    )


@member_page(FORM)
def team(visit: Visit) -> HttpResponse:
    form = InviteForm(*posted(visit.request))
    if form.is_valid():
        with refusal_on(form):
            base_url = visit.request.build_absolute_uri("/")
            sent = members.invite(customer=visit.customer, **form.cleaned_data, base_url=base_url, **visit.by)
            return visit.redirect("team", notice=f"An invitation is on its way to {sent.email}.")
    everyone = visit.customer.members.select_related("user").order_by("role", "pk")
    return visit.show(
        "settings/team",
        form=form,
        members=[(one, accounts.email_of(one.user) or one.user.get_username()) for one in everyone],
        invitations=visit.customer.invitations.order_by("email"),
    )


@member_page(ACTION)
def change_role(visit: Visit, pk: int) -> HttpResponse:
    member = get_object_or_404(visit.customer.members, pk=pk)
    try:
        members.change_role(member=member, role=visit.request.POST.get("role", ""), **visit.by)
    except Refused as error:
        return visit.refused(error, "team")
    return visit.redirect("team", notice="The role is changed.")


@member_page(ACTION)
def remove_member(visit: Visit, pk: int) -> HttpResponse:
    member = get_object_or_404(visit.customer.members, pk=pk)
    try:
        members.remove_member(member=member, **visit.by)
    except Refused as error:
        return visit.refused(error, "team")
    if pk == visit.member.pk:
        return redirect("home")
    theirs = ApiKey.objects.filter(customer=visit.customer, created_by=members.actor_of(member.user))
    if theirs.filter(revoked_at=None).exists():
        return visit.redirect("keys", notice="Removed. The keys that they made work until you revoke them.")
    return visit.redirect("team", notice="Removed from the team.")


@member_page(ACTION)
def withdraw_invitation(visit: Visit, pk: int) -> HttpResponse:
    members.withdraw_invitation(invitation=get_object_or_404(visit.customer.invitations, pk=pk), **visit.by)
    return visit.redirect("team", notice="The invitation is withdrawn.")


@member_page(FORM, owners_only=True)
def keys(visit: Visit) -> HttpResponse:
    """A new key's secret is in this one answer, and never in the session or a cookie."""
    form, secret = KeyForm(*posted(visit.request)), None
    if form.is_valid():
        with refusal_on(form):
            name = form.cleaned_data["name"]
            _, secret = create_key(name=name, scope="customer", customer=visit.customer, **visit.by)
            form = KeyForm()
    roles = {members.actor_of(one.user): one.role for one in visit.customer.members.select_related("user")}
    page = visit.page_of(
        ApiKey.objects.filter(customer=visit.customer).order_by("-revoked_at", "-created_at")
    )
    rows = [
        (
            key,
            wording.actor_name(key.created_by),
            roles.get(key.created_by),
            key.created_by.startswith("customer:"),
        )
        for key in page
    ]
    return visit.show("settings/keys", form=form, secret=secret, page=page, rows=rows)


@member_page(ACTION)
def revoke(visit: Visit, pk: int) -> HttpResponse:
    key = get_object_or_404(ApiKey, customer=visit.customer, pk=pk)
    try:
        revoke_key(key=key, **visit.by)
    except Refused as error:
        return visit.refused(error, "keys")
    return visit.redirect("keys", notice="The key is revoked.")
