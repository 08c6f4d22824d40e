"""Pausing the site, as after a restore: it takes input, but bills, mails and delivers nothing, and closes no month.

Each of those checks here, in the one function that all its callers go through.
"""

from datetime import datetime

from django.db import transaction

from billing.models.sweep import Pause
from customers.audit_record import record
from customers.common.errors import Conflict


class Paused(Conflict):
    def __init__(self) -> None:
        super().__init__(
            "The site is paused, so nothing is billed or mailed. Try again once staff have resumed it."
        )


def is_paused() -> bool:
    return Pause.objects.filter(pk=1).exists()


def refuse_if_paused() -> None:
    if is_paused():
        raise Paused


@transaction.atomic
def pause_site(*, actor: str, now: datetime) -> None:
    """A chunk of billing, or a message, that is under way is finished."""
    pause, created = Pause.objects.get_or_create(pk=1, defaults={"since": now})
    if created:
        record("site.paused", pause, actor=actor, now=now)


@transaction.atomic
def resume_site(*, actor: str, now: datetime) -> None:
    """The next sweeps catch up."""
    if Pause.objects.all().delete()[0]:
        record("site.resumed", Pause(), actor=actor, now=now)
