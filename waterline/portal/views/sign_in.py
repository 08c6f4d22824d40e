"""The ways in: a password, an invitation, a reset link and a sign-in link."""

from django.forms import Form
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.utils import timezone
from django.utils.http import url_has_allowed_host_and_scheme

from customers.common.errors import Refused
from waterline.access import accounts, members
from waterline.portal import passwords, session
from waterline.portal.forms import SignInForm
from waterline.portal.pages import open_page, redirect, show, sign_in_url
from waterline.presentation.forms.passwords import NewPasswordForm, ResetForm
from waterline.presentation.pages import ACTION, FORM, posted, refusal_on
from waterline.presentation.sign_in import after_reply, with_retry_after


@open_page(FORM)
def sign_in(request: HttpRequest) -> HttpResponse:
    form = SignInForm(*posted(request))
    if not form.is_valid():
        return show(request, "sign_in/password", form=form)
    name, password = form.cleaned_data["username"], form.cleaned_data["password"]
    try:
        user = passwords.check_password(request, name=name, password=password, now=timezone.now())
    except Refused as error:
        return _refused(request, "sign_in/password", form, error)
    session.sign_in(request, user)
    target = request.GET.get("next", "")
    if target.startswith("/") and url_has_allowed_host_and_scheme(target, allowed_hosts=None):
        return HttpResponseRedirect(target)
    return redirect("home")


@open_page(ACTION, once=False)
def sign_out(request: HttpRequest) -> HttpResponse:
    session.sign_out(request)
    return redirect("sign_in")


@open_page(FORM)
def reset_password(request: HttpRequest) -> HttpResponse:
    form = ResetForm(*posted(request))
    if not form.is_valid():
        return show(request, "sign_in/reset", form=form)
    try:
        send = passwords.RESET.ask(request, email=form.cleaned_data["email"], now=timezone.now())
    except Refused as error:
        return _refused(request, "sign_in/reset", form, error)
    return after_reply(show(request, "sign_in/reset", sent=True), send)


@open_page(FORM)
def new_password(request: HttpRequest, user_id: str, token: str) -> HttpResponse:
    user = passwords.RESET.user_of_link(user_id=user_id, token=token, now=timezone.now())
    if user is None:
        return _expired(request, "Ask for a new one from the sign-in page.")
    form = NewPasswordForm(*posted(request), user=user)
    if not form.is_valid():
        return show(request, "sign_in/new_password", form=form)
    user.set_password(form.cleaned_data["password"])
    user.save(update_fields=["password"])
    session.sign_in(request, user)
    return redirect("home")


@open_page(FORM)
def invitation(request: HttpRequest, token: str) -> HttpResponse:
    """Only the owner of the mailbox has the token, so only they learn whether the address has an account."""
    now = timezone.now()
    found = members.find_invitation(token=token, now=now)
    if found is None:
        return _expired(request, "If you have accepted it, sign in. Otherwise, ask for a new invitation.")
    users, visitor = accounts.with_email(found.email), session.visitor_of(request, now)
    user = visitor.user if visitor and visitor.only_member_id is None and visitor.user in users else None
    if users and user is None:
        return show(request, "sign_in/invitation", invitation=found, sign_in_url=sign_in_url(request))
    form = (
        Form(*posted(request))
        if user
        else NewPasswordForm(*posted(request), user=accounts.new_user(found.email))
    )
    if form.is_valid():
        with refusal_on(form):
            password = form.cleaned_data.get("password")
            member = members.accept_invitation(token=token, user=user, password=password, now=now)
            session.sign_in(request, member.user)
            return redirect("overview", member.customer.external_id)
    return show(request, "sign_in/invitation", invitation=found, form=form)


@open_page(FORM)
def link(request: HttpRequest, token: str) -> HttpResponse:
    """A GET only shows a button, so that a mail scanner or a link preview does not use the link up."""
    now = timezone.now()
    if request.method != "POST":
        if found := members.find_link(token=token, now=now):
            return show(request, "sign_in/link", name=found.member.customer.name)
    elif member := members.use_link(token=token, now=now):
        session.sign_in_by_link(request, member, now)
        return redirect("overview", member.customer.external_id)
    return _expired(request, "Go back to where you came from, and open the billing portal again.")


def _expired(request: HttpRequest, advice: str) -> HttpResponse:
    return show(request, "sign_in/expired", status=410, advice=advice)


def _refused(request: HttpRequest, template: str, form: Form, error: Refused) -> HttpResponse:
    form.add_error(None, str(error))
    return with_retry_after(show(request, template, form=form), error)
