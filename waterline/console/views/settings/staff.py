"""Staff, their roles, their passwords and their lost second factors."""

from typing import Any

from django import forms
from django.contrib.auth import get_user_model, password_validation, update_session_auth_hash
from django.contrib.auth.forms import PasswordChangeForm
from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.http import Http404, HttpResponse
from django.utils.html import format_html

from waterline.access import second_factor
from waterline.access.accounts import User
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.roles import GROUPS, add_staff, set_roles
from waterline.console.tables import link
from waterline.models.sign_in import SecondFactor
from waterline.presentation.forms.fields import form_of
from waterline.presentation.pages import FORM
from waterline.presentation.tables import Table

_CHOICES = {
    "viewer": "Viewer: reads, and changes nothing",
    "clerk": "Billing clerk: invoices, payments, deliveries, customers and imports",
    "approver": "Pricing approver: schedules, contracts, prices, customers and imports",
}


def _staff() -> QuerySet[User]:
    model = get_user_model()
    fields = {field.name for field in model._meta.get_fields()}
    if not {"is_staff", "groups"} <= fields:
        return model._default_manager.none()
    return model._default_manager.filter(is_staff=True).prefetch_related("groups").order_by("pk")


def _colleague(pk: str) -> User:
    user = next((one for one in _staff() if str(one.pk) == pk), None)
    if user is None:
        raise Http404
    return user


def _roles(user: User) -> list[str]:
    names = {group.name for group in user.groups.all()}
    return [role for role, name in GROUPS.items() if name in names]


def _roles_field(initial: list[str]) -> forms.Field:
    return forms.MultipleChoiceField(
        choices=list(_CHOICES.items()), widget=forms.CheckboxSelectMultiple, required=False, initial=initial
    )


@staff_page("setup")
def staff(visit: Visit) -> HttpResponse:
    with_factor = set(SecondFactor.objects.values_list("user_id", flat=True))

    def factor(user: User) -> object:
        if user.pk not in with_factor:
            return "Off"
        if user.pk == visit.request.user.pk:
            return "On"
        return format_html("On · {}", link("Reset", "reset_second_factor", user.pk))

    def row(user: User) -> list[object]:
        if user.is_superuser:
            return [user.get_username(), "Superuser: everything", factor(user), ""]
        names = ", ".join(_CHOICES[role].partition(":")[0] for role in _roles(user))
        return [
            user.get_username(),
            names or "None: sees nothing",
            factor(user),
            link("Change", "roles", user.pk),
        ]

    empty = "This site's user model has no staff flag or no groups, so roles cannot be given here."
    table = Table(["Who", "Roles", "Second factor", ">Actions"], [row(user) for user in _staff()], empty)
    return visit.show("list", "Staff", table=table, buttons=[("Add a colleague", url("new_staff"))])


@staff_page("setup", FORM)
def new_staff(visit: Visit) -> HttpResponse:
    password = forms.CharField(
        label="Password", strip=False, widget=forms.PasswordInput({"autocomplete": "new-password"})
    )
    form = form_of(
        visit.posted,
        email=forms.EmailField(label="E-mail"),
        password=password,
        roles=_roles_field(["viewer"]),
    )
    if form.is_valid():
        try:
            password_validation.validate_password(form.cleaned_data["password"])
        except ValidationError as error:
            form.add_error("password", error)

    def act(data: dict[str, Any]) -> HttpResponse:
        user = add_staff(**data, **visit.by)
        return visit.redirect("staff", notice=f"They can sign in as {user.get_username()}.")

    return visit.ask(form, act, "Add a colleague", button="Add", back=("Staff", url("staff")))


@staff_page("setup", FORM)
def roles(visit: Visit, pk: str) -> HttpResponse:
    user = _colleague(pk)

    def act(data: dict[str, Any]) -> HttpResponse:
        set_roles(user=user, **data, **visit.by)
        return visit.redirect("staff", notice="The roles are saved.")

    form = form_of(visit.posted, roles=_roles_field(_roles(user)))
    return visit.ask(
        form, act, f"Roles of {user.get_username()}", button="Save", back=("Staff", url("staff"))
    )


@staff_page("setup", FORM)
def reset_second_factor(visit: Visit, pk: str) -> HttpResponse:
    user = _colleague(pk)
    if user.pk == visit.request.user.pk:
        # A change to one's own needs a code.
        return visit.redirect("second_factor")

    def act(_: dict[str, Any]) -> HttpResponse:
        second_factor.reset(user=user, **visit.by)
        return visit.redirect("staff", notice=f"{user.get_username()} can set up a new second factor.")

    return visit.ask(
        form_of(visit.posted),
        act,
        f"Reset the second factor of {user.get_username()}",
        button="Reset it",
        lead="Their app and recovery codes stop working, and their password alone can set up another."
        " Make sure that it is really they who asked.",
        back=("Staff", url("staff")),
    )


@staff_page("view", FORM)
def password(visit: Visit) -> HttpResponse:
    user: User = visit.request.user
    form = PasswordChangeForm(user, *visit.posted)
    # Django's hints are HTML lists, and its errors say the same.
    form.fields["new_password1"].help_text = ""

    def act(_: dict[str, Any]) -> HttpResponse:
        update_session_auth_hash(visit.request, form.save())
        return visit.redirect("index", notice="Your password is changed.")

    return visit.ask(form, act, "Change your password", button="Change it")
