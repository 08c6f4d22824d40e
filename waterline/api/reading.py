"""Reading a request's body and query, within limits."""

import json
import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import chain, islice
from typing import Any, NoReturn

from django.http import HttpRequest
from django.utils.datastructures import MultiValueDict

from customers.common.errors import storable
from waterline.api.problems import Problem
from waterline.files.limits import FILE_BYTES, MIB

BODY_BYTES = 16 * MIB
MAX_DEPTH = 20
# Once parsed, a value takes a hundred bytes or more, however short its text.
MAX_VALUES = 1_000_000
MAX_CUSTOMER_VALUES = 100_000
# Everything up to the next mark, outside strings, that a value follows. It never backtracks.
_TO_NEXT_VALUE = re.compile(rb'(?:[^",\[{]++|"(?:[^"\\]++|\\.)*+")*+[,\[{]', re.DOTALL)


def read_body(request: HttpRequest) -> bytes:
    """From the stream, so that the limit is ours and not DATA_UPLOAD_MAX_MEMORY_SIZE."""
    _check_headers(request, BODY_BYTES)
    if _length_unknown(request):
        # Django would read nothing, and an empty body can mean "pay it all".
        if not request.META.get("wsgi.input_terminated"):
            raise Problem(411, "Send a Content-Length header.")
        body: bytes = request.META["wsgi.input"].read(BODY_BYTES + 1)
    else:
        body = request.read(BODY_BYTES + 1)
    _check_size(len(body), BODY_BYTES)
    if len(body) < int(request.META.get("CONTENT_LENGTH") or 0):
        raise Problem(400, "The body is shorter than its Content-Length.")
    return body


def read_form(request: HttpRequest) -> dict[str, Any]:
    """The fields and files of an upload."""
    if request.content_type != "multipart/form-data":
        raise Problem(415, "Send the file as multipart/form-data, in a part called file.")
    _check_headers(request, FILE_BYTES, slack=MIB)
    if _length_unknown(request):
        raise Problem(411, "Send a Content-Length header.")
    return single_values(request.POST) | single_values(request.FILES)


def single_values(given: MultiValueDict[str, Any]) -> dict[str, Any]:
    for name, values in given.lists():
        if len(values) > 1:
            raise Problem(400, f"{name} is given more than once.", field=name)
    plain = given.dict()
    _check_content(plain, [])
    return plain


def parse_json(request: HttpRequest, body: bytes, most: int = MAX_VALUES) -> Any:
    """Numbers with a fraction become Decimals, never floats. An empty body is an empty object."""
    if not body.strip():
        return {}
    if not (request.content_type or "").endswith(("/json", "+json")):
        raise Problem(415, "Send the body as JSON, with Content-Type: application/json.")
    check_values(body, most)
    try:
        data = json.loads(body, parse_float=Decimal, parse_constant=_no_constant, object_pairs_hook=_object)
    except RecursionError:
        raise Problem(400, f"The body is nested more than {MAX_DEPTH} deep.") from None
    except (ValueError, ArithmeticError) as error:
        raise Problem(400, f"The body is not valid JSON: {error}") from None
    if not isinstance(data, dict):
        raise Problem(400, "The body must be a JSON object.")
    _check_content(data, [])
    return data


def check_values(body: bytes, most: int = MAX_VALUES, *, inside: Sequence[bytes] = ()) -> None:
    """Refuse JSON with more than `most` values, without building any of them.

    `inside` are the documents, in UTF-8, that its strings held in some encoding. Their values count too.
    """
    texts = [body, *inside]
    if sum(map(len, texts)) <= most or sum(text.count(mark) for text in texts for mark in b",[{") <= most:
        return
    left = most - sum(1 for _ in islice(chain.from_iterable(map(_value_marks, inside)), most))
    # With a NUL it is UTF-16 or UTF-32, whose strings the pattern cannot tell.
    if b"\0" in body or re.match(b"(?:%b){%d}+" % (_TO_NEXT_VALUE.pattern, left + 1), body, re.DOTALL):
        raise Problem(413, f"The body holds more than {most:,} values. Send it in parts.")


def _value_marks(text: bytes) -> Iterator[int]:
    position = 0
    while found := _TO_NEXT_VALUE.match(text, position):
        position = found.end()
        yield position


def _length_unknown(request: HttpRequest) -> bool:
    chunked = "HTTP_TRANSFER_ENCODING" in request.META and not request.META.get("CONTENT_LENGTH")
    return chunked and "wsgi.input" in request.META


def _check_headers(request: HttpRequest, limit: int, slack: int = 0) -> None:
    if request.META.get("HTTP_CONTENT_ENCODING", "identity").lower() != "identity":
        raise Problem(415, "Send the body with no Content-Encoding.")
    try:
        _check_size(int(request.META.get("CONTENT_LENGTH") or 0) - slack, limit)
    except ValueError:
        raise Problem(400, "Content-Length is not a number.") from None


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise Problem(413, f"The body is larger than {limit // MIB} MiB.")


def _no_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not a number.")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data = {}
    for name, value in pairs:
        if name in data:
            raise Problem(400, f"{name} is given more than once.", field=name)
        data[name] = value
    return data


def _check_content(value: object, steps: list[str | int]) -> None:
    """The path is spelt out only for a fault: a long name would otherwise be copied for each value under it."""
    if len(steps) > MAX_DEPTH:
        raise Problem(400, f"The body is nested more than {MAX_DEPTH} deep.", field=_path(steps))
    if isinstance(value, str):
        if not storable(value):
            path = _path(steps)
            raise Problem(400, f"{path} holds a character that cannot be stored.", field=path)
    elif isinstance(value, dict | list):
        for step, inner in value.items() if isinstance(value, dict) else enumerate(value):
            steps.append(step)
            if isinstance(step, str):
                _check_content(step, steps)
            _check_content(inner, steps)
            steps.pop()


def _path(steps: list[str | int]) -> str:
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps).removeprefix(".")
