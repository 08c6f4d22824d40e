"""The form that adds a customer, with their contract and, if need be, their prices."""

from typing import Any

from django import forms
from django.db import models
from django.db.models import Q
from django.utils.text import slugify

from billing.models import Contract, PriceList
from customers.models import Customer, Resource
from customers.register import DETAILS
from pricing.terms import COSTS_FIRST
from waterline.console.forms.contract import ASKED_FOR_COSTS_FIRST, costs_first_fields
from waterline.presentation.forms.fields import Form, ListInput, details_form

_DETAILS = ("name", "external_id", *(name for name in DETAILS if name != "name"))
_LABELS = {
    "external_id": "Customer's id",
    "email": "Billing e-mail",
    "mail": "Invoice mail",
    "tax_id": "Tax id",
}
_LATER, _ROWS = "later", 3
_PLANS = {
    Contract.Scheme.LIST.value: "Plain list price: ordinary billing, with no schedule",
    COSTS_FIRST: "Costs first, the suggested scheme: a lean period's bill can wait, once they accept it",
    Contract.Scheme.STEADY.value: "A schedule of steady profit: less on lean days and more on rich ones",
    _LATER: "Decide later: no contract yet, so nothing is billed",
}


def _price_field(label: str, help_text: str = "") -> forms.Field:
    return forms.DecimalField(
        label=label, min_value=0, max_digits=24, decimal_places=12, required=False, help_text=help_text
    )


def _free_code(model: type[models.Model], name: str, also_taken: set[str]) -> str:
    stem = slugify(name, allow_unicode=True).replace("-", "_")[:90] or "item"
    taken = {
        *also_taken,
        *model._default_manager.filter(code__startswith=stem).values_list("code", flat=True),
    }
    return next(
        code for code in (stem, *(f"{stem}_{n}" for n in range(2, len(taken) + 2))) if code not in taken
    )


