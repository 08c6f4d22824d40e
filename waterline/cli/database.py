"""Sets Django up for a command: `with database():`, and import models inside the block."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from waterline.site import SETTINGS
from waterline.site.home import DEMO, REAL, Home
from waterline.site.servers.process import ServerError


@contextmanager
def database(*, create: bool = False) -> Iterator[None]:
    """Use DATABASE_URL, or the site running under WATERLINE_HOME, or start its Postgres for the block.

    Without `create`, a home that holds no data is an error rather than a new, empty database.
    """
    from django.apps import apps

    if apps.ready:
        yield
        return

    if in_host_project():
        with django_ready():
            yield
        return
    with database_url(create=create) as url:
        os.environ["DATABASE_URL"] = url
        with django_ready():
            yield


@contextmanager
def database_url(*, create: bool = False) -> Iterator[str]:
    if url := os.environ.get("DATABASE_URL"):
        yield url
        return
    home = Home()
    name = home.default_database()
    if name is None and not create:
        raise ServerError(
            f"There is no data in {home.path}. Run `waterline serve` or `waterline demo` first, "
            "or set WATERLINE_HOME or DATABASE_URL."
        )
    with home.database(name or REAL) as url:
        if url.endswith(f"/{DEMO}"):
            print(f"Using the demo's sample data in {home.path}", file=sys.stderr)
        yield url


@contextmanager
def django_ready() -> Iterator[None]:
    """Set Django up from the environment, and close its connections afterwards."""
    import django
    from django.db import connections

    os.environ.setdefault("DJANGO_SETTINGS_MODULE", SETTINGS)
    if in_host_project():
        sys.path.append(os.getcwd())  # as the host's own manage.py does
    elif not os.environ.get("SECRET_KEY"):
        os.environ["SECRET_KEY"] = Home().secret("secret-key")
    django.setup()
    try:
        yield
    finally:
        connections.close_all()


def in_host_project() -> bool:
    return os.environ.get("DJANGO_SETTINGS_MODULE", SETTINGS) != SETTINGS
