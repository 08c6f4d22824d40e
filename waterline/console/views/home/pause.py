"""Pausing and resuming the site."""

from typing import Any

from django.http import HttpResponse

from billing.common.pause import pause_site, resume_site
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.presentation.forms.fields import form_of
from waterline.presentation.pages import FORM


@staff_page("billing", FORM)
def pause(visit: Visit) -> HttpResponse:
    def act(_: dict[str, Any]) -> HttpResponse:
        pause_site(**visit.by)
        return visit.redirect("index")

    lead = (
        "Nothing is billed, mailed or delivered, and no month closes, until you resume."
        " Usage and payments still come in."
    )
    back = ("Dashboard", url("index"))
    return visit.ask(form_of(visit.posted), act, "Pause the site", button="Pause", lead=lead, back=back)


@staff_page("billing", FORM)
def resume(visit: Visit) -> HttpResponse:
    def act(_: dict[str, Any]) -> HttpResponse:
        resume_site(**visit.by)
        return visit.redirect("index", notice="Resumed. Billing, mail and deliveries now catch up.")

    lead = (
        "Days that have closed are billed, reminders go out, and months that have ended close for good."
        " After a restore, first enter again the usage and the payments that came after the backup."
    )
    back = ("Dashboard", url("index"))
    return visit.ask(form_of(visit.posted), act, "Resume the site", button="Resume", lead=lead, back=back)
