"""The seller's logo and colours. Anyone may fetch them: they are on the sign-in page, and in mail."""

from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse, HttpResponseNotFound
from django.shortcuts import render
from django.utils.cache import patch_cache_control
from django.views.decorators.http import require_safe

from billing.common.brand import Palette
from billing.models import Seller

# Pages name the logo or colour in the query, so a change shows at once.
CACHE_SECONDS = 24 * 3600


@login_not_required
@require_safe
def logo(request: HttpRequest) -> HttpResponse:
    seller = Seller.current()
    return (
        _cached(HttpResponse(bytes(seller.logo), "image/png"))
        if seller.logo_digest
        else HttpResponseNotFound()
    )


@login_not_required
@require_safe
def colours(request: HttpRequest) -> HttpResponse:
    """A file and not a `style` element, which a host's content security policy may block."""
    context = {"palette": Palette.of(Seller.current().colour)}
    return _cached(render(request, "waterline/portal/colours.css", context, "text/css"))


def _cached(response: HttpResponse) -> HttpResponse:
    patch_cache_control(response, public=True, max_age=CACHE_SECONDS)
    response["X-Content-Type-Options"] = "nosniff"
    return response
