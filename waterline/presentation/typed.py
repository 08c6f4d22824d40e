"""What a person typed into a form that could not be taken, so that they need not type it again."""

import json
import re
from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit

from django import forms
from django.http import HttpRequest
from django.utils import timezone
from django.utils.datastructures import MultiValueDict

_KEY = "waterline_typed"
KEPT_SECONDS, MOST_CHARACTERS = 3600, 100_000
_NEVER = re.compile("password|csrfmiddlewaretoken")
# Its "code" is a credential, and elsewhere it is not.
_SECRET_PAGES = ("second_factor",)


@dataclass
class Typed:
    fields: dict[str, list[str]]
    # The fields that held a file, which no page can fill in.
    files: list[str]
    # Why the form was not taken. Empty after a refusal, which has a notice of its own.
    cause: str = ""
    _refilled: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, request: HttpRequest, cause: str = "") -> "Typed":
        secret = request.resolver_match and request.resolver_match.url_name in _SECRET_PAGES
        fields = {name: values for name, values in request.POST.lists() if not _NEVER.search(name)}
        return cls({} if secret else fields, list(request.FILES), cause)

    def refill(self, form: forms.BaseForm) -> None:
        """Make it the starting point of `form`, if that is the one it was typed into."""
        if form.is_bound or not any(one.html_name in self.fields for one in form):
            return
        data, form.initial = MultiValueDict(self.fields), dict(form.initial)
        for one in form:
            widget = one.field.widget
            if isinstance(widget, forms.PasswordInput | forms.FileInput) or one.field.disabled:
                continue
            # A browser sends nothing for a box that is not ticked, and the widget knows that.
            if not widget.value_omitted_from_data(data, MultiValueDict(), one.html_name):
                value = widget.value_from_datadict(data, MultiValueDict(), one.html_name)
                form.initial[one.name] = one.initial = value
                self._refilled.add(one.html_name)

    def was_refilled(self) -> bool:
        """Whether a page took it all back. It may lack a row that was added, or be a step before."""
        return {name for name, values in self.fields.items() if any(values)} <= self._refilled

    def pairs(self) -> list[tuple[str, str]]:
        return [(name, value) for name, values in self.fields.items() for value in values]

    def shown(self) -> list[tuple[str, str]]:
        """Names and values, less the digests and signed drafts that a page put there."""
        texts = {name: ", ".join(filter(None, values)) for name, values in self.fields.items()}
        return [
            (name.replace("_", " ").capitalize(), "Yes" if text == "on" else text)
            for name, text in texts.items()
            if text and not re.fullmatch(r"[\w.:-]{40,}", text)
        ]


def is_from_this_site(request: HttpRequest) -> bool:
    """By the first header that says. Every browser sends one of them with another site's form."""
    if site := request.headers.get("Sec-Fetch-Site"):
        return site == "same-origin"
    sender = request.headers.get("Origin") or request.headers.get("Referer")
    try:
        return sender is None or urlsplit(sender).netloc == request.get_host()
    except ValueError:
        return False


def is_our_form(request: HttpRequest) -> bool:
    return bool(request.POST.get("csrfmiddlewaretoken")) and is_from_this_site(request)


def keep(request: HttpRequest, typed: Typed, address: str) -> None:
    """Hold it in the session until the page at `address` is opened. Only for someone who is signed in."""
    if not any(map(any, typed.fields.values())) or len(json.dumps(typed.fields)) > MOST_CHARACTERS:
        return
    until = timezone.now().timestamp() + KEPT_SECONDS
    request.session[_KEY] = [unquote(urlsplit(address).path), until, typed.fields, typed.files]


def take(request: HttpRequest) -> Typed | None:
    """What was kept for this page, once."""
    if _KEY not in request.session:
        return None
    kept_for, until, *typed = request.session[_KEY]
    fresh = timezone.now().timestamp() < until
    if kept_for == request.path or not fresh:
        del request.session[_KEY]
    return Typed(*typed) if kept_for == request.path and fresh else None
