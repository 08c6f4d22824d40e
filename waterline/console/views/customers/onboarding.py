"""From a new customer to an invoice or a proposal. The steps are read from what is stored."""

from datetime import date
from typing import Any

from django.db.models import Max, Min
from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from billing.common.contracts import current_contract
from billing.contracts.begin import is_untouched, take_on_customer
from billing.models import Contract, PriceList, Seller
from customers.days import DAY
from customers.models import Customer
from pricing.costs_first import needs_history
from pricing.terms import Terms
from waterline.console.backtests import backtest_context
from waterline.console.forms.customer import CustomerForm
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import whole_number
from waterline.console.views.customers import first_invoice
from waterline.presentation.cells import day, moment
from waterline.presentation.forms.revenue import RatesForm
from waterline.presentation.pages import FORM


@staff_page("accounts", FORM)
def new_customer(visit: Visit) -> HttpResponse:
    def act(data: dict[str, Any]) -> HttpResponse:
        notice = "The customer is added, with a contract." if "terms" in data else "The customer is added."
        return visit.redirect("onboarding", take_on_customer(**data, **visit.by).pk, notice=notice)

    return visit.ask(
        CustomerForm(visit.posted, pricing="pricing" in visit.rights),
        act,
        "Add a customer",
        button="Add the customer",
        template="new_customer",
        back=("Customers", url("customers")),
        no_seller=not Seller.current().name,
    )


@staff_page()
def onboarding(visit: Visit, pk: int) -> HttpResponse:
    customer = get_object_or_404(Customer, pk=pk)
    contract = current_contract(customer)
    contract = None if contract and contract.ended else contract
    usage = customer.usage_days.aggregate(first=Min("day"), last=Max("day"))
    report = customer.revenue_reports.order_by("version").last()
    history = _days(usage["first"], usage["last"]) if usage["first"] else ""
    least = (contract or Terms).min_history_days
    known = (customer.calendar.day_of(visit.now) - usage["first"]).days if history else 0
    plain = bool(contract and contract.scheme == Contract.Scheme.LIST)
    costs_first = bool(contract and contract.scheme == Contract.Scheme.COSTS_FIRST)
    if contract and costs_first and not needs_history(contract.terms):
        least = 0
    asks_revenue = history and not plain and not costs_first and not report and "pricing" in visit.rights
    return visit.show(
        "onboarding",
        f"Set up {customer}",
        back=(customer, url("customer", pk)),
        customer=customer,
        history=history,
        least_days=least,
        missing_days=0 if plain else max(0, least - known),
        plain=plain,
        costs_first=costs_first,
        report=report,
        rates_form=RatesForm(customer=customer, now=visit.now) if asks_revenue else None,
        contract=contract,
        **(_under_contract(visit, contract, plain) if contract else {}),
    )


def _days(first: date, last: date) -> str:
    return day(first) if first == last else f"{day(first)} to {day(last)}"


def _under_contract(visit: Visit, contract: Contract, plain: bool) -> dict[str, Any]:
    invoice = contract.invoices.exclude(stage="nothing_due").order_by("pk").first()
    past = first_invoice.past_usage(visit, contract)
    can_move = is_untouched(contract) and visit.now < contract.closes_at(contract.next_day)
    due_at = contract.closes_at(contract.next_invoice_on - DAY) if contract.next_invoice_on else None
    return {
        "schedule": contract.schedules.filter(status__in=["proposed", "active"]).order_by("pk").last(),
        "resources": first_invoice.priced_resources(contract),
        "usage_form": first_invoice.usage_form(visit, contract),
        "invoice": invoice,
        "past": past and _days(*past),
        "can_move": can_move,
        **(first_invoice.offer_to_bill(visit, contract, past[0]) if past and plain and can_move else {}),
        "due_at": due_at and moment(due_at),
        "is_late": due_at and due_at <= visit.now,
        "no_seller": not Seller.current().name,
    }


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
