"""The one error format: problem details, RFC 9457."""

import json
from collections.abc import Iterator, Mapping, Sequence
from http import HTTPStatus
from itertools import islice

from django.core.exceptions import SuspiciousOperation
from django.http import HttpResponse, UnreadablePostError
from django.http.multipartparser import MultiPartParserError
from rest_framework.exceptions import ValidationError
from rest_framework.settings import api_settings

from customers.common.errors import Conflict, Refused
from pricing.errors import PricingError
from waterline.access.throttle import Throttled
from waterline.files.errors import FileError

MEDIA_TYPE = "application/problem+json"
MAX_ERRORS = 100
FieldError = tuple[str | None, str]


class Problem(Exception):
    """Raise it in a route. `errors` lists (field, message) where there are several."""

    def __init__(
        self,
        status: int,
        detail: str,
        *,
        field: str | None = None,
        errors: Sequence[FieldError] = (),
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(detail)
        self.status, self.detail, self.headers = status, detail, headers
        self.errors = errors or ([(field, detail)] if field else [])

    def response(self) -> HttpResponse:
        body = {
            "type": "about:blank",
            "title": HTTPStatus(self.status).phrase,
            "status": self.status,
            "detail": self.detail,
            "field": self.errors[0][0] if self.errors else None,
            "errors": [{"field": field, "detail": detail} for field, detail in self.errors[:MAX_ERRORS]],
        }
        return HttpResponse(json.dumps(body), MEDIA_TYPE, self.status, headers=self.headers)


def as_problem(error: Exception) -> Problem | None:
    """None where the fault is not the caller's."""
    match error:
        case Problem():
            return error
        case ValidationError():
            errors = list(islice(_flatten(error.detail, ""), MAX_ERRORS))
            field, message = errors[0]
            return Problem(400, f"{field}: {message}" if field else message, errors=errors)
        case Throttled():
            return Problem(429, str(error), headers={"Retry-After": str(error.retry_after)})
        case Refused():
            return Problem(409 if isinstance(error, Conflict) else 400, str(error), field=error.field)
        case PricingError():
            return Problem(400, str(error), field=error.argument)
        case FileError():
            return Problem(400, str(error), field=error.option or "file")
        case SuspiciousOperation() | MultiPartParserError() | UnreadablePostError():
            return Problem(400, "The request cannot be read: it is malformed, cut short or too large.")
    return None


def _flatten(detail: object, path: str) -> Iterator[FieldError]:
    """DRF's nested errors, with paths such as `days[3].usage.cpu`."""
    if isinstance(detail, dict):
        for name, inner in detail.items():
            if name == api_settings.NON_FIELD_ERRORS_KEY:
                yield from _flatten(inner, path)
            else:
                step = f"[{name}]" if isinstance(name, int) else f".{name}" if path else name
                yield from _flatten(inner, path + step)
    elif isinstance(detail, list):
        for position, inner in enumerate(detail):
            yield from _flatten(inner, path if isinstance(inner, str) else f"{path}[{position}]")
    else:
        yield path or None, str(detail)
