"""System checks that explain a wrong set-up in a host project."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from django.apps import apps
from django.conf import settings
from django.core import checks
from django.core.exceptions import ImproperlyConfigured
from django.db import DEFAULT_DB_ALIAS, connection, router
from django.template import TemplateDoesNotExist, loader
from django.urls import NoReverseMatch, reverse
from django.utils.module_loading import import_string

from billing.connectors.load import load_connector
from billing.models import Charge
from customers.common.encryption import SHORTEST_KEY
from customers.common.options import Options, options
from waterline.installed import APPS, app_of

DJANGO_APPS = ("auth", "contenttypes", "messages", "sessions", "staticfiles")
MIDDLEWARE = (
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
)
OLDEST_POSTGRES = 15


def _error(number: int, message: str, hint: str) -> checks.CheckMessage:
    return checks.Error(message, hint=hint, id=f"waterline.E{number:03}")


@checks.register("waterline")
def check_host(**_: Any) -> list[checks.CheckMessage]:
    return [*_database(), *_apps(), *_middleware(), *_options(), *_routes()]


@checks.register("waterline", checks.Tags.database)
def check_postgres_version(databases: Sequence[str] | None = None, **_: Any) -> list[checks.CheckMessage]:
    if DEFAULT_DB_ALIAS not in (databases or ()) or connection.vendor != "postgresql":
        return []
    major = connection.get_database_version()[0]
    if major >= OLDEST_POSTGRES:
        return []
    return [_error(2, f"The database is Postgres {major}.", f"Waterline needs {OLDEST_POSTGRES} or newer.")]


def _database() -> Iterator[checks.CheckMessage]:
    if connection.vendor != "postgresql":
        yield _error(
            1,
            f"The default database is {connection.display_name}, and Waterline needs Postgres.",
            "Its constraints and triggers are what stop a day from being billed twice.",
        )
    if router.db_for_write(Charge) != DEFAULT_DB_ALIAS or router.db_for_read(Charge) != DEFAULT_DB_ALIAS:
        yield _error(
            3,
            "A database router sends Waterline's models away from the default database.",
            'Its locks and transactions are there. Return "default" for app labels that start with waterline.',
        )
    if not settings.USE_TZ:
        yield _error(4, "USE_TZ is off.", "Set USE_TZ = True: a day closes in its customer's time zone.")


def _apps() -> Iterator[checks.CheckMessage]:
    if missing := [entry for entry in APPS if not apps.is_installed(app_of(entry))]:
        yield _error(5, f"INSTALLED_APPS lacks {', '.join(missing)}.", "Start it with *waterline.APPS.")
    if missing := [app for name in DJANGO_APPS if not apps.is_installed(app := f"django.contrib.{name}")]:
        yield _error(6, f"INSTALLED_APPS lacks {', '.join(missing)}.", "The console and portal need them.")
    try:
        loader.get_template("waterline/mail/invoices.txt")
    except TemplateDoesNotExist:
        yield _error(7, "Templates are not loaded from installed apps.", 'Set "APP_DIRS": True in TEMPLATES.')


def _middleware() -> Iterator[checks.CheckMessage]:
    installed = [each for each in map(import_string, settings.MIDDLEWARE) if isinstance(each, type)]
    for path in MIDDLEWARE:
        if not any(issubclass(each, import_string(path)) for each in installed):
            yield _error(11, f"MIDDLEWARE lacks {path}.", "The console and portal need it, or a subclass.")


def _options() -> Iterator[checks.CheckMessage]:
    try:
        chosen = options()
    except ImproperlyConfigured as error:
        yield _error(8, str(error), "See the options in docs/embedding.md.")
        return
    for name, default in asdict(Options()).items():
        value = getattr(chosen, name)
        if wanted := _kind_wanted(value, default) or _value_wanted(name, value):
            yield _error(9, f"The option {name} must be {wanted}.", "Mend it in the WATERLINE setting.")
    for name in chosen.CONNECTORS if isinstance(chosen.CONNECTORS, Mapping) else ():
        try:
            load_connector(name)
        except ImproperlyConfigured as error:
            yield _error(10, str(error), "See docs/connectors.md.")


def _kind_wanted(value: object, default: object) -> str | None:
    if isinstance(default, bool):
        return None if isinstance(value, bool) else "True or False"
    if isinstance(default, int):
        return None if type(value) is int and value > 0 else "a whole number above 0"
    if isinstance(default, str):
        return None if isinstance(value, str) else "a string"
    if isinstance(default, Mapping):
        return None if isinstance(value, Mapping) else "a dict"
    return None if isinstance(value, list | tuple) else "a list"


def _value_wanted(name: str, value: Any) -> str | None:
    if name == "SITE_URL" and value:
        parts = urlsplit(value)
        if parts.scheme not in ("http", "https") or not parts.netloc or parts.path.strip("/"):
            return "a scheme and a host, such as https://billing.example.com"
    if name == "TAX_ENGINE" and value:
        try:
            import_string(value)
        except ImportError as error:
            return f"the dotted path of a function ({error})"
    if name == "ENCRYPTION_KEYS":
        if not all(isinstance(key, str) and len(key) >= SHORTEST_KEY for key in value):
            return f"a list of random strings, each of {SHORTEST_KEY} characters or more"
        if settings.SECRET_KEY in value:
            return "a list of keys other than SECRET_KEY"
    if name == "FONT_DIRS" and (absent := [folder for folder in value if not Path(folder).is_dir()]):
        return f"a list of folders, and {absent[0]} is not one"
    return None


def _routes() -> Iterator[checks.CheckMessage]:
    try:
        reverse("waterline_health:alive")
    except (NoReverseMatch, AttributeError):  # the latter where there is no ROOT_URLCONF
        yield checks.Warning(
            "Waterline's routes are not included, so it has no console, portal or API.",
            hint='Add path("billing/", include("waterline.urls")) to your URLs, with no namespace.',
            id="waterline.W001",
        )
