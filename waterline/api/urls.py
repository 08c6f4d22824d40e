"""Every route answers with and without a slash at its end."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from django.db import transaction
from django.urls import URLPattern, re_path

from waterline.api import reference
from waterline.api.operation import Operation
from waterline.api.platform_webhooks import PlatformWebhook
from waterline.api.routes import OPERATIONS
from waterline.api.view import ApiView

app_name = "waterline_api"


def _route(pattern: str, view: Any, name: str | None = None) -> URLPattern:
    # Actions own their transactions, and a refused request still counts toward the rate limit.
    return re_path(rf"^{pattern}/?\Z", transaction.non_atomic_requests(view), name=name)


def _api_route(path: str, operations: Mapping[str, Operation]) -> URLPattern:
    """It takes the name of its first operation's function."""
    pattern = re.sub(r"\{(\w+)\}", r"(?P<\1>[^/]+)", path.replace(".", r"\."))
    name = next(iter(operations.values())).function.__name__
    return _route(pattern, ApiView.as_view(operations=operations), name)


_by_path: defaultdict[str, dict[str, Operation]] = defaultdict(dict)
for _operation in OPERATIONS:
    _by_path[_operation.path][_operation.method] = _operation

urlpatterns = [
    re_path(r"^\Z", transaction.non_atomic_requests(reference.Root.as_view()), name="root"),
    _route("schema", reference.Schema.as_view(), "schema"),
    _route("docs", reference.Docs.as_view(), "docs"),
    _route("docs/(?P<name>[^/]+)", reference.Asset.as_view(), "asset"),
    _route("connectors/(?P<connector>[^/]+)/webhook", PlatformWebhook.as_view(), "platform_webhook"),
    *(_api_route(path, operations) for path, operations in _by_path.items()),
    re_path("", transaction.non_atomic_requests(ApiView.as_view())),
]
