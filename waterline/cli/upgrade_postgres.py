"""`waterline upgrade-postgres`."""

from pathlib import Path
from typing import Annotated

import typer

from waterline.site.home import Home
from waterline.site.upgrade import upgrade_data


def upgrade_postgres(
    old_programs: Annotated[
        Path | None,
        typer.Option(
            exists=True,
            file_okay=False,
            help="The Postgres that wrote the data, if it is not bundled, such as /usr/lib/postgresql/18.",
        ),
    ] = None,
) -> None:
    """Move the data in WATERLINE_HOME to this release's version of Postgres. Stop the site first."""
    upgrade_data(Home(), old_programs=old_programs, say=print)
