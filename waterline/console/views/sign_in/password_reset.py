"""A forgotten staff password. Only the standalone site has these routes: a host has its own rules."""

from django.db import transaction
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.utils import timezone
from django.views.decorators.debug import sensitive_post_parameters

from customers.audit_record import record
from customers.common.errors import Refused
from waterline.access.password_reset import PasswordReset
from waterline.console import roles
from waterline.console.navigation import url
from waterline.console.pages import open_page, show_outside
from waterline.presentation.forms.passwords import NewPasswordForm, ResetForm
from waterline.presentation.pages import FORM, notify, posted
from waterline.presentation.sign_in import after_reply, with_retry_after

RESET = PasswordReset(
    way_in="console",
    subject="Reset your Waterline console password",
    route="waterline_site:new_password",
    is_for=lambda user, _: roles.is_staff(user),
)


@open_page(FORM)
def reset_password(request: HttpRequest) -> HttpResponse:
    form = ResetForm(*posted(request))
    refusal = None
    if form.is_valid():
        try:
            send = RESET.ask(request, email=form.cleaned_data["email"], now=timezone.now())
        except Refused as error:
            refusal = error
            form.add_error(None, str(error))
        else:
            lead = "If that address belongs to a member of staff, a link to reset the password is on its way."
            return after_reply(show_outside(request, "Check your mail", lead=lead), send)
    page = show_outside(request, "Reset your password", form=form, button="Mail me a link")
    return with_retry_after(page, refusal)


@open_page(FORM)
@sensitive_post_parameters()
def new_password(request: HttpRequest, user_id: str, token: str) -> HttpResponse:
    """It signs nobody in, and leaves the second factor as it is."""
    now = timezone.now()
    user = RESET.user_of_link(user_id=user_id, token=token, now=now)
    if user is None:
        lead = "It has been used or has expired. Ask for a new one from the sign-in page."
        return show_outside(request, "This link no longer works", lead=lead, status=410)
    form = NewPasswordForm(*posted(request), user=user)
    if not form.is_valid():
        return show_outside(request, "Choose a new password", form=form, button="Save it")
    user.set_password(form.cleaned_data["password"])
    with transaction.atomic():
        user.save(update_fields=["password"])
        record("staff.password_reset", user, actor=f"staff:{user.get_username()}", now=now)
    notify(request, f"Your password is changed. Sign in as {user.get_username()}.")
    return HttpResponseRedirect(url("login"))
