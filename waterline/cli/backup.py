"""`waterline backup`, `restore` and `numbers`."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from waterline.cli.database import database, database_url, in_host_project
from waterline.cli.pause import PausedOption, pause
from waterline.site.backups import live_keys, restore_backup, write_backup
from waterline.site.servers.process import ServerError

NextInvoice = Annotated[int | None, typer.Option(min=1, help="The number that invoices go on from.")]
NextCreditNote = Annotated[int | None, typer.Option(min=1, help="The number that credit notes go on from.")]
SET_THEM = "waterline numbers --next-invoice-number N --next-credit-note-number N"


def backup(file: Annotated[Path, typer.Argument(help="The new file to write.")]) -> None:
    """Write the whole database to a file. The site may be running."""
    with database_url() as url:
        write_backup(url=url, file=file)
    print(f"Wrote {file}")


def restore(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="A backup.")],
    next_invoice_number: NextInvoice = None,
    next_credit_note_number: NextCreditNote = None,
    paused: PausedOption = False,
) -> None:
    """Load a backup into an empty database: a new WATERLINE_HOME, or a new database in DATABASE_URL.

    Numbers issued since the backup would be given out again, unless you name those to go on from.
    """
    from customers.common.errors import Refused

    wanted = {"invoice": next_invoice_number, "credit note": next_credit_note_number}
    more_to_do = paused or any(wanted.values())
    if more_to_do and in_host_project():
        raise ServerError(
            "Your project's settings may name another database. Restore with no options,"
            f" then run `waterline pause` and `{SET_THEM}`."
        )
    with database_url(create=True) as url:
        for extension in restore_backup(url=url, file=file):
            print(f"Left out the extension {extension}, which this user cannot create here.", file=sys.stderr)
        print(f"Restored {file}. Check it with `waterline audit`.")
        print(
            "Everyone is signed out. Passwords and roles are as they were, and what was revoked since works again."
        )
        if keys := live_keys(url):
            print(
                f"Warning: API keys revoked since this backup work again. It holds {keys:,} in use:"
                " check them with `waterline keys list`, and revoke those again.",
                file=sys.stderr,
            )
        if more_to_do:
            os.environ["DATABASE_URL"] = url
            try:
                with database():
                    _migrate()
                    if paused:
                        pause()
                    if any(wanted.values()):
                        numbers(next_invoice_number, next_credit_note_number)
            except Refused as error:
                raise ServerError(
                    f"The backup is restored, but no number was changed. {error} Run `{SET_THEM}`."
                ) from None
    if unset := [kind for kind, number in wanted.items() if number is None]:
        print(
            f"Warning: {' and '.join(unset)} numbers issued since this backup would be given out again. Find the "
            f"last that you sent, and before billing goes on, set the next with `{SET_THEM}`.",
            file=sys.stderr,
        )


def numbers(next_invoice_number: NextInvoice = None, next_credit_note_number: NextCreditNote = None) -> None:
    """Show the next invoice and credit note numbers, or move them forward, as after a restore."""
    with database():
        from django.utils import timezone

        from billing.invoices.numbers import format_number, next_number
        from billing.parties.details import update_seller

        seller = update_seller(
            next_invoice_number=next_invoice_number,
            next_credit_note_number=next_credit_note_number,
            actor="cli",
            now=timezone.now(),
        )
        for kind, prefix in zip(
            ("invoice", "credit note"), seller.series_on(timezone.now().date()), strict=True
        ):
            print(f"The next {kind} is {format_number(prefix, next_number(prefix))}.")


def _migrate() -> None:
    """An earlier release's backup has nowhere to record a pause, or a jump in the numbers."""
    from django.core.management import call_command

    call_command("migrate", verbosity=0)
