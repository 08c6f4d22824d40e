"""From a new customer to a proposal. The steps are read from what is stored, so anyone can pick them up."""

from typing import Any

from django.db.models import Max, Min
from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from billing.contracts.lookup import current_contract
from billing.models import Contract, PriceList
from customers.models import Customer
from customers.register import DETAILS, create_customer
from pricing.terms import Terms
from waterline.console.backtests import backtest_context
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import whole_number
from waterline.console.views.customers import LABELS
from waterline.presentation.cells import day
from waterline.presentation.forms.fields import details_form
from waterline.presentation.pages import FORM


@staff_page("accounts", FORM)
def new_customer(visit: Visit) -> HttpResponse:
    form = details_form(visit.posted, Customer(), ["external_id", *DETAILS], LABELS)
    form.folded = ["mail", "address", "country", "tax_id", "tax_rate", "tax_note"]
    form.fields["time_zone"].help_text = "Where the customer's day ends, such as Europe/Paris."

    def act(data: dict[str, Any]) -> HttpResponse:
        return visit.redirect(
            "onboarding", create_customer(**data, **visit.by).pk, notice="The customer is added."
        )

    lead = "Next come their usage history, their revenue, the schemes compared, and a proposal."
    back = ("Customers", url("customers"))
    return visit.ask(form, act, "Add a customer", button="Add the customer", lead=lead, back=back)


@staff_page()
def onboarding(visit: Visit, pk: int) -> HttpResponse:
    customer = get_object_or_404(Customer, pk=pk)
    contract = current_contract(customer)
    contract = None if contract and contract.ended else contract
    usage = customer.usage_days.aggregate(first=Min("day"), last=Max("day"))
    return visit.show(
        "onboarding",
        f"Set up {customer}",
        back=(customer, url("customer", pk)),
        customer=customer,
        history=f"{day(usage['first'])} to {day(usage['last'])}" if usage["first"] else "",
        least_days=(contract or Terms).min_history_days,
        report=customer.revenue_reports.order_by("version").last(),
        contract=contract,
        schedule=contract
        and contract.schedules.filter(status__in=["proposed", "active"]).order_by("pk").last(),
    )


@staff_page()
def compare(visit: Visit, pk: int) -> HttpResponse:
    customer = get_object_or_404(Customer, pk=pk)
    contract = current_contract(customer)
    lists = list(PriceList.objects.filter(currency=customer.currency).order_by("name"))
    asked = whole_number(visit.request.GET.get("price_list", "")) or (contract and contract.price_list_id)
    chosen = next((one for one in lists if one.pk == asked), lists[0] if lists else None)
    terms = contract.terms if contract else Terms()
    return visit.show(
        "compare",
        "The schemes compared",
        lead=f"What each would have done for {customer}, replayed day by day and never looking ahead.",
        back=(f"Set up {customer}", url("onboarding", pk)),
        customer=customer,
        running=contract if contract and not contract.ended else None,
        lists=lists,
        chosen=chosen,
        schemes=Contract.Scheme.choices,
        **(backtest_context(customer, price_list=chosen, terms=terms, now=visit.now) if chosen else {}),
    )
