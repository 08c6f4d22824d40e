"""`waterline serve`: the whole site on one machine, on your own data."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer
from django.utils import timezone

from waterline.cli.database import django_ready
from waterline.cli.pause import IS_PAUSED, PausedOption
from waterline.site.home import REAL
from waterline.site.stack import Stack, running_servers

FIRST_USER = "admin"


def serve(
    port: Annotated[int, typer.Option(min=0, max=65535, help="The web server's port.")] = 8000,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    paused: PausedOption = False,
) -> None:
    """Run Postgres, Redis, the worker, beat and the web server on your own data, until Ctrl-C.

    The data lives under WATERLINE_HOME. DATABASE_URL and REDIS_URL switch to outside servers.
    """
    with migrated_site(database=REAL, host=host, ports=[port]) as stack:
        from billing.common.pause import is_paused, pause_site

        if paused:
            pause_site(actor="cli", now=timezone.now())
        say("Starting the worker, beat and the web server")
        stack.start(*stack.application)
        show_addresses(stack)
        if password := _first_login():
            say(f"  Staff login   {FIRST_USER} / {password}   (shown only this once)")
        else:
            say("  Staff login   as before; `waterline manage changepassword NAME` sets a new password")
        if is_paused():
            say(f"\n{IS_PAUSED}")
        say("\nPress Ctrl-C to stop.")
        stack.supervise()


@contextmanager
def migrated_site(*, database: str, host: str, ports: list[int]) -> Iterator[Stack]:
    from django.core.management import call_command

    with running_servers(database=database, host=host, ports=ports, say=say) as stack, django_ready():
        say("Bringing the database up to date")
        call_command("migrate", verbosity=0, interactive=False, skip_checks=False)
        yield stack


def show_addresses(stack: Stack) -> None:
    site = stack.web.env["WATERLINE_SITE_URL"].rstrip("/")
    say("\nWaterline is running.\n")
    say(f"  Console       {site}/console/")
    say(f"  Portal        {site}/portal/")
    say(f"  API           {site}/api/v1/   (reference: {site}/api/v1/docs)")
    if not os.environ.get("EMAIL_URL"):
        say(f"  Mail          not sent, but written to {stack.home.path}/mail")
    say(f"  Logs          {stack.home.path}/*/*.log")


def say(line: str) -> None:
    print(line, flush=True)


def _first_login() -> str | None:
    """Create the first member of staff if there is none, and return the password."""
    from django.contrib.auth.models import User
    from django.db.models import Q

    if User.objects.filter(Q(is_staff=True) | Q(username=FIRST_USER)).exists():
        return None
    password = secrets.token_urlsafe(12)
    User.objects.create_superuser(FIRST_USER, password=password)
    return password
