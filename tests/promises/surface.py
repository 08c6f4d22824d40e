"""What a program can lean on, read from whichever release is imported."""

import inspect
import os
import pkgutil
import runpy
from dataclasses import asdict
from enum import EnumType
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

import typer
from django.core.management import get_commands, load_command_class
from django.test import Client
from django.urls import URLResolver, get_resolver

import waterline
from waterline import cli

_FIRST_NAMES = """
    waterline:APPS waterline:BEAT_SCHEDULE waterline:Charge waterline:Refused waterline:balance waterline:charges
    waterline:record_usage waterline:set_usage waterline.urls:urlpatterns
    waterline.members:add_member waterline.members:sign_in_link
    billing.signals:schedule_proposed billing.signals:schedule_activated billing.signals:schedule_rejected
    billing.signals:charge_posted billing.signals:invoice_issued billing.signals:invoice_paid
    billing.signals:invoice_voided billing.signals:credit_note_issued billing.signals:account_held
    billing.signals:balance_near_limit billing.invoices.tax:Tax
    billing.connectors:Connector.send billing.connectors:Connector.step billing.connectors:Item
    billing.connectors:Item.check_stored billing.connectors:NeedsStaff billing.connectors:TryLater
    billing.connectors.contract:ConnectorContract
    customers.models.events:EventBatch.unpack customers.locks:locked
    pricing:steady_profit pricing:linear pricing:monotone pricing:PricingError pricing.revenue:fit
    pricing.revenue:warnings pricing.charge:charge pricing.backtest:backtest pricing.quote:quote
    pricing.exact:CONTEXT
"""
_SECOND_NAMES = """
    billing.signals:invoice_overdue billing.signals:account_dormant
    waterline.site.logs:log_requests waterline.site.logs:JsonFormatter
"""
# Every name that the docs of 1.0.0 mention, and what later releases added to the table "What is public".
NAMES = {"1.0.0": _FIRST_NAMES, "1.1.0": _FIRST_NAMES + _SECOND_NAMES}
ENVIRONMENT = {
    "SECRET_KEY": "sample",
    "DATABASE_URL": "postgres://user:word@db.example.com:5433/books",
    "REDIS_URL": "redis://redis.example.com/1",
    "EMAIL_URL": "smtp://mail.example.com:2525",
    "DEFAULT_FROM_EMAIL": "bills@example.com",
    "ALLOWED_HOSTS": "other.example.com",
    "HSTS_SECONDS": "60",
    "LOG_LEVEL": "error",
    "WEB_CONCURRENCY": "7",
    "WATERLINE_SITE_URL": "https://billing.example.com",
    "WATERLINE_TAX_ENGINE": "shop.tax",
    "WATERLINE_FONT_DIRS": '["fonts"]',
    "WATERLINE_CONNECTORS": '{"ledger": {"class": "shop.Ledger"}}',
    "WATERLINE_WEBHOOKS_ALLOW_PRIVATE": "true",
    "WATERLINE_EVENT_RETENTION_DAYS": "5",
    "WATERLINE_API_RATE_LIMIT": "6",
    "WATERLINE_METRICS_TOKEN": "sample",
    "WATERLINE_CHUNK_SIZE": "7",
}


def openapi():
    return Client().get("/api/v1/schema").json()


def signatures(names):
    return {name: _parameters(pkgutil.resolve_name(name)) for name in names}


def _parameters(thing):
    if not inspect.isfunction(thing.__init__ if inspect.isclass(thing) else thing):
        return {}
    return {
        name: {
            "kind": given.kind.name,
            "position": None if given.kind == given.KEYWORD_ONLY else position,
            "required": given.default is given.empty and not given.kind.name.startswith("VAR_"),
            "default": repr(given.default) if isinstance(given.default, str | int | float | None) else None,
        }
        for position, (name, given) in enumerate(inspect.signature(thing).parameters.items())
        if not name.startswith("_")
    }


def commands():
    found = {}

    def walk(name, command):
        flags = {}
        arguments = [given for given in command.params if given.param_type_name == "argument"]
        for given in command.params:
            about = {
                "required": given.required,
                "takes_value": not getattr(given, "is_flag", False),
                "choices": _choices(given),
            }
            spellings = [f"argument {arguments.index(given)}"] if given in arguments else given.opts
            flags |= dict.fromkeys([*spellings, *given.secondary_opts], about)
        found[name] = flags
        for part, inner in getattr(command, "commands", {}).items():
            if name != "waterline":
                walk(f"{name} {part}", inner)

    for name in cli.COMMANDS:
        root = typer.main.get_command(cli.build_app(name))
        walk("waterline", root)
        walk(f"waterline {name}", root.commands[name])
    for name, app in get_commands().items():
        if app == "waterline":
            actions = load_command_class(app, name).create_parser("manage.py", name)._actions
            found[f"manage.py {name}"] = {
                flag: {"required": a.required, "takes_value": a.nargs != 0, "choices": list(a.choices or ())}
                for a in actions
                for flag in a.option_strings or [a.dest]
            }
    return found


def _choices(given):
    kind = given.type_descriptor.annotation
    return [choice.value for choice in kind] if isinstance(kind, EnumType) else []


def settings():
    """The options' defaults, and what the standalone site makes of ENVIRONMENT."""
    from waterline.site.environment import Options

    with mock.patch.dict(os.environ, ENVIRONMENT):
        site = runpy.run_path(find_spec("waterline.site.settings").origin)
        workers = runpy.run_path(find_spec("waterline.site.gunicorn").origin)["workers"]
    names = "SECRET_KEY WATERLINE ALLOWED_HOSTS SECURE_HSTS_SECONDS EMAIL_HOST EMAIL_PORT DEFAULT_FROM_EMAIL"
    database = site["DATABASES"]["default"]
    return {
        **{name: site[name] for name in (*names.split(), "CELERY_BROKER_URL")},
        **{f"database {name}": database[name] for name in ("NAME", "USER", "PASSWORD", "HOST", "PORT")},
        **{f"default {name}": value for name, value in asdict(Options()).items()},
        "log level": site["LOGGING"]["root"]["level"],
        "web workers": workers,
    }


def tasks():
    from waterline.site.celery import app

    app.loader.import_default_modules()
    return {
        name: {"scheduled": name in waterline.BEAT_SCHEDULE, "parameters": _parameters(task.run)}
        for name, task in app.tasks.items()
        if name.startswith("waterline.")
    }


def templates():
    """Those that the docs let a host override."""
    files = [
        *Path("templates").glob("waterline/portal/**/*.*"),
        *Path("templates").glob("waterline/error.html"),
    ]
    return sorted(str(file.relative_to("templates")) for file in files)


def urls(resolver=None, path="", namespace=""):
    """Each named route, as "name path"."""
    found = []
    for entry in (resolver or get_resolver("waterline.urls")).url_patterns:
        if isinstance(entry, URLResolver):
            inner = f"{namespace}{entry.namespace}:" if entry.namespace else namespace
            found += urls(entry, f"{path}{entry.pattern}", inner)
        elif entry.name:
            found.append(f"{namespace}{entry.name} {path}{entry.pattern}")
    return sorted(found)
