"""Reading a revenue report, and entering one for a customer."""

from typing import Any

from django import forms
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404

from billing.common.contracts import current_contract
from customers.models import Customer, RevenueReport
from customers.revenue import report_revenue
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.views.contracts.terms import propose
from waterline.presentation.cells import moment
from waterline.presentation.forms.revenue import FORMS, FileForm
from waterline.presentation.pages import FORM, notify
from waterline.presentation.stored import report_tables

_LEADS = {
    "fit": "The rates are fitted to the customer's daily revenue. Import a file with a revenue column first."
}


@staff_page()
def report(visit: Visit, pk: int) -> HttpResponse:
    one = get_object_or_404(RevenueReport.objects.select_related("customer"), pk=pk)
    return visit.show(
        "report",
        str(one),
        lead=f"By {one.created_by}, on {moment(one.created_at)}. {one.note}",
        back=(one.customer, url("customer", one.customer_id)),
        report=one,
        tables=report_tables(one),
    )


@staff_page("pricing", FORM)
def new_report(visit: Visit, pk: int, way: str) -> HttpResponse:
    customer = get_object_or_404(Customer, pk=pk)
    if way not in FORMS:
        raise Http404
    form = FORMS[way](*visit.posted, customer=customer, now=visit.now)
    form.fields["note"] = forms.CharField(max_length=1000, required=False, help_text="The customer sees it.")
    if isinstance(form, FileForm):
        form.order_fields([name for name in form.fields if name not in FileForm.OPTIONS])

    def act(data: dict[str, Any]) -> HttpResponse:
        if "preview" in visit.request.POST:
            return show(report=form.report, tables=report_tables(form.report), notes=form.notes)
        report_revenue(customer=customer, function=form.report.parameters, note=data["note"], **visit.by)
        notice = " ".join(["The revenue report is saved.", *form.notes])
        if "propose" in visit.request.GET and (contract := current_contract(customer)):
            notify(visit.request, notice)
            return propose(visit, contract)
        page = "customer" if customer.schedules.exists() else "onboarding"
        return visit.redirect(page, pk, notice=notice)

    context: dict[str, Any] = {
        "lead": _LEADS.get(way, form.summary),
        "back": (customer, url("customer", pk)),
        "ways": [(url("new_report", pk, name), each.title, name == way) for name, each in FORMS.items()],
        "button": "Save the report",
    }

    def show(**preview: Any) -> HttpResponse:
        return visit.show("new_report", "Enter a revenue report", form=form, **context, **preview)

    return visit.ask(form, act, "Enter a revenue report", template="new_report", **context)
