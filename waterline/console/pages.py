"""What every page shares: the check of roles, the frame, and forms that call an action."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import wraps
from typing import Any

from django import forms
from django.contrib import messages
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.views import redirect_to_login
from django.db import transaction
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.http.response import HttpResponseBase
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.cache import never_cache
from django.views.decorators.clickjacking import xframe_options_deny
from django.views.decorators.csrf import csrf_protect
from django.views.decorators.http import require_http_methods

from customers.common.errors import Refused
from waterline.console import roles, theme

READ, FORM, ACTION = ["GET", "HEAD"], ["GET", "HEAD", "POST"], ["POST"]
View = Callable[..., HttpResponseBase]

# Route, label, icon, the right that it needs, and the modules whose pages belong under it.
_MENU = {
    "Daily work": [
        ("index", "Dashboard", "space_dashboard", "view", "dashboard"),
        ("schedules", "Schedules", "water", "view", "schedules review"),
        ("customers", "Customers", "groups", "view", "customers onboarding contracts revenue members"),
        ("invoices", "Invoices", "receipt_long", "view", "invoices invoice_actions charges"),
        ("imports", "Imports", "upload_file", "view", "imports"),
        ("deliveries", "Deliveries", "outbox", "view", "deliveries"),
        ("audit", "Audit record", "history", "view", "audit"),
    ],
    "Set-up": [
        ("price_lists", "Price lists", "sell", "view", "price_lists"),
        ("resources", "Resources", "memory", "view", "resources"),
        ("seller", "Seller details", "storefront", "setup", "seller"),
        ("keys", "API keys", "key", "setup", "keys"),
        ("webhooks", "Webhooks", "webhook", "setup", "webhooks"),
        ("staff", "Staff", "badge", "setup", "staff"),
    ],
}


def url(name: str, *args: object) -> str:
    return reverse(f"waterline_console:{name}", args=args)


@contextmanager
def refusal_on(form: forms.BaseForm) -> Iterator[None]:
    try:
        yield
    except Refused as error:
        field = error.field if error.field in form.fields else None
        form.add_error(field, str(error).removeprefix(f"{field}: "))


@dataclass(frozen=True)
class Visit:
    request: HttpRequest
    rights: set[str]
    now: datetime
    module: str

    @property
    def by(self) -> dict[str, Any]:
        return {"actor": f"staff:{self.request.user.get_username()}", "now": self.now}

    @property
    def posted(self) -> tuple[Any, Any]:
        """The first two arguments of a form."""
        return (self.request.POST, self.request.FILES) if self.request.method == "POST" else (None, None)

    def show(self, template: str, title: str, **context: Any) -> HttpResponse:
        menu = {
            heading: [
                (url(name), label, icon, self.module in modules.split())
                for name, label, icon, right, modules in entries
                if right in self.rights
            ]
            for heading, entries in _MENU.items()
        }
        can = dict.fromkeys(self.rights, True)
        username = self.request.user.get_username()
        return theme.render(
            self.request, template, heading=title, menu=menu, can=can, username=username, **context
        )

    def go(self, name: str, *args: object, notice: str = "") -> HttpResponse:
        if notice:
            messages.success(self.request, notice)
        return HttpResponseRedirect(url(name, *args))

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


def guarded(view: View, methods: list[str]) -> View:
    """Relies on none of the host's middleware. Actions own their transactions."""
    view = xframe_options_deny(never_cache(csrf_protect(require_http_methods(methods)(view))))
    return login_not_required(transaction.non_atomic_requests(view))


def staff_page(right: str = "view", methods: list[str] = READ) -> Callable[[View], View]:
    def decorate(view: View) -> View:
        @wraps(view)
        def checked(request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
            if not roles.is_staff(request.user):
                return redirect_to_login(request.get_full_path(), url("login"))
            module = view.__module__.rpartition(".")[2]
            visit = Visit(request, roles.rights_of(request.user), timezone.now(), module)
            if right not in visit.rights:
                lead = f"This page needs {roles.NEEDS[right]}. A superuser gives roles, under Staff."
                return visit.show("base", "Not for your role", lead=lead, status=403)
            try:
                return view(visit, **kwargs)
            except Http404:
                return visit.show("base", "Not found", lead="There is nothing at this address.", status=404)

        return guarded(checked, methods)

    return decorate
