"""The customer's list prices in words, and what a month would cost at them."""

from datetime import date

from django.http import HttpResponse

from billing.prices.lookup import PriceLists
from pricing.exact import text
from waterline.portal.pages import Visit, member_page
from waterline.presentation.calculator import quantity_field, sample_month
from waterline.presentation.forms.fields import form_of
from waterline.presentation.price_lists import price_table, resources_of


@member_page()
def prices(visit: Visit) -> HttpResponse:
    contract, currency = visit.contract, visit.customer.currency
    if contract is None or contract.ended:
        return visit.show("prices")
    known, day = PriceLists.of([contract]), max(visit.today, contract.starts_on)
    list_price, change = known.list_price_for(contract, day), known.next_change(contract, day)
    days = [day, change] if change < (contract.ends_on or date.max) else [day]
    lists = [
        {
            "starts_on": each,
            "table": price_table(
                known.list_price(known.version_for(contract, each).pk, borrowed={}), currency
            ),
            "discount": text(contract.discount_on(each)) if contract.discount_on(each) else "",
        }
        for each in days
    ]
    fields = {f"use_{one.code}": quantity_field(one, list_price) for one in resources_of(list_price)}
    form, month = form_of((visit.request.GET or None, None), **fields), None
    if form.is_valid():
        used = {name.removeprefix("use_"): quantity for name, quantity in form.cleaned_data.items()}
        month = sample_month(list_price, used, currency)
    return visit.show("prices", lists=lists, monthly=list_price.period == "month", form=form, month=month)
