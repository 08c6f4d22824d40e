"""The standalone site's answers to what no view of ours catches. A host keeps its own."""

from collections.abc import Callable
from http import HTTPStatus

from django.http import HttpRequest, HttpResponse
from django.urls import reverse

from waterline.api.problems import Problem
from waterline.presentation.errors import error_page


def handler(status: int) -> Callable[..., HttpResponse]:
    def answer(request: HttpRequest, exception: Exception | None = None) -> HttpResponse:
        if request.path.startswith(reverse("waterline_api:root")):
            return Problem(status, f"{HTTPStatus(status).description}.").response()
        return error_page(request, status)

    return answer
