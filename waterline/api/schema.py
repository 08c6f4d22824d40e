"""The OpenAPI schema, from the same declarations that the view follows.

drf-spectacular reads one global setting, which belongs to the host, so the schema is not built with it.
"""

import inspect
from http import HTTPStatus
from typing import Any

from rest_framework import serializers

from waterline.api import idempotency, problems
from waterline.api.fields import Text, name_schema
from waterline.api.operation import Operation
from waterline.api.routes import GROUPS, OPERATIONS
from waterline.api.routes.jobs import JobSerializer
from waterline.api.serializers import Previewed, StrictSerializer

Json = dict[str, Any]
_ABOUT = (
    "Money and quantities are decimal strings. A range of days includes its start and excludes its end."
    " Each operation names the scopes of the keys that may call it."
)
_TYPES: dict[type, Json] = {
    serializers.BooleanField: {"type": "boolean"},
    serializers.IntegerField: {"type": "integer"},
    serializers.UUIDField: {"type": "string", "format": "uuid"},
    serializers.FileField: {"type": "string", "format": "binary"},
    serializers.CharField: {"type": "string"},
}
_IDEMPOTENCY_KEY = {
    "name": idempotency.HEADER,
    "in": "header",
    "description": "Sent again with the same request, it gets the first reply and nothing is done twice.",
    "schema": {"type": "string", "minLength": 1, "maxLength": 255},
}


class FieldProblem(StrictSerializer):
    field = Text(allow_null=True)
    detail = Text()


class ProblemSerializer(StrictSerializer):
    type = Text()
    title = Text()
    status = serializers.IntegerField()
    detail = Text()
    field = Text(allow_null=True, help_text="The first input at fault, such as days[3].usage.cpu.")
    errors = FieldProblem(many=True)  # type: ignore[assignment]


def openapi(server: str) -> Json:
    """`server` is the path at which the API is mounted."""
    components = _Components()
    paths: dict[str, Json] = {}
    for operation in OPERATIONS:
        paths.setdefault(f"/{operation.path}", {})[operation.method.lower()] = _operation(
            operation, components
        )
    problem = {problems.MEDIA_TYPE: {"schema": components.of(ProblemSerializer(), reply=True)}}
    return {
        "openapi": "3.1.0",
        "info": {"title": "Waterline", "version": "1", "description": _ABOUT},
        "servers": [{"url": server}],
        "security": [{"key": []}],
        "tags": [{"name": tag} for tag in dict.fromkeys(group.tag for group in GROUPS)],
        "paths": paths,
        "components": {
            "schemas": dict(sorted(components.schemas.items())),
            "responses": {"Problem": {"description": "Problem details, RFC 9457.", "content": problem}},
            "securitySchemes": {"key": {"type": "http", "scheme": "bearer"}},
        },
    }


class _Components:
    def __init__(self) -> None:
        self.schemas: dict[str, Json] = {}

    def of(self, field: Any, *, reply: bool = False, partial: bool = False) -> Json:
        schema = dict(self._type(field, reply, partial))
        if field.allow_null and "$ref" in schema:
            schema = {"anyOf": [schema, {"type": "null"}]}
        elif field.allow_null:
            schema["type"] = [schema["type"], "null"]
        if field.help_text:
            schema["description"] = str(field.help_text)
        if not reply:
            length = "maxItems" if schema.get("type") == "array" else "maxLength"
            limits = {length: "max_length", "minimum": "min_value", "maximum": "max_value"}
            found = {word: getattr(field, name, None) for word, name in limits.items()}
            schema |= {word: limit for word, limit in found.items() if limit is not None}
            if getattr(field, "allow_blank", True) is False and "enum" not in schema:
                schema["minLength"] = 1
            if field.default is not serializers.empty:
                schema["default"] = field.default
        return schema

    def _type(self, field: Any, reply: bool, partial: bool) -> Json:
        if isinstance(field, StrictSerializer):
            return self._object(field, reply, partial)
        if isinstance(field, serializers.ListSerializer | serializers.ListField):
            return {"type": "array", "items": self.of(field.child, reply=reply)}
        if isinstance(field, serializers.DictField):
            return {"type": "object", "additionalProperties": self.of(field.child, reply=reply)}
        if isinstance(field, serializers.ChoiceField):
            return {"type": "string", "enum": list(field.choices)}
        if hasattr(field, "json_schema"):
            return field.json_schema  # type: ignore[no-any-return]
        return next(schema for kind, schema in _TYPES.items() if isinstance(field, kind))

    def _object(self, serializer: StrictSerializer, reply: bool, partial: bool) -> Json:
        fields: dict[str, Any] = dict(serializer.fields)
        if reply:
            required = [name for name in fields if name not in serializer.staff_only]
        else:
            required = [name for name, field in fields.items() if field.required and not partial]
        schema = {
            "type": "object",
            "properties": {name: self.of(field, reply=reply) for name, field in fields.items()},
            **({"required": required} if required else {}),
            **({} if reply else {"additionalProperties": False}),
        }
        name = type(serializer).__name__
        name = name.removesuffix("Serializer") if reply else name.replace("Serializer", "Input")
        assert self.schemas.setdefault(name, schema) == schema, f"Two serializers are called {name}."
        return {"$ref": f"#/components/schemas/{name}"}


