"""A price list's prices as a form, with a field for each thing. It needs no script."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from django import forms
from django.http import QueryDict

from customers.models import Resource
from pricing.errors import PricingError
from pricing.list_price import ListPrice
from pricing.rate import MAX_TIERS
from waterline.presentation.calculator import quantity_field
from waterline.presentation.forms.fields import Form

# Django takes 1,000 fields in a request. With more resources than this, each is opened when it is wanted.
OPEN_AT_ONCE = 20
_LEAST_TIERS = 3
_PERIODS = [("day", "Day"), ("month", "Calendar month")]
_MODELS = [
    ("per_unit", "One rate for each unit"),
    ("package", "A rate for each package begun"),
    ("graduated", "Tiers: each unit in its own tier"),
    ("volume", "Tiers: all units in the tier reached"),
]
_MEASURES = [("sum", "The month's total"), ("mean", "The mean day"), ("peak", "The highest day")]
_RATE_KEYS = ("model", "rate", "size", "included", "cap", "measure")
_TIER_KEYS = {"up_to": "Up to", "rate": "Rate", "fee": "Flat fee"}
_LIST_KEYS = ("period", "fee", "minimum", "daily_fee")


@dataclass(frozen=True)
class RateFields:
    """One resource's bound fields, for the template."""

    resource: Resource
    fields: dict[str, forms.BoundField]
    tiers: list[list[forms.BoundField]]


