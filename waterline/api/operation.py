"""How a route is declared, and what its function is handed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from typing import Any, get_type_hints

from django.db.models import Model, QuerySet
from django.http import HttpRequest

from billing.corrections.previews import preview
from customers.models import Customer
from waterline.api.lookup import visible
from waterline.api.serializers import PreviewSerializer, StrictSerializer
from waterline.models.keys import ApiKey

Scope = ApiKey.Scope


@dataclass
class Call:
    request: HttpRequest
    key: ApiKey
    now: datetime
    body: bytes = b""
    # The body and the query, as their serializers have checked them.
    data: dict[str, Any] = field(default_factory=dict)
    query: dict[str, Any] = field(default_factory=dict)

    @property
    def by(self) -> dict[str, Any]:
        """The `actor` and `now` of an action."""
        return {"actor": self.key.actor, "now": self.now}

    def do(self, action: Callable[..., Any], customer: Customer, *, bill: bool = False, **given: Any) -> Any:
        """Call the action with the body's fields, or preview what it would do to the customer's bill."""
        fields = {name: value for name, value in self.data.items() if name != "preview"}
        run = partial(action, **given, **fields, **self.by)
        return preview(run, [customer.pk], bill=bill, now=self.now) if self.data.get("preview") else run()

    def visible(self, model: type[Model]) -> QuerySet[Any]:
        return visible(model, self.key)


@dataclass(frozen=True, kw_only=True)
class Operation:
    """One method of one path. The view and the OpenAPI schema both follow this, so they cannot differ.

    `function` takes a Call and, for each {name} in the path, an object of the model that it is annotated
    with. It returns what `reply` shows, a queryset if `order` is set, or a response. Its docstring is public.
    """

    method: str
    path: str
    function: Callable[..., Any]
    tag: str
    # A full key may call anything, and a read-only key whatever changes nothing. These let others in too.
    customer: bool = False
    ingest: bool = False
    # A POST that changes nothing.
    safe: bool = False
    # It may take seconds, so a customer's key must take turns.
    heavy: bool = False
    query: type[StrictSerializer] = StrictSerializer
    body: type[StrictSerializer] = StrictSerializer
    upload: bool = False
    partial: bool = False
    # JSON schemas by media type, for a function that reads `call.body` itself.
    raw_body: Mapping[str, Any] | None = None
    status: int = 200
    reply: type[StrictSerializer] | None = None
    # The reply where the function returns a `Preview`.
    previewed: type[PreviewSerializer] = PreviewSerializer
    # OpenAPI responses by status, for a function that makes its own.
    responses: Mapping[str, Any] | None = None
    order: Sequence[str] = ()
    # Fields of the reply that are not stored for a replay.
    secrets: Sequence[str] = ()
    # The name of the route at which the object returned can be fetched.
    location: str = ""
    models: dict[str, type[Model]] = field(init=False, default_factory=dict)

    def __post_init__(self) -> None:
        hints = get_type_hints(self.function)
        self.models.update({name: kind for name, kind in hints.items() if f"{{{name}}}" in self.path})

    @property
    def writes(self) -> bool:
        return self.method != "GET" and not self.safe

    @property
    def scopes(self) -> list[str]:
        allowed = {Scope.READ: not self.writes, Scope.INGEST: self.ingest, Scope.CUSTOMER: self.customer}
        return [scope.value for scope in Scope if allowed.get(scope, True)]


class Routes:
    """A group of operations: `@routes.add("GET", "invoices/{invoice}", reply=InvoiceSerializer)`."""

    def __init__(self, tag: str) -> None:
        self.tag = tag
        self.operations: list[Operation] = []

    def add(
        self, method: str, path: str, **options: Any
    ) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
        def register(function: Callable[..., Any]) -> Callable[..., Any]:
            options.setdefault("partial", method == "PATCH")
            self.operations.append(
                Operation(method=method, path=path, function=function, tag=self.tag, **options)
            )
            return function

        return register
