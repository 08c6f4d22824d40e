"""What every page of the console and the portal shares: its guards, its rendering, and refusals."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from django import forms
from django.contrib import messages
from django.contrib.auth.decorators import login_not_required
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.views.decorators.cache import never_cache
from django.views.decorators.csrf import csrf_protect
from django.views.decorators.http import require_http_methods

from customers.common.errors import Refused
from waterline.presentation.once import FORM_SHOWN_AGAIN

View = Callable[..., HttpResponseBase]
READ, FORM, ACTION = ("GET", "HEAD"), ("GET", "HEAD", "POST"), ("POST",)
PAGE_SIZE = 50


def guarded(view: View, methods: Sequence[str]) -> View:
    """Relies on none of the host's middleware. Actions own their transactions."""
    view = never_cache(csrf_protect(require_http_methods(methods)(view)))
    return login_not_required(transaction.non_atomic_requests(view))


def render_page(request: HttpRequest, template: str, *, status: int = 200, **context: Any) -> HttpResponse:
    """`template` is a path under templates/waterline/, without ".html"."""
    shown = [value for value in context.values() if isinstance(value, forms.BaseForm)]
    for field in (field for form in shown for field in form.fields.values()):
        if isinstance(field, forms.DateField) and not field.widget.is_hidden:
            field.widget = forms.DateInput({**field.widget.attrs, "type": "date"}, format="%Y-%m-%d")
    context = {"request": request, "notices": lambda: _notices(request), **context}
    response = render(request, f"waterline/{template}.html", context, status=status)
    setattr(response, FORM_SHOWN_AGAIN, any(form.is_bound for form in shown))
    return response


def _notices(request: HttpRequest) -> list[Any]:
    """Each once, since a form that was sent twice may have left its notice twice."""
    return list({(one.level, str(one)): one for one in messages.get_messages(request)}.values())


def notify(request: HttpRequest, notice: str, level: int = messages.SUCCESS) -> None:
    """Say `notice`, if there is one, at the top of the next page."""
    if notice:
        messages.add_message(request, level, notice, fail_silently=True)


def posted(request: HttpRequest) -> tuple[Any, Any]:
    """The first two arguments of a form: its data and its files."""
    return (request.POST, request.FILES) if request.method == "POST" else (None, None)


@contextmanager
def refusal_on(form: forms.BaseForm) -> Iterator[None]:
    """Show an action's refusal beside the field that it names."""
    try:
        yield
    except Refused as error:
        field = error.field if error.field in form.fields else None
        form.add_error(field, str(error).removeprefix(f"{field}: "))
