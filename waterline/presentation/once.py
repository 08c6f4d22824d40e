"""A form that is sent twice acts once.

Django masks the CSRF token anew for each page that it renders. So the token, the address and the fields
together name one sending of one form, and a template needs nothing but `{% csrf_token %}`.

The first request claims that name before it acts, and a repeat waits for its answer. Unlike the API's
Idempotency-Key, the claim is not in the action's transaction: a page may take many customers' locks in
turn, or run a job. A request that dies leaves its claim, and the repeat asks the person to check.
"""

import hashlib
import json
from collections.abc import Callable
from datetime import timedelta
from time import monotonic, sleep

from django.contrib import messages
from django.contrib.messages.storage.base import BaseStorage
from django.core.files.uploadedfile import UploadedFile
from django.http import Http404, HttpRequest, HttpResponseRedirect
from django.http.response import HttpResponseBase
from django.utils import timezone
from django.utils.crypto import salted_hmac

from waterline.models.forms import SentForm

KEPT = timedelta(days=7)
WAIT_SECONDS = 20
# An attribute of a response that shows the sent form again, with its errors or a preview.
FORM_SHOWN_AGAIN = "waterline_form_shown_again"

_DONE = (
    "This form was sent twice, and it was carried out once. If it made a key or a secret, that cannot be"
    " shown again: replace it with a new one."
)
_UNKNOWN = (
    "This form was sent before, and that has not finished or has failed. Check whether it took effect."
    " If it did not, load the form's page anew and send it from there."
)


def act_once(
    request: HttpRequest, view: Callable[[], HttpResponseBase], say: Callable[[str], HttpResponseBase]
) -> HttpResponseBase:
    """Run `view`, unless this request repeats a form that has acted.

    A repeat gets the first's redirect and notices. Where the first showed a page, which may hold a secret
    and so is not kept, it gets the page that `say` makes of a sentence.
    """
    if request.method != "POST" or not request.POST.get("csrfmiddlewaretoken"):
        return view()
    digest, now, deadline = _digest(request), timezone.now(), monotonic() + WAIT_SECONDS
    SentForm.objects.filter(created_at__lt=now - KEPT).delete()
    while True:
        sent, first = SentForm.objects.get_or_create(digest=digest, defaults={"created_at": now})
        if first:
            return _act(request, view, sent)
        if sent.state != SentForm.State.RUNNING or monotonic() > deadline:
            break
        sleep(0.1)
    if not sent.location:
        return say(_DONE if sent.state == SentForm.State.DONE else _UNKNOWN)
    for level, notice in sent.notices:
        messages.add_message(request, level, notice, fail_silently=True)
    return HttpResponseRedirect(sent.location)


def _act(request: HttpRequest, view: Callable[[], HttpResponseBase], sent: SentForm) -> HttpResponseBase:
    request.session.keys()  # loads it, since that drops an expired key
    claim, session = SentForm.objects.filter(pk=sent.pk), request.session.session_key
    waiting = len(_notices(request))
    try:
        response = view()
    except Http404:
        claim.delete()
        raise
    except Exception:
        claim.update(state=SentForm.State.FAILED)
        raise
    did_nothing = 400 <= response.status_code < 500 or getattr(response, FORM_SHOWN_AGAIN, False)
    # A browser drops the first answer and its cookie, so a repeated sign-in must start its own session.
    if did_nothing or request.session.session_key != session:
        claim.delete()
    else:
        location = response.get("Location", "")
        notices = _notices(request)[waiting:] if location else []
        claim.update(state=SentForm.State.DONE, location=location, notices=notices)
    return response


def _notices(request: HttpRequest) -> list[tuple[int, str]]:
    """Those that wait for the next page, and go on waiting."""
    storage = messages.get_messages(request)
    notices = [(one.level, str(one)) for one in storage]
    if isinstance(storage, BaseStorage):
        storage.used = False
    return notices


def _digest(request: HttpRequest) -> str:
    """Keyed, since the fields may hold a password."""
    parts = [request.get_full_path(), dict(request.POST.lists()), dict(request.FILES.lists())]
    content = json.dumps(parts, sort_keys=True, default=file_digest)
    return salted_hmac("waterline.sent_form", content, algorithm="sha256").hexdigest()


def file_digest(upload: UploadedFile) -> str:
    digest = hashlib.sha256()
    for chunk in upload.chunks():
        digest.update(chunk)
    upload.seek(0)
    return digest.hexdigest()