class PriceForm(Form):
    """Starts from `prices`, a list's JSON. A resource that is not open keeps the rate it has there.

    Once the form is cleaned, `list_price` is what its fields say, or None if they are wrong.
    """

    period = forms.ChoiceField(
        choices=_PERIODS, required=False, help_text="What the fee, allowances, tiers and caps are for."
    )
    fee = forms.DecimalField(label="Fee for each period", min_value=0, max_digits=50, required=False)
    minimum = forms.DecimalField(
        label="Minimum",
        min_value=0,
        max_digits=50,
        required=False,
        help_text="For each period, fees included.",
    )
    daily_fee = forms.DecimalField(label="Fee for each day", min_value=0, max_digits=50, required=False)

    def __init__(self, data: QueryDict | None, *, prices: dict[str, Any]) -> None:
        sent: dict[str, Any] = {} if data is None else data.dict()
        super().__init__(None if data is None else sent)
        self.list_price: ListPrice | None = None
        self._rates = prices["rates"]
        self._tier_rows: dict[str, int] = {}
        before = ListPrice.from_json(prices)
        self.initial = {key: prices[key] for key in _LIST_KEYS if prices.get(key, "0") != "0"}
        if before.period == "day" and before.daily_fee and not before.fee:
            self.initial["fee"] = self.initial.pop("daily_fee")
        everything = list(Resource.objects.order_by("code"))
        few = len(everything) <= OPEN_AT_ONCE
        self.opened = [
            one for one in everything if few or f"rate_{one.code}" in sent or sent.get("open") == one.code
        ]
        self.closed = [one for one in everything if one not in self.opened]
        for one in self.opened:
            values = _values(one.code, self._rates.get(one.code, {}))
            self.initial |= values
            if f"rate_{one.code}" not in sent:
                sent |= values
            self._add_rate(one, sent)
        self._label_samples(before)

    def _add_rate(self, resource: Resource, sent: dict[str, Any]) -> None:
        code = resource.code
        fields = {
            "model": forms.ChoiceField(label="Priced by", choices=_MODELS, required=False),
            "rate": _number("Rate"),
            "size": _number("Units in a package"),
            "included": _number("Free units"),
            "cap": _number("Costs at most"),
            "measure": forms.ChoiceField(label="Charged on", choices=_MEASURES, required=False),
        }
        self.fields.update({f"{key}_{code}": field for key, field in fields.items()})
        rows = sum(f"tier{i}_rate_{code}" in sent for i in range(MAX_TIERS)) + (sent.get("add_tier") == code)
        self._tier_rows[code] = min(max(rows, _LEAST_TIERS), MAX_TIERS)
        for i in range(self._tier_rows[code]):
            for key, label in _TIER_KEYS.items():
                self.fields[f"tier{i}_{key}_{code}"] = _number(f"Tier {i + 1}: {label.lower()}")
        self.fields[f"sample_{code}"] = quantity_field(resource, None)

    def _label_samples(self, list_price: ListPrice) -> None:
        for one in self.opened:
            self.fields[f"sample_{one.code}"].label = quantity_field(one, list_price).label

    def clean(self) -> dict[str, Any]:
        data = self.cleaned_data
        if any(name in self.errors for name in self.fields if self._is_price(name)):
            return data
        # The field behind each path that an error may name.
        names = {key: key for key in _LIST_KEYS}
        prices = {key: data[key] for key in _LIST_KEYS if data[key]}
        if data["period"] != "month" and "fee" in prices and "daily_fee" not in prices:
            # Under its older name, which format 1 can hold.
            prices["daily_fee"], names["daily_fee"] = prices.pop("fee"), "fee"
        rates = {one.code: self._rates[one.code] for one in self.closed if one.code in self._rates}
        for one in self.opened:
            if rate := self._rate(one.code, names):
                rates[one.code] = rate
        if any(self._is_price(name) for name in self.errors):
            return data
        try:
            self.list_price = ListPrice.from_json(prices | {"rates": rates})
        except PricingError as error:
            name = names.get(error.argument)
            self.add_error(name, f"{error.message[0].upper()}{error.message[1:]}." if name else str(error))
        else:
            self._label_samples(self.list_price)
        return data

    def _is_price(self, name: str) -> bool:
        return name in _LIST_KEYS or name.startswith(("tier", *(f"{key}_" for key in _RATE_KEYS)))

    def _rate(self, code: str, names: dict[str, str]) -> dict[str, Any] | None:
        """The rate's JSON, without what the page hides for its model and period. None if it is not sold."""
        data, path = self.cleaned_data, f"rates.{code}"
        names |= {f"{path}.{key}": f"{key}_{code}" for key in _RATE_KEYS}
        model = data[f"model_{code}"] or "per_unit"
        rate = {
            key: data[f"{key}_{code}"] for key in ("included", "cap") if data[f"{key}_{code}"] is not None
        }
        if model == "per_unit" and data[f"rate_{code}"] is None and not rate:
            return None
        if data["period"] == "month":
            rate["measure"] = data[f"measure_{code}"] or "sum"
        if model in ("graduated", "volume"):
            rows = [
                i
                for i in range(self._tier_rows[code])
                if any(data[f"tier{i}_{key}_{code}"] is not None for key in _TIER_KEYS)
            ]
            rate["tiers"] = []
            for n, i in enumerate(rows or [0]):
                names |= {f"{path}.tiers[{n}].{key}": f"tier{i}_{key}_{code}" for key in _TIER_KEYS}
                tier = {"up_to": data[f"tier{i}_up_to_{code}"], "fee": data[f"tier{i}_fee_{code}"] or 0}
                rate["tiers"].append(tier | {"rate": self._needed(f"tier{i}_rate_{code}")})
        else:
            rate["rate"] = self._needed(f"rate_{code}")
        if model == "package":
            rate["size"] = self._needed(f"size_{code}")
        return rate | {"model": model}

    def _needed(self, name: str) -> Decimal | None:
        value: Decimal | None = self.cleaned_data[name]
        if value is None:
            self.add_error(name, "Give a number here.")
        return value

    def sample(self) -> dict[str, Decimal]:
        return {one.code: self.cleaned_data.get(f"sample_{one.code}") or Decimal(0) for one in self.opened}

    def list_fields(self) -> list[forms.BoundField]:
        """A daily fee is offered beside the period's only to a list that has one."""
        keys = _LIST_KEYS if self["daily_fee"].value() else _LIST_KEYS[:-1]
        return [self[key] for key in keys]

    def sample_fields(self) -> list[forms.BoundField]:
        return [self[f"sample_{one.code}"] for one in self.opened]

    def rate_fields(self) -> list[RateFields]:
        return [
            RateFields(
                one,
                {key: self[f"{key}_{one.code}"] for key in _RATE_KEYS},
                [
                    [self[f"tier{i}_{key}_{one.code}"] for key in _TIER_KEYS]
                    for i in range(self._tier_rows[one.code])
                ],
            )
            for one in self.opened
        ]


def _number(label: str) -> forms.Field:
    return forms.DecimalField(label=label, min_value=0, max_digits=80, required=False)


def _values(code: str, rate: dict[str, Any]) -> dict[str, Any]:
    """A rate's JSON, by the names of its fields."""
    values = {f"{key}_{code}": rate.get(key) for key in _RATE_KEYS}
    for i, tier in enumerate(rate.get("tiers", [])):
        values |= {f"tier{i}_{key}_{code}": tier.get(key) for key in _TIER_KEYS}
    return values
