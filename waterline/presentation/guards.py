"""What stands before every page of the console and the portal: its methods, and the check of a form's token."""

import copy
import logging
from collections.abc import Callable, Sequence
from functools import partial, wraps
from typing import Any

from django.contrib.auth.decorators import login_not_required
from django.db import transaction
from django.http import Http404, HttpRequest, HttpResponse, QueryDict
from django.http.response import HttpResponseBase
from django.middleware.csrf import CsrfViewMiddleware
from django.utils.log import log_response
from django.views.decorators.cache import never_cache
from django.views.decorators.csrf import csrf_exempt

from waterline.presentation.errors import error_page, send_again_page
from waterline.presentation.typed import Typed, is_from_this_site, keep, take

View = Callable[..., HttpResponseBase]
# An attribute of a request whose page should be filled in with a `Typed`.
TYPED = "waterline_typed"
_csrf_log = logging.getLogger("django.security.csrf")


class _TokenCheck(CsrfViewMiddleware):
    """Django's check, without the site's failure page."""

    def _reject(self, request: HttpRequest, reason: str) -> HttpResponse:
        refusal = HttpResponse(status=403)
        log_response(
            "Forbidden (%s): %s", reason, request.path, response=refusal, request=request, logger=_csrf_log
        )
        return refusal


def guarded(view: View, methods: Sequence[str]) -> View:
    """Relies on none of the host's middleware. Actions own their transactions."""
    check = _TokenCheck(view)

    @wraps(view)
    def page(request: HttpRequest, **arguments: Any) -> HttpResponseBase:
        check.process_request(request)
        rejected = check.process_view(request, view, (), arguments) is not None
        try:
            response = _answer(request, partial(view, **arguments), methods, rejected=rejected)
        except Http404:
            response = error_page(request, 404)
        return check.process_response(request, response)

    # Exempt from the middleware only, since that would answer a failure before `check` could.
    return login_not_required(transaction.non_atomic_requests(csrf_exempt(never_cache(page))))


def _answer(request: HttpRequest, view: View, methods: Sequence[str], *, rejected: bool) -> HttpResponseBase:
    if request.method == "GET" and (typed := take(request)):
        return _give_back(request, view, methods, typed, status=200)
    if request.method not in methods:
        response = error_page(request, 405)
        response["Allow"] = ", ".join(methods)
        return response
    if not rejected:
        return view(request)
    if not (request.POST.get("csrfmiddlewaretoken") and is_from_this_site(request)):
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
    if response.status_code == 302 and request.method == "POST":  # to sign in
        keep(request, typed, request.get_full_path())
    if response.status_code != 200 or not isinstance(response, HttpResponse):
        return response
    if typed.cause and not typed.fits(response.text):
        return send_again_page(request, typed, status)
    response.status_code = status
    return response
