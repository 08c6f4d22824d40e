"""Turning one's own digest on or off."""

from typing import Any

from django import forms
from django.http import HttpResponse

from waterline.access.accounts import email_of
from waterline.console.digest import sections_of, set_digest, wants_digest
from waterline.console.pages import Visit, staff_page
from waterline.presentation.forms.fields import form_of
from waterline.presentation.pages import FORM


@staff_page("view", FORM)
def digest(visit: Visit) -> HttpResponse:
    user = visit.request.user
    topics = ", ".join(section.names[1] for section in sections_of(user).values())
    if not topics:
        lead = "The digest lists what waits for you to act. Your role only reads, so none is sent."
    elif "@" not in email_of(user):
        lead = "Your account has no e-mail address, so no digest is sent."
    else:
        lead = (
            f"A mail to {email_of(user)} with what waits for you: {topics}."
            " It comes once a day at most, and only when something is new."
        )

    def act(data: dict[str, Any]) -> HttpResponse:
        set_digest(user=user, **data, **visit.by)
        return visit.redirect("digest", notice=f"The digest is {'on' if data['wanted'] else 'off'}.")

    wanted = forms.BooleanField(label="Send me the digest", required=False, initial=wants_digest(user))
    return visit.ask(form_of(visit.posted, wanted=wanted), act, "Mail digest", button="Save", lead=lead)