def _operation(operation: Operation, components: _Components) -> Json:
    summary, _, more = (inspect.getdoc(operation.function) or "").partition("\n")
    parameters = [
        {"name": name, "in": "path", "required": True, "schema": name_schema(model)}
        for name, model in operation.models.items()
    ]
    for name, field in operation.query().fields.items():
        schema = components.of(field)
        about = {"description": schema.pop("description")} if "description" in schema else {}
        parameters.append({"name": name, "in": "query", **about, "schema": schema})
    problem = {"$ref": "#/components/responses/Problem"}
    return {
        "operationId": operation.function.__name__,
        "tags": [operation.tag],
        "summary": summary,
        "description": f"{more}\n\nScopes: {', '.join(operation.scopes)}.".strip(),
        "x-scopes": operation.scopes,
        "parameters": parameters + [_IDEMPOTENCY_KEY] * operation.writes,
        **_request_body(operation, components),
        "responses": {
            **(operation.responses or _success(operation, components)),
            "4XX": problem,
            "5XX": problem,
        },
    }


def _request_body(operation: Operation, components: _Components) -> Json:
    if operation.raw_body is not None:
        content = {media_type: {"schema": schema} for media_type, schema in operation.raw_body.items()}
        return {"requestBody": {"required": True, "content": content}}
    if operation.body is StrictSerializer:
        return {}
    body = operation.body()
    media_type = "multipart/form-data" if operation.upload else "application/json"
    content = {media_type: {"schema": components.of(body, partial=operation.partial)}}
    required = not operation.partial and any(field.required for field in body.fields.values())
    return {"requestBody": {"required": required, "content": content}}


def _success(operation: Operation, components: _Components) -> Json:
    response: Json = {"description": HTTPStatus(operation.status).phrase}
    if operation.location:
        response["headers"] = {"Location": {"description": "Where to poll.", "schema": {"type": "string"}}}
    if operation.reply:
        schema = components.of(operation.reply(), reply=True)
        if operation.order:
            following = {"type": ["string", "null"], "description": "The URL of the next page."}
            page = {"results": {"type": "array", "items": schema}, "next": following}
            schema = {"type": "object", "properties": page, "required": list(page)}
        response["content"] = {"application/json": {"schema": schema}}
    responses = {str(operation.status): response}
    if operation.heavy:
        job = {"application/json": {"schema": components.of(JobSerializer(), reply=True)}}
        responses["202"] = {"description": "Too much work for a request: a job to poll.", "content": job}
    if issubclass(operation.body, Previewed):
        previewed = components.of(operation.previewed(), reply=True)
        content = responses.setdefault("200", {"description": "The preview."}).setdefault("content", {})
        done = content.get("application/json", {}).get("schema")
        content["application/json"] = {"schema": {"anyOf": [done, previewed]} if done else previewed}
    return responses
