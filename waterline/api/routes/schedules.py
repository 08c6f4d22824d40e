"""Schedules, and the decisions on them."""

from rest_framework import serializers

from billing.models import Contract, Schedule
from billing.schedules import decide
from waterline.api.fields import Document, Exact, Reference, texts
from waterline.api.operation import Call, Routes
from waterline.api.paging import CustomerPage, choice
from waterline.api.routes.jobs import STARTS_JOB
from waterline.api.serializers import Reason, StrictModelSerializer, StrictSerializer
from waterline.jobs.start import start_recompute
from waterline.models.jobs import Job

routes = Routes("Schedules")
_FOR_STAFF = ("price_move", "review_reasons", "approved_by", "accepted_by", "rejected_by", "rejection_reason")


class FiguresSerializer(StrictSerializer):
    expected_price = Exact()
    profit_mean = Exact()
    profit_deviation = Exact()
    profit_minimum = Exact()


class SummarySerializer(StrictSerializer):
    target = Exact(help_text="The mean daily price that the schedule aims at.")
    list = FiguresSerializer()
    scheduled = FiguresSerializer()
    risk_free = serializers.BooleanField(help_text="No day of the history makes a loss.")


class ScheduleSerializer(StrictModelSerializer):
    parameters = Document(help_text="All that is needed to price any usage.")
    terms = Document(source="listed_terms")
    summary = SummarySerializer(help_text="`costs_first` forecasts no profit, so there those figures are 0.")
    review_reasons = texts()
    staff_only = _FOR_STAFF

    class Meta:
        model = Schedule
        fields = (
            *("id", "customer", "contract", "version", "status", "starts_on", "ends_on"),
            *("parameters", "terms", "summary", "revenue_report", "price_list_version"),
            *("window_start", "window_end", "balance"),
            *("needs_acceptance", "approved_at", "accepted_at", "rejected_at", *_FOR_STAFF, "created_at"),
        )


class ScheduleFilters(CustomerPage):
    contract = Reference(Contract, required=False)
    status = choice(Schedule.Status.values)


@routes.add("POST", "contracts/{contract}/recompute", **STARTS_JOB)
def recompute(call: Call, contract: Contract) -> Job:
    """Compute a new schedule.

    The job's result holds its id, as `schedule`.
    """
    return start_recompute(contract=contract, **call.by)


@routes.add("GET", "schedules", query=ScheduleFilters, reply=ScheduleSerializer, order=["-id"], customer=True)
def list_schedules(call: Call) -> object:
    """List schedules."""
    return call.visible(Schedule).select_related("customer")


@routes.add("GET", "schedules/{schedule}", reply=ScheduleSerializer, customer=True)
def get_schedule(call: Call, schedule: Schedule) -> Schedule:
    """Get a schedule."""
    return schedule


@routes.add("POST", "schedules/{schedule}/approve", reply=ScheduleSerializer)
def approve_schedule(call: Call, schedule: Schedule) -> Schedule:
    """Approve a proposal.

    It is in force from the customer's today, unless it still needs their acceptance.
    """
    return decide.approve_schedule(schedule=schedule, **call.by)


@routes.add("POST", "schedules/{schedule}/accept", reply=ScheduleSerializer, customer=True)
def accept_schedule(call: Call, schedule: Schedule) -> Schedule:
    """Accept a proposal, as the customer or on their behalf."""
    return decide.accept_schedule(schedule=schedule, **call.by)


@routes.add("POST", "schedules/{schedule}/reject", body=Reason, reply=ScheduleSerializer, customer=True)
def reject_schedule(call: Call, schedule: Schedule) -> Schedule:
    """Reject a proposal or, as the customer, decline it."""
    return decide.reject_schedule(schedule=schedule, **call.data, **call.by)
