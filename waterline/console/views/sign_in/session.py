"""Signing in, throttled, and out."""

from typing import Any

from django.contrib import auth
from django.contrib.auth.forms import AuthenticationForm
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.utils import timezone
from django.views.decorators.debug import sensitive_post_parameters

from waterline.access import throttle
from waterline.access.accounts import User
from waterline.console import roles
from waterline.console.navigation import url
from waterline.console.pages import onward, open_page, show_outside
from waterline.presentation.pages import ACTION, FORM


class SignInForm(AuthenticationForm):
    def clean(self) -> dict[str, Any]:
        if self.errors:
            return self.cleaned_data
        assert self.request
        account = self.cleaned_data["username"]
        try:
            throttle.begin_sign_in(self.request, account=account, now=timezone.now())
        except throttle.Throttled as error:
            raise ValidationError(str(error), code="throttled") from error
        cleaned = super().clean()
        throttle.signed_in(self.request, account=account)
        return cleaned

    def confirm_login_allowed(self, user: User) -> None:
        if not roles.is_staff(user):
            raise self.get_invalid_login_error()


@open_page(FORM)
@sensitive_post_parameters()
def login(request: HttpRequest) -> HttpResponse:
    form = SignInForm(request, request.POST if request.method == "POST" else None)
    if form.is_valid():
        auth.login(request, form.get_user())
        return HttpResponseRedirect(onward(request))
    status = 429 if form.has_error("__all__", "throttled") else 200
    return show_outside(request, "Sign in", "sign_in", form=form, button="Sign in", status=status)


@open_page(ACTION)
def logout(request: HttpRequest) -> HttpResponse:
    auth.logout(request)
    return HttpResponseRedirect(url("login"))
