"""The standalone site's Celery app: `celery --app waterline.site.celery worker`, and `... beat`."""

import gc
import os

from celery import Celery, Task, signals
from django.db import close_old_connections

import waterline
from waterline.site import SETTINGS

os.environ.setdefault("DJANGO_SETTINGS_MODULE", SETTINGS)

app = Celery("waterline")
app.config_from_object("django.conf:settings", namespace="CELERY")
app.conf.beat_schedule = waterline.BEAT_SCHEDULE
app.set_default()  # for tasks sent from the web server's other threads
app.autodiscover_tasks()


@signals.setup_logging.connect
def keep_djangos_logging(**_: object) -> None:
    """Celery leaves logging alone when this signal has a receiver."""


@signals.worker_process_init.connect
def spare_the_collector(**_: object) -> None:
    """What is loaded by now lives as long as the process, so no collection need walk it."""
    gc.freeze()
    # A chunk of customers keeps thousands of objects alive. At Python's default, each is walked many times.
    gc.set_threshold(20_000)


@signals.task_prerun.connect
@signals.task_postrun.connect
def check_the_connection(task: "Task[..., object]", **_: object) -> None:
    """A worker keeps its connection between tasks. As around a request, one that is broken or old is replaced."""
    if not task.request.is_eager:
        close_old_connections()


@signals.beat_init.connect
def sweep_at_once(**_: object) -> None:
    """Beat would first wait a whole interval, and after an outage there is work to catch up."""
    for task in waterline.BEAT_SCHEDULE:
        app.send_task(task)
