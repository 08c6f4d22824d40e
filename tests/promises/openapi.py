"""Compares two OpenAPI documents, as a client of the older one sees them."""

UPPER_LIMITS, LOWER_LIMITS = ("maxLength", "maximum", "maxItems"), ("minLength", "minimum", "minItems")


def broken_promises(old, new):
    found = []
    for path, item in _inlined(old["paths"], old).items():
        for method, then in item.items():
            now = _inlined(new["paths"].get(path, {}).get(method), new)
            found += _operation(f"{method} {path}", then, now)
    return found


def _inlined(part, document):
    if isinstance(part, list):
        return [_inlined(each, document) for each in part]
    if not isinstance(part, dict):
        return part
    if "$ref" in part:
        _, _, section, name = part["$ref"].split("/")
        return _inlined(document["components"][section][name], document)
    inlined = {name: _inlined(each, document) for name, each in part.items()}
    for each in inlined.pop("allOf", ()):
        inlined = each | inlined
    if isinstance(inlined.get("type"), list) and "null" in inlined["type"]:
        inlined |= {"type": next(kind for kind in inlined["type"] if kind != "null"), "nullable": True}
    return inlined


def _operation(where, then, now):
    if now is None:
        yield f"{where} is gone"
        return
    if now["operationId"] != then["operationId"]:
        yield f"{where} has another operationId"
    yield from _schema(f"{where} parameters", _parameters(then), _parameters(now), sent=True)
    body, new_body = then.get("requestBody", {}), now.get("requestBody", {})
    if new_body.get("required") and not body.get("required"):
        yield f"{where} now requires a body"
    yield from _content(f"{where} body", body, new_body, sent=True)
    for status, reply in then["responses"].items():
        if status in now["responses"]:
            yield from _content(f"{where} reply {status}", reply, now["responses"][status], sent=False)
        else:
            yield f"{where} reply {status} is gone"


def _parameters(operation):
    named = {f"{given['in']} {given['name']}": given for given in operation.get("parameters", ())}
    return {
        "properties": {name: given["schema"] for name, given in named.items()},
        "required": [name for name, given in named.items() if given.get("required")],
    }


def _content(where, then, now, *, sent):
    for media, content in then.get("content", {}).items():
        offered = now.get("content", {}).get(media)
        yield from _schema(where, content.get("schema", {}), offered and offered.get("schema"), sent=sent)


def _schema(where, then, now, *, sent):
    """What is `sent` by the client may get looser, and what it receives may only grow."""
    if now is None:
        yield f"{where} is gone"
        return
    olds, news = (each.get("oneOf") or each.get("anyOf") for each in (then, now))
    if olds or news:
        for old in olds or [then]:
            yield from min((list(_schema(where, old, new, sent=sent)) for new in news or [now]), key=len)
        return
    if (then.get("type"), then.get("format")) != (now.get("type"), now.get("format")):
        yield f"{where} has another type"
    if "enum" in now and (lost := [value for value in then.get("enum", ()) if value not in now["enum"]]):
        yield f"{where} has lost {lost}"
    yield from (_stricter if sent else _looser)(where, then, now)
    for name, field in then.get("properties", {}).items():
        yield from _schema(f"{where}.{name}", field, now.get("properties", {}).get(name), sent=sent)
    for inner in ("items", "additionalProperties"):
        if isinstance(then.get(inner), dict):
            yield from _schema(f"{where}[]", then[inner], now.get(inner), sent=sent)


def _stricter(where, then, now):
    if added := sorted({*now.get("required", ())} - {*then.get("required", ())}):
        yield f"{where} now requires {added}"
    if then.get("nullable") and not now.get("nullable"):
        yield f"{where} no longer takes null"
    if "enum" in now and "enum" not in then:
        yield f"{where} now takes only {now['enum']}"
    for limit in (*UPPER_LIMITS, *LOWER_LIMITS):
        sign = 1 if limit in UPPER_LIMITS else -1
        if limit in now and (limit not in then or sign * now[limit] < sign * then[limit]):
            yield f"{where} has a stricter {limit}"


def _looser(where, then, now):
    if optional := sorted({*then.get("required", ())} - {*now.get("required", ())}):
        yield f"{where} may now leave out {optional}"
    if now.get("nullable") and not then.get("nullable"):
        yield f"{where} may now be null"
