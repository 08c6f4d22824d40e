"""Files for a browser to save. A CSV file is sent as it is written."""

from collections.abc import AsyncIterator, Iterator
from itertools import islice

from asgiref.sync import sync_to_async
from django.http import HttpResponse, StreamingHttpResponse
from django.utils.http import content_disposition_header

LINES_AT_ONCE = 500


def saved_as(name: str) -> dict[str, str]:
    return {"Content-Disposition": content_disposition_header(True, name) or "attachment"}


def pdf_download(content: bytes, name: str) -> HttpResponse:
    return HttpResponse(content, "application/pdf", headers=saved_as(name))


class CsvDownload(StreamingHttpResponse):
    """Streams under ASGI too, where Django would first read the whole of a plain iterator."""

    def __init__(self, lines: Iterator[str], name: str) -> None:
        super().__init__(lines, "text/csv; charset=utf-8", headers=saved_as(name))

    async def __aiter__(self) -> AsyncIterator[bytes]:
        if self.is_async:  # a host's middleware has replaced the content
            async for part in super().__aiter__():
                yield part
            return
        lines = iter(self)
        while batch := await sync_to_async(lambda: list(islice(lines, LINES_AT_ONCE)))():
            yield b"".join(batch)
