"""Revenue as a base plus a rate per unit: stated by the customer, or fitted to their daily revenue."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from pricing import parse
from pricing.arrays import Floats
from pricing.exact import Usage, text
from pricing.revenue.function import RevenueFunction, short

QUALITY = ("r2", "typical_error", "days", "outliers")


@dataclass(frozen=True)
class Rates(RevenueFunction):
    form: ClassVar[str] = "rates"
    base: Decimal
    rates: Mapping[str, Decimal]

    @property
    def resources(self) -> tuple[str, ...]:
        return tuple(self.rates)

    @property
    def rising(self) -> bool:
        return True

    def rewards(self, code: str) -> bool:
        return bool(self.rates.get(code))

    def falls(self) -> list[str]:
        return []

    def at(self, usage: Usage) -> Decimal:
        total = self.base
        for code, rate in self.rates.items():
            total += rate * usage.get(code, 0)
        return total

    def over(self, usage: Floats) -> Floats:
        rates, base = self._floats
        return usage @ rates + base

    @cached_property
    def _floats(self) -> tuple[Floats, float]:
        return np.array([float(rate) for rate in self.rates.values()]), float(self.base)

    def describe(self) -> str:
        parts = [f"{short(rate)} per unit of {code}" for code, rate in self.rates.items() if rate]
        if not parts:
            return f"Revenue is {short(self.base)} a day, whatever the usage."
        base = (
            f", {'plus' if self.base > 0 else 'less'} {short(self.base.copy_abs())} a day"
            if self.base
            else ""
        )
        return f"Revenue is {' plus '.join(parts)}{base}."

    def to_json(self) -> dict[str, Any]:
        rates = {code: text(rate) for code, rate in self.rates.items()}
        return {"form": self.form, "base": text(self.base), "rates": rates}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Rates":
        parse.fields(data, "revenue", ("form", "rates"), ("base", "format"))
        return cls(
            parse.number(data.get("base", 0), "base", signed=True), parse.numbers(data["rates"], "rates")
        )


@dataclass(frozen=True)
class Fit(Rates):
    """`quality` is described at `pricing.revenue.fit`. It is empty for a routine refit."""

    form: ClassVar[str] = "fit"
    quality: Mapping[str, float] = field(default_factory=dict)

    def describe(self) -> str:
        words = f"{super().describe()} This is fitted to daily revenue"
        if "r2" not in self.quality:
            return f"{words}."
        share = max(0.0, self.quality["r2"])
        return f"{words}, and explains {share:.0%} of its variation on days that the fit did not see."

    def to_json(self) -> dict[str, Any]:
        return {**super().to_json(), "quality": dict(self.quality)}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Fit":
        parse.fields(data, "revenue", ("form", "rates"), ("base", "quality", "format"))
        given = parse.fields(data.get("quality", {}), "quality", (), QUALITY)
        quality = {
            name: parse.whole(value, f"quality.{name}", 0, 10**9)
            if name in ("days", "outliers")
            else parse.real(value, f"quality.{name}")
            for name, value in given.items()
        }
        base = parse.number(data.get("base", 0), "base", signed=True)
        return cls(base, parse.numbers(data["rates"], "rates"), quality)
