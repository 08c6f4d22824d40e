from typing import Any

from celery import Celery, current_app
from django.core.management import BaseCommand, CommandError, CommandParser

import waterline
from billing.common.clock import check_clock
from billing.common.pause import is_paused
from waterline.models.jobs import Job

SWEEPS = [name.removeprefix("waterline.") for name in waterline.BEAT_SCHEDULE]


def _in_order() -> list[str]:
    """Jobs may take long, so invoices go out before them, and what the jobs made goes out after."""
    jobs = SWEEPS.index("run_jobs")
    before, after = SWEEPS[:jobs], SWEEPS[jobs + 1 :]
    if Job.objects.filter(finished_at=None).exists():
        return [*before, *after, "run_jobs", *after]
    return SWEEPS


class Command(BaseCommand):
    help = "Do all the work that is due, in this process, with no worker or broker. For cron: it is safe to repeat."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--only", action="append", choices=SWEEPS, help="Run just this sweep.")
        parser.add_argument(
            "--check-clock",
            action="store_true",
            help="Do nothing if this clock is over 10 minutes from Postgres's.",
        )

    def handle(self, *args: Any, only: list[str] | None, **options: Any) -> None:
        if options["check_clock"] and (fault := check_clock()):
            raise CommandError(f"Nothing was done. {fault} Mend the clock that is wrong.")
        if options["verbosity"] and is_paused():
            self.stdout.write("The site is paused, so nothing is billed, mailed or delivered.")
        hosts_app = current_app._get_current_object()  # type: ignore[attr-defined]
        # An app of our own runs the very tasks that a worker would, and whatever they send, on the spot.
        app = Celery("waterline_sweep", broker="memory://", fixups=[])
        app.conf.update(task_always_eager=True, task_eager_propagates=True)
        app.autodiscover_tasks(["billing", "waterline"], force=True)
        failed = []
        try:
            for name in only or _in_order():
                try:
                    app.tasks[f"waterline.{name}"]()
                except Exception as error:
                    # One failure, such as the mail server's, must not hold up the others.
                    failed.append((name, error))
                else:
                    if options["verbosity"] > 1:
                        self.stdout.write(f"{name}: done")
        finally:
            hosts_app.set_current()
        if failed:
            raise CommandError("; ".join(f"{name} failed: {error!r}" for name, error in failed)) from failed[
                0
            ][1]
