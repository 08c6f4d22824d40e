"""`waterline pause` and `resume`."""

from typing import Annotated

import typer
from django.utils import timezone

from waterline.cli.database import database

PausedOption = Annotated[
    bool,
    typer.Option("--paused", help="Bill, mail and deliver nothing, and close no month, until staff resume."),
]
IS_PAUSED = "The site is paused: nothing is billed, mailed or delivered. `waterline resume` ends that."


def pause() -> None:
    """Bill, mail and deliver nothing, and close no month, until staff resume. The API and the console work."""
    with database():
        from billing.common.pause import pause_site

        pause_site(actor="cli", now=timezone.now())
    print(IS_PAUSED, flush=True)


def resume() -> None:
    """End a pause. Billing, mail and deliveries catch up by themselves."""
    with database():
        from billing.common.pause import resume_site

        resume_site(actor="cli", now=timezone.now())
    print("The site is not paused. Billing, mail and deliveries catch up by themselves.")
