"""What stands before every page of the console and the portal: its methods, and the check of a form's token."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, wraps
from typing import Any
from urllib.parse import urlencode

from django.conf import global_settings, settings
from django.contrib.auth.decorators import login_not_required
from django.db import transaction
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect, QueryDict
from django.http.response import HttpResponseBase
from django.middleware.csrf import CsrfViewMiddleware
from django.views.decorators.cache import never_cache
from django.views.decorators.csrf import csrf_exempt

from waterline.presentation.errors import error_page, send_again_page
from waterline.presentation.typed import Typed, is_our_form, take

View = Callable[..., HttpResponseBase]
# An attribute of a request whose page should be filled in with a `Typed`.
TYPED = "waterline_typed"
_SIGNED_OUT = "You had been signed out"


def guarded(view: View, methods: Sequence[str]) -> View:
    """Relies on none of the host's middleware. Actions own their transactions."""
    check = CsrfViewMiddleware(view)

    @wraps(view)
    def page(request: HttpRequest, **arguments: Any) -> HttpResponseBase:
        check.process_request(request)
        refusal = check.process_view(request, view, (), arguments)
        try:
            response = _answer(request, partial(view, **arguments), methods, refusal)
        except Http404:
            response = error_page(request, 404)
        return check.process_response(request, response)

    # Exempt from the middleware only, since that would answer a failure before `check` could.
    return login_not_required(transaction.non_atomic_requests(csrf_exempt(never_cache(page))))


def ask_to_sign_in(request: HttpRequest, sign_in: str) -> HttpResponse:
    """For a visitor who is not let in. Anyone can be that, so what they typed is in the reply and not stored."""
    typed = getattr(request, TYPED, None)
    if request.method == "POST" and is_our_form(request):
        typed = Typed.of(request, _SIGNED_OUT)
    if typed and typed.cause and typed.shown():
        return send_again_page(request, replace(typed, cause=_SIGNED_OUT), 403, sign_in=sign_in)
    if request.method == "POST":  # its address may have no page to come back to
        return HttpResponseRedirect(sign_in)
    return HttpResponseRedirect(f"{sign_in}?{urlencode({'next': request.get_full_path()}, safe='/')}")


def _answer(
    request: HttpRequest, view: View, methods: Sequence[str], refusal: HttpResponseBase | None
) -> HttpResponseBase:
    """`refusal` is the answer of the site's `CSRF_FAILURE_VIEW`, if the token is bad."""
    if request.method == "GET" and (typed := take(request)):
        return _give_back(request, view, methods, typed, status=200)
    if request.method not in methods:
        response = error_page(request, 405)
        response["Allow"] = ", ".join(methods)
        return response
    if refusal is None:
        return view(request)
    if settings.CSRF_FAILURE_VIEW != global_settings.CSRF_FAILURE_VIEW:  # the host has its own
        return refusal
    if not is_our_form(request):
        return error_page(request, 403)
    return _give_back(request, view, methods, Typed.of(request, "The form had expired"), status=403)


def _give_back(
    request: HttpRequest, view: View, methods: Sequence[str], typed: Typed, *, status: int
) -> HttpResponseBase:
    """The form's page, filled in. The view sees only a GET, so it cannot act."""
    if "GET" not in methods:
        return send_again_page(request, typed, status)
    reading = copy.copy(request)
    reading.method, reading.POST = "GET", QueryDict()
    setattr(reading, TYPED, typed)
    response = view(reading)
    if response.status_code not in (200, 302):
        return response
    if typed.cause and not typed.was_refilled():
        return send_again_page(request, typed, status)
    if response.status_code == 200:
        response.status_code = status
    return response
