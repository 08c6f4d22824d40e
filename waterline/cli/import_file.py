"""`waterline import`."""

import gc
import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import Progress

from waterline.cli.database import database
from waterline.files import ReadOptions
from waterline.files.command_options import with_read_options
from waterline.files.errors import quoted
from waterline.files.source import rereadable
from waterline.imports.options import SWITCHES, ImportOptions
from waterline.imports.summary import Summary


def _switch(name: str) -> Any:
    return typer.Option(f"--{name.replace('_', '-')}", help=SWITCHES[name])


@with_read_options
def import_file(
    file: Annotated[
        Path, typer.Argument(help="A cloud bill, a payments export, or a table of usage and revenue.")
    ],
    *,
    customer: Annotated[
        str, typer.Option(help="The external id of the customer whose file it is.", show_default=False)
    ] = "",
    preview: Annotated[bool, typer.Option("--preview", help="Show what would change, and stop.")] = False,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first, even at a terminal.")] = False,
    revenue_only: Annotated[bool, _switch("revenue_only")] = False,
    create_resources: Annotated[bool, _switch("create_resources")] = False,
    create_customers: Annotated[bool, _switch("create_customers")] = False,
    append: Annotated[bool, _switch("append")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
    read_options: ReadOptions,
) -> None:
    """Import a bill, usage or revenue from a file, all or nothing. At a terminal it shows a preview first."""
    options = ImportOptions(
        read=read_options,
        revenue_only=revenue_only,
        create_resources=create_resources,
        create_customers=create_customers,
        append=append,
    )
    content = rereadable(file)
    ask = not (preview or yes or as_json) and sys.stdin.isatty()
    with database():
        summary = _run(content, options, customer, preview=preview or ask)
        if as_json:
            print(json.dumps({**summary.to_json(), "imported": not preview}, indent=2))
            return
        _show(summary)
        if ask and summary.changes:
            typer.confirm("Import it?", abort=True)
            summary = _run(content, options, customer, preview=False)
    if not summary.changes:
        print("Nothing to change.")
    else:
        print("This is a preview: nothing was changed." if preview else "Imported.")


def _run(file: Path | bytes, options: ImportOptions, external_id: str, *, preview: bool) -> Summary:
    from django.utils import timezone

    from waterline.imports import run

    gc.freeze()  # or the collector would walk all of Django again and again while rows are read
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Reading" if preview else "Importing", total=1)
        return run.import_file(
            file=file,
            options=options,
            customer=external_id or None,
            preview=preview,
            progress=lambda fraction: bar.update(task, completed=fraction),
            actor="command line",
            now=timezone.now(),
        )


def _show(summary: Summary) -> None:
    print(*summary.sentences(), sep="\n")
    if summary.list_cost_in_file is None:
        print("Columns:", *(f"  {quoted(c['name'])}: {c['read_as']}" for c in summary.columns), sep="\n")
        totals = [*summary.usage_totals.items(), ("revenue", summary.revenue_total)]
        print("Totals:", *(f"  {name}: {total}" for name, total in totals if total is not None), sep="\n")
    for example in summary.examples:
        if example["state"] == "changed":
            cost = f" (list cost {example['old_list_cost']} to {example['list_cost']})"
            print(
                f"Changed: {example['customer']}, {example['day']}, {example['resource'] or 'revenue'}: "
                f"{example['old_value']} to {example['value']}"
                + (cost if example["old_list_cost"] != example["list_cost"] else "")
            )
    for note in summary.notes:
        print(note)
