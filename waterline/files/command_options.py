"""ReadOptions as options of a typer command."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import fields
from typing import Annotated, Any

import typer

from waterline.files.errors import FileError, payments_option
from waterline.files.options import ReadOptions

_NOT_FOR_PAYMENTS = ("resource_column", "quantity_column", "cost_column", "blanks", "repeated_revenue")


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace the command's parameter `read_options` with one flag for each option.

    A parameter `payments_options` likewise becomes the flags --revenue-date-order and so on.
    A FileError from the command is printed, and the exit status is 1.
    """
    signature = inspect.signature(command, eval_str=True)
    flags = {"read_options": {option.name: option for option in fields(ReadOptions)}}
    if "payments_options" in signature.parameters:
        own = [option for option in fields(ReadOptions) if option.name not in _NOT_FOR_PAYMENTS]
        flags["payments_options"] = {payments_option(option.name): option for option in own}

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        try:
            for parameter, options in flags.items():
                given = {option.name: arguments.pop(flag, "") for flag, option in options.items()}
                try:
                    arguments[parameter] = ReadOptions.from_json(given)
                except FileError as error:
                    error.file = "payments" if parameter == "payments_options" else ""
                    raise
            command(**arguments)
        except FileError as error:
            typer.echo(f"Error: {error}", err=True)
            raise typer.Exit(1) from None

    parameters = [p for p in signature.parameters.values() if p.name not in flags]
    for parameter, options in flags.items():
        for name, option in options.items():
            flag = typer.Option(
                help=" ".join([option.metadata["help"], " | ".join(option.metadata["choices"])]),
                metavar="TEXT",
                show_default=False,
                rich_help_panel="Reading the file" if parameter == "read_options" else "Reading the payments",
            )
            parameters.append(
                inspect.Parameter(
                    name, inspect.Parameter.KEYWORD_ONLY, default="", annotation=Annotated[str, flag]
                )
            )
    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in parameters}
    return run
