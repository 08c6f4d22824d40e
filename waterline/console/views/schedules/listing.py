"""The queue of schedules, and deciding several at once."""

from django.contrib import messages
from django.db.models import QuerySet
from django.http import HttpResponse
from django.utils import timezone
from django.utils.html import format_html

from billing.models import Schedule
from billing.schedules.decide import approve_schedule, reject_schedule
from billing.words.statuses import labels, schedule_word
from customers.common.errors import Refused
from customers.common.money import format_money
from waterline.console.filters import Filterable
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import Listing, customer_link, link, listed, whole_number
from waterline.console.waiting import no_owner
from waterline.presentation.cells import day, word_badge
from waterline.presentation.forms.fields import Form, form_of, reason_field
from waterline.presentation.pages import ACTION, back_to_form

TABS = {
    {"to_review": "", "proposed": "accepting"}.get(status, status): word
    for status, word in labels("schedule").items()
} | {"all": "All"}
LISTING = Listing(
    ("schedule", "schedules"),
    Filterable("created_at", "Computed"),
    sorts={
        "Schedule": ("-version", "version"),
        "Customer": ("customer", "customer__name"),
        "Computed": ("-computed", "created_at"),
    },
)


def to_review() -> QuerySet[Schedule]:
    return Schedule.objects.filter(status="proposed", approved_at=None)


def why_it_waits(schedule: Schedule) -> str:
    return " ".join(schedule.review_reasons) or "The terms are new."


def status_of(schedule: Schedule) -> str:
    return word_badge(schedule_word(schedule))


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
        messages.error(visit.request, "Tick at least one schedule, then approve or decline.")
        return back_to_form(visit.request, visit.redirect("schedules"))
    if decision == "reject" and not form.is_valid():
        return _queue(visit, form)
    done = 0
    for schedule in chosen:
        try:
            if decision == "approve":
                if locked_out := no_owner(visit, approve_schedule(schedule=schedule, **visit.by)):
                    messages.warning(visit.request, f"{schedule.customer}: {locked_out.text}")
            else:
                reject_schedule(schedule=schedule, reason=form.cleaned_data["reason"], **visit.by)
            done += 1
        except Refused as error:
            messages.error(visit.request, f"{schedule.customer}: {error}")
    verb = "Approved" if decision == "approve" else "Declined"
    return visit.redirect("schedules", notice=f"{verb} {done} of {len(chosen)}." if done else "")


def _reason_form(visit: Visit) -> Form:
    return form_of(visit.posted, reason=reason_field("Needed only to decline."))


def _queue(visit: Visit, form: Form) -> HttpResponse:
    show = visit.request.GET.get("show", "")
    found = {
        "accepting": Schedule.objects.filter(status="proposed").exclude(approved_at=None),
        **{status: Schedule.objects.filter(status=status) for status in ("active", "rejected", "superseded")},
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
        return [
            *([tick] if bulk else []),
            link(one, "schedule", one.pk),
            customer_link(one.customer),
            status_of(one) if show else why_it_waits(one),
            day(timezone.localdate(one.created_at)),
            format_money(summary.list.expected_price, currency),
            "Costs first" if one.costs_first else format_money(summary.scheduled.expected_price, currency),
        ]

    header = ["Schedule", "Customer", "Status" if show else "Why it waits", "Computed"]
    context = listed(
        visit.request,
        LISTING,
        found.select_related("customer"),
        [*(["Choose"] if bulk else []), *header, ">List, a day", ">Price, a day"],
        row,
        "Nothing here. A schedule is computed once a customer has a contract, a revenue report and enough usage.",
    )
    if visit.request.method == "POST":  # at this address, the table's links would lead nowhere
        table = context["table"]
        table.sorting, table.older, table.newest = {}, "", ""
    return visit.show("schedules", "Schedules", **context, tabs=TABS, bulk=bulk, form=form)
