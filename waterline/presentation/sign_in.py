"""What the replies of the sign-in pages share."""

import logging
from collections.abc import Callable

from django.http import HttpResponse

from customers.common.errors import Refused
from waterline.access.throttle import Throttled

log = logging.getLogger(__name__)


def with_retry_after(response: HttpResponse, refusal: Refused | None) -> HttpResponse:
    """Make it a 429, if the refusal is the throttle's."""
    if isinstance(refusal, Throttled):
        response.status_code, response["Retry-After"] = 429, str(refusal.retry_after)
    return response


def after_reply(response: HttpResponse, work: Callable[[], None]) -> HttpResponse:
    """Do `work` when the server closes `response`, which is after it has sent it."""
    close = response.close

    def work_and_close() -> None:
        response.close = close  # type: ignore[method-assign]
        try:
            work()
        except Exception:
            log.exception("The work that follows a reply failed.")
        close()

    response.close = work_and_close  # type: ignore[method-assign]
    return response
