"""How many jobs a customer may have waiting, and how much room uploads may take."""

from datetime import timedelta

from django.db.models import Sum
from django.db.models.functions import Length

from customers.common.locks import lock_name
from customers.common.options import options
from customers.common.throttled import Throttled
from waterline.files.limits import MIB
from waterline.models.jobs import Job, JobFileChunk

UNFINISHED_JOBS = 5
_KEPT = "A file is kept until it is imported, or for a day after its preview."


def check_unfinished(job: Job) -> None:
    """Call it in the transaction that made `job`."""
    if not job.by_customer:
        return
    lock_name(f"jobs of {job.customer_id}")
    waiting = Job.objects.filter(customer=job.customer_id, by_customer=True, finished_at=None)
    if waiting.count() > UNFINISHED_JOBS:
        raise Throttled(timedelta(minutes=1), f"You have {UNFINISHED_JOBS} jobs that have not finished.")


def check_room(job: Job, *, coming: int = 0) -> None:
    """Raise Throttled unless the files that are kept, and `coming` bytes more, fit.

    Customers together get half of the room, so that they cannot keep out the provider's own files.
    """
    own, total = options().CUSTOMER_UPLOAD_MIB, options().TOTAL_UPLOAD_MIB
    rooms: list[tuple[dict[str, object], float, str]] = [({}, total, "There is no room for more uploads.")]
    if job.by_customer:
        theirs: dict[str, object] = {"job__by_customer": True}
        rooms[:0] = [
            (theirs | {"job__customer": job.customer_id}, own, f"Your uploads may take {own:,} MiB in all."),
            (theirs, total / 2, "There is no room for more uploads."),
        ]
    for whose, mib, why in rooms:
        kept = JobFileChunk.objects.filter(**whose).aggregate(size=Sum(Length("content")))["size"] or 0
        if kept + coming > mib * MIB:
            raise Throttled(timedelta(hours=1), f"{why} {_KEPT}")


def claim_room(job: Job) -> None:
    """Once the files are written. Uploads take this last step in turn, so two cannot both get the last room."""
    lock_name("uploads")
    check_room(job)
