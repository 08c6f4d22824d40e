"""Jobs to poll, and billing runs."""

from typing import Any

from django.http import JsonResponse
from django.urls import reverse

from waterline.api.fields import Document
from waterline.api.operation import Call, Routes
from waterline.api.paging import CustomerPage, choice
from waterline.api.serializers import StrictModelSerializer
from waterline.jobs import start
from waterline.models.jobs import Job

routes = Routes("Jobs")


class JobSerializer(StrictModelSerializer):
    result = Document(allow_null=True, help_text="Set once it has succeeded.")
    error = Document(allow_null=True, help_text="Set once it has failed: message, field, row and column.")

    class Meta:
        model = Job
        fields = (
            "id",
            "kind",
            "customer",
            "status",
            "progress",
            "result",
            "error",
            "created_at",
            "finished_at",
        )


class JobFilters(CustomerPage):
    kind = choice(Job.Kind.values)
    status = choice(Job.Status.values)


# The options of a route that starts a job.
STARTS_JOB: dict[str, Any] = {"reply": JobSerializer, "status": 202, "location": "get_job"}


def accepted(call: Call, job: Job) -> JsonResponse:
    """The reply of a `heavy` route that leaves its work to a job."""
    shown = JobSerializer(context={"key": call.key, "now": call.now}).to_representation(job)
    return JsonResponse(
        shown, status=202, headers={"Location": reverse("waterline_api:get_job", args=[job.pk])}
    )


@routes.add("GET", "jobs", query=JobFilters, reply=JobSerializer, order=["-created_at", "id"], customer=True)
def list_jobs(call: Call) -> object:
    """List jobs."""
    return call.visible(Job).select_related("customer")


@routes.add("GET", "jobs/{job}", reply=JobSerializer, customer=True)
def get_job(call: Call, job: Job) -> Job:
    """Poll a job, until its status is succeeded or failed."""
    return job


@routes.add("POST", "billing-runs", **STARTS_JOB)
def start_billing_run(call: Call) -> Job:
    """Recompute, charge and invoice whatever is due.

    The job's result counts the `schedules`, `charges` and `invoices` made.
    """
    return start.start_billing_run(**call.by)
