"""The `waterline` command. Each subcommand has its own file, which is imported only when it is run."""

import importlib
import signal
import sys
from collections.abc import Sequence
from importlib.metadata import version
from typing import Annotated, NoReturn

import typer

# name: (module in this package, its function or Typer, the line in --help)
COMMANDS = {
    "demo": ("demo", "demo", "Run everything on sample customers."),
    "serve": ("serve", "serve", "Run everything on your own data."),
    "quote": ("quote", "quote", "Work out a schedule from a file. Needs no database."),
    "backtest": ("backtest", "backtest", "Replay a file day by day. Needs no database."),
    "book": ("book", "book", "Backtest a file of many customers. Needs no database."),
    "import": ("import_file", "import_file", "Import usage or revenue from a file."),
    "keys": ("keys", "app", "Create, list and revoke API keys."),
    "audit": ("audit", "audit", "Re-derive every charge, balance and invoice."),
    "backup": ("backup", "backup", "Write the database to a file."),
    "restore": ("backup", "restore", "Load a backup into an empty database."),
    "numbers": ("backup", "numbers", "Show the next invoice numbers, or move them forward."),
    "pause": ("pause", "pause", "Stop billing, mail and deliveries until you resume."),
    "resume": ("pause", "resume", "End a pause."),
    "upgrade-postgres": (
        "upgrade_postgres",
        "upgrade_postgres",
        "Move the embedded data to a newer Postgres.",
    ),
    "manage": ("manage", "manage", "Run a Django management command."),
}


def main(arguments: Sequence[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    # Unwind as Ctrl-C does, so that whatever the command started is stopped.
    for ending in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(ending) is signal.SIG_DFL:
            signal.signal(ending, lambda number, _: sys.exit(128 + number))
    try:
        build_app(arguments[0] if arguments else "")(arguments, prog_name="waterline")
    except Exception as error:
        if message := _explain(error):
            _fail(message)
        raise


def build_app(chosen: str) -> typer.Typer:
    """The application with the command `chosen` loaded, and the others only listed."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_options)
    for name, (module, attribute, summary) in COMMANDS.items():
        if name != chosen:
            app.command(name, help=summary)(lambda: _fail("Put the command first: waterline COMMAND ..."))
            continue
        command = getattr(importlib.import_module(f"{__name__}.{module}"), attribute)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name, **getattr(command, "typer_options", {}))(command)
    return app


def _show_version(asked: bool) -> None:
    if asked:
        print(version("django-waterline"))
        raise typer.Exit


def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Usage billing that charges less on lean days and more on rich ones, for the same total."""


def _explain(error: Exception) -> str | None:
    """The message for an error that is the user's to mend. Anything else keeps its traceback."""
    import psycopg
    from django.core.exceptions import ImproperlyConfigured
    from django.core.management import CommandError

    from customers.common.errors import Refused
    from pricing.errors import PricingError
    from waterline.site.servers.process import ServerError

    if isinstance(error, Refused | PricingError | ServerError | ImproperlyConfigured | CommandError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    for cause in (error, error.__cause__):
        if isinstance(cause, psycopg.errors.UndefinedTable | psycopg.errors.UndefinedColumn):
            return "The database is not up to date. Run `waterline manage migrate`."
        if isinstance(cause, psycopg.OperationalError):
            return f"Cannot use the database: {str(cause).splitlines()[0]}"
    return None


def _fail(message: str) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(1)
