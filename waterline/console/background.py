"""How the background work is doing, for the dashboard."""

from datetime import datetime, timedelta
from typing import Any

from django.utils.timesince import timesince

from billing.audit.future import future_warning
from billing.common.clock import TOLERANCE, wrong_clock
from billing.common.pause import is_paused
from billing.models import Delivery, Sweep
from waterline.access.stored_secrets import unreadable_secrets
from waterline.console.summary import failing_mail
from waterline.presentation.cells import badge
from waterline.presentation.tables import Table

SOON = timedelta(minutes=15)
# What each is called, and after how long it is late.
_SWEEPS = {
    "billing": ("Billing", SOON),
    "mail": ("Invoice mail", SOON),
    "deliveries": ("Deliveries", SOON),
    "read_back": ("Reading platforms back", SOON),
    "jobs": ("Imports and jobs", SOON),
    "summary": ("These figures", SOON),
    "audit": ("Nightly audit", timedelta(hours=26)),
}
_PAUSABLE = ("billing", "mail", "deliveries", "read_back")


def is_swept(now: datetime) -> bool:
    """By the sweep of jobs, since "Run billing now" marks that of billing."""
    return Sweep.objects.filter(name="jobs", ran_at__gte=now - SOON).exists()


def background_work(now: datetime) -> dict[str, Any]:
    clock, faults = wrong_clock(), []
    if clock:
        faults.append(f"{clock} It does nothing until the clock that is wrong is mended.")
    if ahead := future_warning(now=now):
        faults.append(ahead)
    if unreadable_secrets():
        faults.append(
            "An encryption key is missing, so webhooks wait and second factors fail."
            " Put it back in ENCRYPTION_KEYS."
        )
    return {"sweeps": _sweeps(now), "not_swept": not (clock or is_swept(now)), "faults": faults}


def _sweeps(now: datetime) -> Table:
    ran, paused = dict(Sweep.objects.values_list("name", "ran_at")), is_paused()
    failing = {
        "mail": failing_mail().exists(),
        "deliveries": Delivery.objects.filter(status="pending").exclude(last_error="").exists(),
    }
    rows = []
    for name, (label, patience) in _SWEEPS.items():
        age = now - ran[name] if name in ran else None
        if paused and name in _PAUSABLE:
            state = badge("pending", "Paused")
        elif age is None:
            state = badge("pending", "Not yet")
        elif age < -TOLERANCE:
            state = badge("failed", "Wrong clock")
        elif age > patience or failing.get(name):
            state = badge("failed", "Late" if age > patience else "Failing")
        else:
            state = badge("active", "On time")
        rows.append([label, _ago(ran.get(name), now), state])
    return Table(["Sweep", "Last ran", ">State"], rows)


def _ago(moment: datetime | None, now: datetime) -> str:
    if moment is None:
        return "Never"
    if moment > now + TOLERANCE:
        return "In the future"
    return "Just now" if now - moment < timedelta(minutes=1) else f"{timesince(moment, now)} ago"
