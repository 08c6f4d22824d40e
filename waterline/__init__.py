"""Usage billing that charges less on lean days and more on rich ones, for the same total."""

from typing import TYPE_CHECKING, Any

from waterline.installed import APPS, check_package_names

if TYPE_CHECKING:
    from waterline.embed import Charge, Refused, balance, charges, record_usage, set_usage

__all__ = ["APPS", "BEAT_SCHEDULE", "Charge", "Refused", "balance", "charges", "record_usage", "set_usage"]

check_package_names()


def _every(seconds: int, task: str) -> dict[str, dict[str, object]]:
    # A message that outlives its interval is dropped: the next one finds the same work.
    return {task: {"task": task, "schedule": seconds, "options": {"expires": seconds}}}


BEAT_SCHEDULE = {
    **_every(60, "waterline.carry_gauges"),
    **_every(60, "waterline.bill"),
    **_every(30, "waterline.run_jobs"),
    **_every(30, "waterline.deliver"),
    **_every(60, "waterline.read_back"),
    **_every(60, "waterline.send_mail"),
    **_every(60, "waterline.pack_keys"),
    **_every(300, "waterline.refresh_summary"),
    **_every(3600, "waterline.prune_events"),
    **_every(3600, "waterline.prune_replies"),
    **_every(3600, "waterline.prune_sessions"),
    **_every(3600, "waterline.encrypt_secrets"),
    **_every(3600, "waterline.audit"),
}


def __getattr__(name: str) -> Any:
    # Settings import this module before there are models, so whatever needs them is loaded on first use.
    if name not in __all__:
        raise AttributeError(f"module 'waterline' has no attribute {name!r}")
    from waterline import embed

    return getattr(embed, name)