class CustomerForm(Form):
    """Its cleaned data are the arguments of `take_on_customer`. Without `pricing`, it has only the details."""

    folded = (
        "mail",
        "address",
        "postcode",
        "town",
        "country",
        "tax_id",
        "buyer_reference",
        "tax_rate",
        "tax_note",
    )

    def __init__(self, posted: tuple[Any, Any], *, pricing: bool) -> None:
        first = PriceList.objects.order_by("pk").first()
        blank = Customer(currency=first.currency) if first else Customer()
        details = details_form(posted, blank, _DETAILS, _LABELS)
        super().__init__(*posted, initial={**details.initial, "price_list": first and first.pk})
        self.fields.update(details.fields)
        self.fields["time_zone"].help_text = "Where their day ends. Type a large city, such as London."
        self.has_lists = first is not None
        if pricing:
            self._add_pricing()

    def _add_pricing(self) -> None:
        self.fields["plan"] = forms.ChoiceField(
            label="What they pay",
            choices=_PLANS,
            initial=Contract.Scheme.LIST.value,
            widget=forms.RadioSelect,
            required=False,
            help_text="A contract starts today. You can bill earlier days once their usage is in.",
        )
        self.fields.update(costs_first_fields())
        self.fields["invoice_period"] = forms.ChoiceField(
            label="Invoices",
            choices=Contract.Period.choices,
            initial=Contract.Period.MONTHLY.value,
            required=False,
        )
        self.fields["price_list"] = forms.ModelChoiceField(
            PriceList.objects.order_by("name"), empty_label="A new one, with the prices below", required=False
        )
        names = Resource.objects.order_by("name").values_list("name", "unit")
        for row in range(_ROWS):
            which = f" {row + 1}" if row else ""
            self.fields[f"resource_{row}"] = forms.CharField(
                label=f"Resource{which}",
                max_length=200,
                required=False,
                widget=ListInput(lambda: {name: name for name, _ in names}),
                help_text="" if row else "What you sell, such as GPU time. A new name adds it.",
            )
            self.fields[f"unit_{row}"] = forms.CharField(
                label=f"Unit{which}", max_length=100, required=False, help_text="" if row else "Such as hour."
            )
            self.fields[f"rate_{row}"] = _price_field(
                f"Price per unit{which}", "" if row else "In their currency."
            )
        self.fields["daily_fee"] = _price_field("Daily fee", "Charged for every day, whatever the usage.")

    @property
    def details(self) -> list[forms.BoundField]:
        return [self[name] for name in _DETAILS]

    @property
    def rows(self) -> list[list[forms.BoundField]]:
        return [[self[f"{part}_{row}"] for part in ("resource", "unit", "rate")] for row in range(_ROWS)]

    @property
    def has_more_prices(self) -> bool:
        return any(field.value() for row in [*self.rows[1:], [self["daily_fee"]]] for field in row)

    @property
    def has_prices(self) -> bool:
        return self.has_more_prices or any(field.value() for field in self.rows[0])

    def clean(self) -> dict[str, Any]:
        given = self.cleaned_data
        if self.errors:
            return given
        cleaned: dict[str, Any] = {"details": {name: given[name] for name in _DETAILS}}
        if "plan" not in self.fields:
            return cleaned
        if given["plan"] not in ("", _LATER):
            period = given["invoice_period"] or Contract().invoice_period
            cleaned["terms"] = {"scheme": given["plan"], "invoice_period": period}
        if given["plan"] == COSTS_FIRST:
            cleaned["terms"] |= {name: given[name] for name in ASKED_FOR_COSTS_FIRST}
            if given["monthly_costs"] is None:
                self.add_error("monthly_costs", "Costs first needs their own costs. They may be 0.")
        if given["price_list"]:
            cleaned["price_list"] = given["price_list"]
            if self.has_prices:
                self.add_error(
                    "price_list", "You gave new prices too. Choose “A new one” here, or empty them."
                )
        elif self.has_prices:
            cleaned |= self._new_prices(given)
        elif "terms" in cleaned:
            self.add_error("resource_0", "A contract needs prices. Name what you sell, and give its price.")
        return cleaned

    def _new_prices(self, given: dict[str, Any]) -> dict[str, Any]:
        rates: dict[str, Any] = {}
        resources: list[dict[str, str]] = []
        seen = set()
        for row in range(_ROWS):
            name, unit, rate = (given[f"{part}_{row}"] for part in ("resource", "unit", "rate"))
            if not name:
                if unit or rate is not None:
                    self.add_error(f"resource_{row}", "Name the resource that this is for.")
                continue
            found = list(Resource.objects.filter(code=name)) or list(
                Resource.objects.filter(Q(name__iexact=name) | Q(code__iexact=name))
            )
            code = found[0].code if found else _free_code(Resource, name, set(rates))
            if len(found) > 1:
                codes = " or ".join(sorted(one.code for one in found))
                self.add_error(
                    f"resource_{row}", f"Several resources have this name. Type its code: {codes}."
                )
            elif code in rates or name.casefold() in seen:
                self.add_error(f"resource_{row}", "This resource has a price above.")
            elif found and unit and unit.casefold() != found[0].unit.casefold():
                has = f"the unit “{found[0].unit}”" if found[0].unit else "no unit"
                self.add_error(f"unit_{row}", f"{found[0].name} exists, with {has}. Leave this empty.")
            elif rate is None:
                self.add_error(f"rate_{row}", f"Give the price of {name}. It may be 0.")
            else:
                seen.add(name.casefold())
                rates[code] = {"model": "per_unit", "rate": f"{rate:f}"}
                resources += [] if found else [{"code": code, "name": name, "unit": unit}]
        others = PriceList.objects.filter(currency=given["currency"]).exists()
        name = f"Prices for {given['name']}"[:200] if others else "Standard prices"
        code = _free_code(
            PriceList, f"{given['external_id'] if others else 'standard'} {given['currency']}", set()
        )
        prices = {"daily_fee": f"{given['daily_fee'] or 0:f}", "rates": rates}
        return {"new_resources": resources, "new_price_list": {"code": code, "name": name, "prices": prices}}
