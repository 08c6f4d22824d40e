"""Who may open a page of the console, and what its view is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import wraps
from typing import Any

from django import forms
from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.http.response import HttpResponseBase
from django.utils import timezone
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.clickjacking import xframe_options_deny

from billing.common.pause import is_paused
from customers.common.errors import Refused
from waterline.console import roles, session
from waterline.console.navigation import menu_for, url
from waterline.log_context import note_customer
from waterline.presentation.guards import View, ask_to_sign_in, guarded
from waterline.presentation.once import act_once
from waterline.presentation.pages import READ, back_to_form, notify, posted, refusal_on, render_page


@dataclass(frozen=True)
class Visit:
    request: HttpRequest
    rights: set[str]
    now: datetime

    @property
    def by(self) -> dict[str, Any]:
        return {"actor": f"staff:{self.request.user.get_username()}", "now": self.now}

    @property
    def posted(self) -> tuple[Any, Any]:
        """The first two arguments of a form."""
        return posted(self.request)

    def show(self, template: str, title: str, **context: Any) -> HttpResponse:
        note_customer(context.get("customer"))
        return render_page(
            self.request,
            f"console/{template}",
            heading=title,
            menu=menu_for(self.request.path, self.rights),
            can=dict.fromkeys(self.rights, True),
            site_paused=is_paused(),
            username=self.request.user.get_username(),
            **context,
        )

    def redirect(
        self, name: str, *args: object, notice: str = "", level: int = messages.SUCCESS
    ) -> HttpResponse:
        notify(self.request, notice, level)
        return HttpResponseRedirect(url(name, *args))

    def refused(self, error: Refused, name: str, *args: object) -> HttpResponse:
        return back_to_form(self.request, self.redirect(name, *args, notice=str(error), level=messages.ERROR))

    def ask(
        self,
        form: forms.BaseForm,
        act: Callable[[dict[str, Any]], HttpResponse],
        title: str,
        *,
        button: str,
        template: str = "form",
        **context: Any,
    ) -> HttpResponse:
        """Show `form` until it is valid and `act` takes its data. A refusal appears beside its field."""
        if form.is_valid():
            with refusal_on(form):
                return act(form.cleaned_data)
        return self.show(template, title, form=form, button=button, **context)

    def button(self, right: str, label: str, name: str, *args: object) -> list[tuple[str, str]]:
        """For a page's `buttons`: empty where the role could not use it."""
        return [(label, url(name, *args))] if right in self.rights else []


def show_outside(request: HttpRequest, title: str, template: str = "outside", **context: Any) -> HttpResponse:
    """A page with no menu, for someone who is not yet let in."""
    return render_page(request, f"console/{template}", heading=title, **context)


def onward(request: HttpRequest) -> str:
    """Where the visitor was going before they were asked to sign in, if that is on this site."""
    target = request.GET.get("next", "")
    return (
        target if url_has_allowed_host_and_scheme(target, None) and target.startswith("/") else url("index")
    )


def _dead_end(visit: Visit, title: str, lead: str, status: int = 200) -> HttpResponse:
    return visit.show("dead_end", title, lead=lead, status=status)


def open_page(methods: Sequence[str]) -> Callable[[View], View]:
    """Needs no sign-in."""
    return lambda view: xframe_options_deny(guarded(view, methods))


def staff_page(
    right: str = "view", methods: Sequence[str] = READ, *, before_second_factor: bool = False
) -> Callable[[View], View]:
    """The view gets a Visit, and runs only for staff who have `right`: a key of `roles.NEEDS`.

    They must have given their second factor, except on the page that asks for it.
    """

    def decorate(view: View) -> View:
        @wraps(view)
        def checked(request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
            session.end_if_reset(request)
            if not roles.is_staff(request.user):
                return ask_to_sign_in(request, url("login"))
            if not before_second_factor and session.owes_second_factor(request):
                return ask_to_sign_in(request, url("second_factor"))
            visit = Visit(request, roles.rights_of(request.user), timezone.now())
            if right not in visit.rights:
                lead = f"This page needs {roles.NEEDS[right]}. A superuser gives roles, under Staff."
                return _dead_end(visit, "Not for your role", lead, 403)
            try:
                return act_once(
                    request,
                    lambda: view(visit, **kwargs),
                    lambda text: _dead_end(visit, "Sent already", text),
                )
            except Http404:
                return _dead_end(visit, "Not found", "There is nothing at this address.", 404)

        return open_page(methods)(checked)

    return decorate
