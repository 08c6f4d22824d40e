"""Turns environment variables into settings."""

import json
import os
import ssl
from dataclasses import asdict
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

import psycopg
from django.core.exceptions import ImproperlyConfigured
from psycopg.conninfo import conninfo_to_dict

from customers.common.options import Options


def required(name: str) -> str:
    if value := os.environ.get(name):
        return value
    raise ImproperlyConfigured(f"Set the {name} environment variable.")


def database_from_url(url: str) -> dict[str, Any]:
    """Read the URL as libpq does, so that Django, psql and pg_dump all take the same one."""
    try:
        parts = conninfo_to_dict(url)
    except psycopg.ProgrammingError:
        # libpq's own message repeats the URL, password and all.
        raise ImproperlyConfigured(
            "DATABASE_URL must look like postgres://user:password@host/name."
        ) from None
    names = {"NAME": "dbname", "USER": "user", "PASSWORD": "password", "HOST": "host", "PORT": "port"}
    return {
        "ENGINE": "django.db.backends.postgresql",
        **{setting: parts.pop(part, "") for setting, part in names.items()},
        "OPTIONS": {"connect_timeout": 10, **parts},
        "CONN_MAX_AGE": 300,
        "CONN_HEALTH_CHECKS": True,
    }


def broker_from_url(url: str) -> tuple[str, dict[str, Any] | None]:
    """Celery's `broker_url` and `broker_use_ssl`. Left to itself, Celery accepts any certificate for rediss://."""
    parts = urlsplit(url)
    if parts.scheme != "rediss":
        return url, None
    query = dict(parse_qsl(parts.query))
    tls: dict[str, Any] = {name: query.pop(name) for name in list(query) if name.startswith("ssl_")}
    check = tls.get("ssl_cert_reqs", "required").upper().removeprefix("CERT_")
    if check not in ("REQUIRED", "OPTIONAL", "NONE"):
        raise ImproperlyConfigured("In REDIS_URL, ssl_cert_reqs must be required or none.")
    for name in ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile"):
        # The worker runs in a folder of its own, and would go on trying in silence.
        if name in tls and not (os.path.isabs(tls[name]) and os.path.isfile(tls[name])):
            raise ImproperlyConfigured(f"In REDIS_URL, {name} must be the whole path of a file.")
    tls["ssl_cert_reqs"] = ssl.VerifyMode[f"CERT_{check}"]
    tls["ssl_check_hostname"] = check != "NONE" and tls.get("ssl_check_hostname", "").lower() != "false"
    return parts._replace(query=urlencode(query)).geturl(), tls


def options_from_environment() -> dict[str, Any]:
    """The option NAME comes from WATERLINE_NAME: as it stands if the option is text, and otherwise as JSON."""
    given = {}
    for name, default in asdict(Options()).items():
        if text := os.environ.get(f"WATERLINE_{name}"):
            try:
                given[name] = text if isinstance(default, str) else json.loads(text)
            except ValueError:
                example = json.dumps(default)
                raise ImproperlyConfigured(f"WATERLINE_{name} must be JSON, such as {example}.") from None
    return given
