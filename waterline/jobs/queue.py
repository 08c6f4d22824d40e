"""The order of jobs, and telling a worker about them."""

import logging

from celery import current_app
from django.db.models import F, OuterRef, QuerySet, Subquery
from kombu import Producer

from waterline.models.jobs import Job

log = logging.getLogger(__name__)

# These run at once. All others share the lanes of the option JOBS_AT_ONCE, which leaves workers free to bill.
BILLING = (Job.Kind.BILLING_RUN, Job.Kind.RECOMPUTE)


def waiting() -> QuerySet[Job]:
    """The provider's jobs first. Then customers take turns: whoever was served longest ago is next."""
    served = Job.objects.filter(customer=OuterRef("customer"), by_customer=True, finished_at__isnull=False)
    last = served.filter(by_customer=OuterRef("by_customer")).order_by("-finished_at").values("finished_at")
    return (
        Job.objects.filter(finished_at=None)
        .alias(served=Subquery(last[:1]))
        .order_by("by_customer", F("served").asc(nulls_first=True), "created_at")
    )


def send_next() -> None:
    """Its message joins the back of the broker's queue, so billing that fell due meanwhile goes first."""
    if job := waiting().filter(status=Job.Status.QUEUED).only("pk").first():
        send(job)


def send(job: Job) -> None:
    """Try once, briefly. If there is no broker, or it is down, the sweep finds the job."""
    app = current_app
    if not (app.conf.broker_write_url or app.conf.broker_url or app.conf.task_always_eager):
        return
    impatient = {"max_retries": 0, "socket_connect_timeout": 2, "socket_timeout": 2}
    try:
        with app.connection_for_write(connect_timeout=2, transport_options=impatient) as broker:
            app.signature("waterline.run_job", (str(job.pk),)).apply_async(
                producer=Producer(broker, auto_declare=False), retry=False, ignore_result=True
            )
    except Exception as error:  # each transport raises its own kinds
        log.warning("Job %s waits for the sweep: the broker gave %s", job.pk, type(error).__name__)
