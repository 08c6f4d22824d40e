"""An uploaded file's way through Postgres, a piece at a time."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from waterline.files.limits import MIB
from waterline.files.source import Readable, check_size
from waterline.jobs.quota import check_room
from waterline.models.jobs import Job, JobFileChunk

# A job's files, by the position of their first piece. The second is a trial's payments.
FIRST, PAYMENTS = 0, 1_000_000


def store_upload(job: Job, file: Readable | bytes, which: int = FIRST) -> None:
    declared = len(file) if isinstance(file, bytes) else getattr(file, "size", None) or 0
    check_size(declared)
    check_room(job, coming=declared)
    stream = io.BytesIO(file) if isinstance(file, bytes) else file
    size = position = 0
    # An empty file is stored too, so that the reader is the one to say so.
    while (content := stream.read(MIB)) or not position:
        size += len(content)
        check_size(size)
        JobFileChunk.objects.create(job=job, position=which + position, content=content)
        position += 1


@contextmanager
def upload_on_disk(job: Job, which: int = FIRST) -> Iterator[Path]:
    pieces = job.chunks.filter(position__gte=which, position__lt=which + PAYMENTS)
    with TemporaryDirectory(prefix="waterline-") as folder:
        path = Path(folder, "upload")
        with path.open("wb") as stream:
            for key in pieces.order_by("position").values_list("pk", flat=True):
                stream.write(JobFileChunk.objects.get(pk=key).content)
        yield path
