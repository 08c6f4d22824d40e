"""Error pages. They read neither the session nor the user, and the one for a 500 needs no database."""

from contextlib import suppress
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.middleware.csrf import get_token
from django.template.loader import render_to_string
from django.urls import reverse

from billing.models import Seller
from waterline import log_context
from waterline.presentation.typed import Typed, is_from_this_site

_PAGES = {
    400: ("That request cannot be read", "It is malformed or too large. Go back, and try with less."),
    403: (
        "That is not allowed",
        "Nothing was done. If you sent a form, open its page anew and send it from there.",
    ),
    404: ("This page is not here", "The address may be mistyped, or what it named is gone."),
    405: (
        "This address does not work that way",
        "Nothing was done. Open the page, and use its links and buttons.",
    ),
    500: (
        "Something went wrong on our side",
        "If you sent a form, check whether it took effect before you send it again.",
    ),
}


def error_page(request: HttpRequest, status: int) -> HttpResponse:
    heading, lead = _PAGES[status]
    if status != 500:
        return _page(request, status, heading=heading, lead=lead)
    sent = []  # to copy from, with no button: the form may have taken effect
    with suppress(Exception):  # the body may be unreadable, and this page must not fail
        sent = Typed.of(request).shown() if is_from_this_site(request) else []
    request_id = log_context.current().get("request_id")
    return _page(request, status, heading=heading, lead=lead, request_id=request_id, facts=sent)


def send_again_page(request: HttpRequest, typed: Typed, status: int, *, sign_in: str = "") -> HttpResponse:
    """For a form that its own page cannot take back: all of it, behind one button."""
    route = request.resolver_match.url_name if request.resolver_match else ""
    advice = " Keep this page open while you sign in, and then send it again." if sign_in else ""
    return _page(
        request,
        status,
        heading="Send it again?",
        facts=[("Action", (route or "").replace("_", " ").capitalize()), *typed.shown()],
        lead=f"{typed.cause}, so nothing was done.{advice}",
        sign_in=sign_in,
        typed=typed,
        csrf_token=get_token(request),
    )


def _page(request: HttpRequest, status: int, **context: Any) -> HttpResponse:
    portal = reverse("waterline_portal:home")
    if f"{request.path}/".startswith(portal):
        seller = Seller.current() if status not in (400, 500) else None
        context.update(frame="waterline/portal/base.html", home=(portal, "Go to the portal"), seller=seller)
    else:
        home = reverse("waterline_console:index"), "Go to the console"
        context.update(frame="waterline/console/outside.html", home=home)
    # With no request, none of a host's context processors runs.
    return HttpResponse(render_to_string("waterline/error.html", context), status=status)
