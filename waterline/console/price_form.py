"""A price list's prices as a form."""

import re
from typing import Any

from django import forms

from customers.models import Resource
from waterline.presentation.forms.fields import Form

_NUMBER = r"((?:0|[1-9][0-9]*)(?:\.[0-9]+)?)"
HELP = (
    "Give a rate for each unit, like 0.05, or tiers, like “0.10 up to 100; 0.05”. Tiers are graduated."
    " Start with “volume:” where the tier reached sets the rate of every unit."
)


class RateField(forms.CharField):
    def clean(self, value: Any) -> Any:
        text = " ".join(super().clean(value).lower().split())
        if not text:
            return None
        *bounded, last = (part.strip() for part in text.removeprefix("volume:").split(";"))
        matches = [re.fullmatch(f"{_NUMBER} up to {_NUMBER}", part) for part in bounded]
        if not all(matches) or not re.fullmatch(_NUMBER, last):
            raise forms.ValidationError(HELP)
        if not bounded:
            return {"model": "per_unit", "rate": last}
        tiers = [{"up_to": match[2], "rate": match[1]} for match in matches if match]
        model = "volume" if text.startswith("volume:") else "graduated"
        return {"model": model, "tiers": [*tiers, {"up_to": None, "rate": last}]}


def rate_text(rate: dict[str, Any]) -> str:
    """What `RateField` reads."""
    if rate["model"] == "per_unit":
        return str(rate["rate"])
    tiers = [f"{x['rate']} up to {x['up_to']}" if x["up_to"] else x["rate"] for x in rate["tiers"]]
    return ("volume: " if rate["model"] == "volume" else "") + "; ".join(tiers)


def add_prices(form: Form, prices: dict[str, Any]) -> None:
    form.fields["daily_fee"] = forms.DecimalField(min_value=0, max_digits=30, initial=prices["daily_fee"])
    for one in Resource.objects.order_by("code"):
        rate = prices["rates"].get(one.code)
        form.fields[f"rate_{one.code}"] = RateField(
            label=f"{one.name}, per {one.unit or 'unit'}",
            required=False,
            max_length=2000,
            initial=rate_text(rate) if rate else "",
        )


def with_prices(data: dict[str, Any]) -> dict[str, Any]:
    """The cleaned data, with the fields of `add_prices` gathered as `prices`."""
    rates = {name.removeprefix("rate_"): x for name, x in data.items() if name.startswith("rate_") and x}
    rest = {name: x for name, x in data.items() if name != "daily_fee" and not name.startswith("rate_")}
    return {**rest, "prices": {"daily_fee": f"{data['daily_fee']:f}", "rates": rates}}
