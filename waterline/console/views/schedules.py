"""The queue of schedules, and deciding several at once."""

from django.contrib import messages
from django.db.models import QuerySet
from django.http import HttpResponse
from django.utils.html import format_html

from billing.models import Schedule
from billing.schedules.decide import approve_schedule, reject_schedule
from customers.common.errors import Refused
from customers.common.money import format_money
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import customer_link, link, of_customer, paged, whole_number
from waterline.presentation.cells import badge, day
from waterline.presentation.forms.fields import Form, form_of, reason_field
from waterline.presentation.pages import ACTION

TABS = {"": "To review", "accepting": "With the customer", "active": "In force", "all": "All"}


def to_review() -> QuerySet[Schedule]:
    return Schedule.objects.filter(status="proposed", approved_at=None)


def why_it_waits(schedule: Schedule) -> str:
    return " ".join(schedule.review_reasons) or "The terms are new."


def status_of(schedule: Schedule) -> str:
    if schedule.status == "proposed":
        return badge("proposed", "With the customer" if schedule.approved_at else "To review")
    return badge(schedule.status, "In force" if schedule.status == "active" else "")


@staff_page()
def schedules(visit: Visit) -> HttpResponse:
    return _queue(visit, _reason_form(visit))


@staff_page("pricing", ACTION)
def decide(visit: Visit) -> HttpResponse:
    """Each goes through the same action as on its own page. One that is refused does not stop the rest."""
    posted, form = visit.request.POST, _reason_form(visit)
    decision = posted.get("decision")
    ids = [pk for text in posted.getlist("schedule") if (pk := whole_number(text))]
    chosen = Schedule.objects.filter(pk__in=ids).select_related("customer").order_by("pk")
    if not chosen or decision not in ("approve", "reject"):
        messages.error(visit.request, "Tick at least one schedule, then approve or reject.")
        return visit.redirect("schedules")
    if decision == "reject" and not form.is_valid():
        return _queue(visit, form)
    done = 0
    for schedule in chosen:
        try:
            if decision == "approve":
                approve_schedule(schedule=schedule, **visit.by)
            else:
                reject_schedule(schedule=schedule, reason=form.cleaned_data["reason"], **visit.by)
            done += 1
        except Refused as error:
            messages.error(visit.request, f"{schedule.customer}: {error}")
    verb = "Approved" if decision == "approve" else "Rejected"
    return visit.redirect("schedules", notice=f"{verb} {done} of {len(chosen)}." if done else "")


def _reason_form(visit: Visit) -> Form:
    return form_of(visit.posted, reason=reason_field("Needed only to reject."))


def _queue(visit: Visit, form: Form) -> HttpResponse:
    show = visit.request.GET.get("show", "")
    found = {
        "accepting": Schedule.objects.filter(status="proposed").exclude(approved_at=None),
        "active": Schedule.objects.filter(status="active"),
        "all": Schedule.objects.all(),
    }.get(show, to_review())
    bulk = "pricing" in visit.rights and not show
    ticked = visit.request.POST.getlist("schedule")

    def row(one: Schedule) -> list[object]:
        summary, currency = one.summary, one.customer.currency
        tick = format_html(
            '<input type="checkbox" name="schedule" value="{}" aria-label="Choose {}"{}>',
            one.pk,
            one.customer.name,
            " checked" if str(one.pk) in ticked else "",
        )
        before, after = (
            format_money(x.profit_deviation, currency) for x in (summary.list, summary.scheduled)
        )
        return [
            *([tick] if bulk else []),
            link(one, "schedule", one.pk),
            customer_link(one.customer),
            status_of(one) if show else why_it_waits(one),
            day(one.created_at),
            format_money(summary.list.expected_price, currency),
            format_money(summary.scheduled.expected_price, currency),
            f"±{before} → ±{after}",
        ]

    header = ["Schedule", "Customer", "Status" if show else "Why it waits", "Computed"]
    table = paged(
        visit.request,
        of_customer(visit.request, found).select_related("customer"),
        [*(["Choose"] if bulk else []), *header, ">List, a day", ">Price, a day", ">Swing in profit"],
        row,
        "Nothing here. A schedule is computed once a customer has a contract, a revenue report and enough usage.",
    )
    return visit.show("schedules", "Schedules", table=table, tabs=TABS, bulk=bulk, form=form)
