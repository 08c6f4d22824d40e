"""Logs as one JSON object a line, free of secrets and of customers' figures."""

import json
import logging
import re
import smtplib
import sys
import time
import traceback
import uuid
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from typing import Any

import psycopg
from celery import current_task
from django.http import HttpRequest, HttpResponse

from waterline import log_context

URL_PASSWORD = re.compile(r"(://[^/:@\s]*:)[^@\s]+@")
REQUEST_ID = re.compile(r"[\w-]{8,64}", re.ASCII)
# Of a whole key only, so that no part of another kind of secret is taken for a prefix.
KEY_PREFIX = re.compile(r"(?i:bearer) +(wl_[0-9a-f]{12})_[0-9a-f]{64}\s*")
requests_log = logging.getLogger("waterline.requests")


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line: dict[str, Any] = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "message": URL_PASSWORD.sub(r"\1***@", _message(record)),
            **_context(record),
            **getattr(record, "fields", {}),
        }
        if record.levelno >= logging.WARNING:
            # A warning is often logged without its exception, but while that is being handled.
            for error in _causes((record.exc_info or sys.exc_info())[1]):
                line |= _codes(error)
        if record.exc_info and record.exc_info[0]:
            # An exception's text can quote a row or a request, so only its type and place are kept.
            kind, _, trace = record.exc_info
            line["error"] = f"{kind.__module__}.{kind.__qualname__}"
            line["stack"] = [f"{at.filename}:{at.lineno} {at.name}" for at in traceback.extract_tb(trace)]
        return json.dumps(line, default=str)


def _context(record: logging.LogRecord) -> dict[str, object]:
    # Django logs a failed request once more, when the middleware is done with it.
    fields = log_context.current() or getattr(getattr(record, "request", None), "log_fields", {})
    task_id = current_task.request.id if current_task else None
    return {"task_id": task_id, **fields} if task_id else fields


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__


def _codes(error: BaseException) -> dict[str, object]:
    """A server's code for what went wrong. Its words could quote a row or an address."""
    if isinstance(error, psycopg.Error) and error.sqlstate:
        return {"sqlstate": error.sqlstate}
    if isinstance(error, smtplib.SMTPResponseException):
        return {"smtp_code": error.smtp_code}
    if isinstance(error, smtplib.SMTPRecipientsRefused) and error.recipients:
        return {"smtp_code": max(code for code, _ in error.recipients.values())}
    return {}


def _message(record: logging.LogRecord) -> str:
    if isinstance(request := getattr(record, "request", None), HttpRequest):
        # Django's own message holds the path, and a sign-in link's path is a secret.
        return f"{request.method} {_route(request)} failed with {getattr(record, 'status_code', 'an error')}"
    task = getattr(record, "data", None)
    if record.name == "celery.app.trace" and isinstance(task, dict):
        # Celery's own message holds the task's result or its exception's text.
        outcome = f"succeeded in {task['runtime']:.3f}s" if "runtime" in task else "did not finish"
        return f"Task {task.get('name')}[{task.get('id')}] {outcome}"
    return record.getMessage()


def _route(request: HttpRequest) -> str:
    match = getattr(request, "resolver_match", None)
    return f"/{match.route}" if match else "(no route)"


def _sender(request: HttpRequest) -> dict[str, str]:
    """The id that a proxy or client gave the request, or a new one, and the prefix of its key, good or revoked."""
    given = request.META.get("HTTP_X_REQUEST_ID", "")
    usable = REQUEST_ID.fullmatch(given) and not given.startswith("wl_")
    key = KEY_PREFIX.fullmatch(request.META.get("HTTP_AUTHORIZATION", ""))
    return {"request_id": given if usable else uuid.uuid4().hex, **({"key": key[1]} if key else {})}


def log_requests(respond: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    """Middleware that logs each request by its route's pattern, never by its path or query."""

    def middleware(request: HttpRequest) -> HttpResponse:
        started = time.perf_counter()
        with log_context.about(**_sender(request)) as known:
            request.log_fields = known  # type: ignore[attr-defined]
            response = respond(request)
        response["X-Request-ID"] = str(known["request_id"])
        fields = {
            **known,
            "method": request.method,
            "route": _route(request),
            "status": response.status_code,
            "ms": round((time.perf_counter() - started) * 1000),
        }
        probe = fields["route"] in ("/healthz", "/readyz", "/metrics") and response.status_code == 200
        requests_log.log(logging.DEBUG if probe else logging.INFO, "request", extra={"fields": fields})
        return response

    return middleware
