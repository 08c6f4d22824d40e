"""What every page of the console and the portal shares: its rendering, its notices, and refusals."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django import forms
from django.contrib import messages
from django.contrib.messages.storage.base import Message
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from customers.common.errors import Refused
from waterline.presentation.guards import TYPED
from waterline.presentation.guards import View as View
from waterline.presentation.guards import guarded as guarded
from waterline.presentation.once import FORM_SHOWN_AGAIN
from waterline.presentation.typed import Typed, keep

READ, FORM, ACTION = ("GET", "HEAD"), ("GET", "HEAD", "POST"), ("POST",)
PAGE_SIZE = 50


def render_page(request: HttpRequest, template: str, *, status: int = 200, **context: Any) -> HttpResponse:
    """`template` is a path under templates/waterline/, without ".html"."""
    shown = [value for value in context.values() if isinstance(value, forms.BaseForm)]
    for field in (field for form in shown for field in form.fields.values()):
        if isinstance(field, forms.DateField) and not field.widget.is_hidden:
            field.widget = forms.DateInput({**field.widget.attrs, "type": "date"}, format="%Y-%m-%d")
    if typed := getattr(request, TYPED, None):
        for form in shown:
            typed.refill(form)
    context = {"request": request, "notices": lambda: _notices(request), **context}
    response = render(request, f"waterline/{template}.html", context, status=status)
    setattr(response, FORM_SHOWN_AGAIN, any(form.is_bound for form in shown))
    return response


def _notices(request: HttpRequest) -> list[Any]:
    """Each once, since a form that was sent twice may have left its notice twice."""
    notices = list({(one.level, str(one)): one for one in messages.get_messages(request)}.values())
    if (typed := getattr(request, TYPED, None)) and typed.cause:
        file = " Choose the file anew." if typed.files else ""
        said = f"{typed.cause}, so nothing was done. Check the form, and send it again.{file}"
        notices.append(Message(messages.WARNING, said))
    return notices


def notify(request: HttpRequest, notice: str, level: int = messages.SUCCESS) -> None:
    """Say `notice`, if there is one, at the top of the next page."""
    if notice:
        messages.add_message(request, level, notice, fail_silently=True)


def back_to_form(request: HttpRequest, redirect: HttpResponse) -> HttpResponse:
    """After a refusal: the page that `redirect` leads to starts from what was typed."""
    keep(request, Typed.of(request), redirect["Location"])
    return redirect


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
