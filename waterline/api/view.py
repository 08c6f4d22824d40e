"""What every route shares: the key, its limit and scope, the checks of input, and the reply."""

import json
import logging
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from datetime import datetime
from functools import partial
from typing import Any

from django.core.signals import got_request_exception
from django.db import InterfaceError, OperationalError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.http.response import HttpResponseBase
from django.urls import reverse
from django.utils import timezone
from rest_framework.views import APIView

from billing.corrections.previews import Preview
from customers.common.options import options
from waterline.access import shares
from waterline.access.keys import use_key
from waterline.api import idempotency, reading
from waterline.api.fields import Reference
from waterline.api.lookup import find
from waterline.api.operation import Call, Operation
from waterline.api.paging import page_of
from waterline.api.problems import Problem, as_problem
from waterline.api.serializers import StrictSerializer
from waterline.log_context import note_customer
from waterline.models.keys import ApiKey

log = logging.getLogger("waterline.api")

# A body of more than this takes long enough to check that it needs a turn.
LIGHT_BYTES = 64 * 1024


class ApiView(APIView):
    """Serves one path. It does its own dispatch, since each step of DRF's follows the host's settings."""

    operations: Mapping[str, Operation] = {}
    schema = None  # keeps these routes out of a host's own OpenAPI schema

    def dispatch(self, request: HttpRequest, *args: Any, **names: Any) -> HttpResponseBase:  # type: ignore[override]
        try:
            response = self.answer(request, names)
        except Exception as error:
            response = (as_problem(error) or _our_fault(request, error)).response()
        response.setdefault("Cache-Control", "no-store")
        return response

    def answer(self, request: HttpRequest, names: Mapping[str, str]) -> HttpResponseBase:
        if not self.operations:
            raise Problem(404, "There is no such route.")
        operation = self.operations.get("GET" if request.method == "HEAD" else request.method or "")
        if operation is None:
            allowed = ", ".join(self.operations)
            raise Problem(405, f"This route takes {allowed}.", headers={"Allow": allowed})
        now = timezone.now()
        call = Call(request, _authenticate(request, now), now)
        if call.key.scope not in operation.scopes:
            if call.key.customer_id:
                _find_all_named(operation, call, names)
            raise Problem(403, f"This needs a key with the scope {' or '.join(operation.scopes)}.")

        form = reading.read_form(request) if operation.upload else None
        if form is None and operation.method != "GET":
            call.body = reading.read_body(request)
        run = partial(_run, operation, call, names, form)
        with _turn(operation, call):
            if operation.writes and idempotency.HEADER in request.headers:
                content = call.body if form is None else form
                return idempotency.write_once(
                    run, request=request, content=content, key=call.key, secrets=operation.secrets, now=now
                )
            return run()  # type: ignore[no-any-return]


def _turn(operation: Operation, call: Call) -> AbstractContextManager[None]:
    costly = operation.heavy or operation.upload or len(call.body) > LIGHT_BYTES
    return shares.turn(call.key.customer, now=call.now) if costly and call.key.customer else nullcontext()


def _parsed(call: Call) -> Any:
    most = reading.MAX_CUSTOMER_VALUES if call.key.customer_id else reading.MAX_VALUES
    return reading.parse_json(call.request, call.body, most)


def _authenticate(request: HttpRequest, now: datetime) -> ApiKey:
    scheme, _, secret = request.META.get("HTTP_AUTHORIZATION", "").partition(" ")
    challenge = {"WWW-Authenticate": "Bearer"}
    if scheme.lower() != "bearer":
        shares.count_keyless(request, now=now)
        raise Problem(401, "Send an API key, as `Authorization: Bearer KEY`.", headers=challenge)
    key = use_key(secret=secret.strip(), now=now)
    if key is None:
        shares.count_keyless(request, now=now)
        raise Problem(401, "The API key is unknown or revoked.", headers=challenge)
    note_customer(key.customer)
    limit = options().API_RATE_LIMIT
    if key.requests > limit:
        wait = {"Retry-After": str(60 - now.second)}
        raise Problem(429, f"This key has made its {limit:,} requests of this minute.", headers=wait)
    return key


def _find_all_named(operation: Operation, call: Call, names: Mapping[str, str]) -> None:
    """Another customer's object is a 404 even on a route that is closed to the key."""
    _find_in_path(operation, call, names)
    given = [(operation.query, reading.single_values(call.request.GET))]
    if operation.body is not StrictSerializer and not operation.upload:
        call.body = reading.read_body(call.request)
        with _turn(operation, call):
            given.append((operation.body, _parsed(call)))
    for serializer, values in given:
        for name, field in serializer(context={"key": call.key}).fields.items():
            if isinstance(field, Reference) and name in values:
                field.to_internal_value(values[name])


def _find_in_path(operation: Operation, call: Call, names: Mapping[str, str]) -> dict[str, Any]:
    return {name: find(model, names[name], call.key) for name, model in operation.models.items()}


def _run(operation: Operation, call: Call, names: Mapping[str, str], form: dict[str, Any] | None) -> Any:
    objects = _find_in_path(operation, call, names)
    if call.request.GET or operation.query is not StrictSerializer:
        call.query = _checked(operation.query, reading.single_values(call.request.GET), call)
    if operation.raw_body is None:
        given = _parsed(call) if form is None else form
        call.data = _checked(operation.body, given, call, partial=operation.partial)
    result = operation.function(call, **objects)
    return result if isinstance(result, HttpResponseBase) else _reply(operation, call, result)


def _checked(
    kind: type[StrictSerializer], given: Any, call: Call, *, partial: bool = False
) -> dict[str, Any]:
    serializer = kind(data=given, partial=partial, context={"key": call.key})
    serializer.is_valid(raise_exception=True)
    return dict(serializer.validated_data)


def _reply(operation: Operation, call: Call, result: Any) -> HttpResponse:
    if isinstance(result, Preview):
        return JsonResponse(operation.previewed(context={"key": call.key}).to_representation(result))
    if operation.reply is None:
        return HttpResponse(status=operation.status)
    show = operation.reply(context={"key": call.key, "now": call.now}).to_representation
    if operation.order:
        rows, following = page_of(result, call.query, operation.order, call.request)
        body = {"results": [show(row) for row in rows], "next": following}
    else:
        body = show(result)
    response = HttpResponse(json.dumps(body), "application/json", operation.status)
    if operation.location:
        response["Location"] = reverse(f"waterline_api:{operation.location}", args=[result.pk])
    return response


def _our_fault(request: HttpRequest, error: Exception) -> Problem:
    log.error(
        "Failed to answer %s %r", request.method, request.path, exc_info=error, extra={"request": request}
    )
    got_request_exception.send(sender=None, request=request)
    if isinstance(error, OperationalError | InterfaceError):
        return Problem(503, "The database is busy or out of reach.", headers={"Retry-After": "5"})
    return Problem(500, "Waterline failed to answer. The cause is in the server's log.")
