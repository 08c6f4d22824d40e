"""Fitting in beside a host's own apps and packages. Nothing here needs Django to be set up."""

from importlib.util import find_spec
from pathlib import Path

# "waterline" stays first: see drop_repeats.
APPS = [
    "waterline",
    "billing",
    "customers",
    "pgtrigger",
    "django.contrib.postgres",
    "waterline.console",
    "rest_framework",
]
_PACKAGES = ("billing", "customers", "pricing")


def check_package_names() -> None:
    """Refuse a host's package that hides one of ours, before an import fails obscurely."""
    home = Path(__file__).resolve().parent.parent
    for name in _PACKAGES:
        spec = find_spec(name)
        if spec and spec.origin and Path(spec.origin).resolve().parent != home / name:
            raise ImportError(
                f"Your `{name}` ({spec.origin}) hides Waterline's package of the same name:"
                " either rename yours or nest it in another package, or run Waterline as a site of its own."
            )


def drop_repeats(installed: list[str]) -> None:
    """Where a host lists an app that waterline.APPS holds too, such as rest_framework, keep the host's entry.

    Django refuses an app that is listed twice. It is walking this very list and has come as far as
    "waterline", so only later entries are removed.
    """
    if "waterline" not in installed:
        return
    start = installed.index("waterline") + 1
    for ours in APPS:
        listed = [entry for entry in installed if app_of(entry) == app_of(ours)]
        if len(listed) > 1 and ours in installed[start:]:
            del installed[installed.index(ours, start)]


def app_of(entry: str) -> str:
    """The app's name, from an entry that may be the path of its AppConfig."""
    return entry.partition(".apps.")[0]
