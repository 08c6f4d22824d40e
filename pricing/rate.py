"""What a quantity of one resource costs in one period of a price list."""

from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, Decimal
from typing import Any

import numpy as np

from pricing import parse
from pricing.arrays import Floats
from pricing.errors import PricingError
from pricing.exact import CONTEXT, ZERO, text

MODELS = ("per_unit", "graduated", "volume", "package")
MEASURES = ("sum", "mean", "peak")
MAX_TIERS = 100

_OPTIONS = ("included", "cap", "measure")
# A sum of floats may overshoot a step in the price that the same sum of decimals only reaches.
_SLACK = 1e-14


@dataclass(frozen=True)
class Rate:
    """One resource's price. A tier includes its upper end, and the last tier has none.

    The `included` units come off first: tiers and packages count only the units beyond them.
    """

    model: str
    ends: tuple[Decimal, ...]
    rates: tuple[Decimal, ...]  # one more than there are ends
    fees: tuple[Decimal, ...] = ()  # a flat fee for each tier, or none at all
    size: Decimal | None = None  # of a package
    included: Decimal = ZERO
    cap: Decimal | None = None
    measure: str = "sum"

    @property
    def plain(self) -> bool:
        """Whether format 1 can hold it."""
        return not (self.fees or self.size or self.included) and self.cap is None and self.measure == "sum"

    def cost(self, quantity: Decimal, *, rising: bool = False) -> Decimal:
        """With `rising`, the most that this quantity or any smaller one costs: a volume price can drop."""
        cost = self.uncapped(quantity, rising=rising)
        return cost if self.cap is None else min(cost, self.cap)

    def uncapped(self, quantity: Decimal, *, rising: bool = False) -> Decimal:
        if quantity <= self.included:
            return ZERO
        if self.included:
            quantity = CONTEXT.subtract(quantity, self.included)
        if self.size:
            quantity = CONTEXT.divide(quantity, self.size).to_integral_value(ROUND_CEILING)
        if self.model in ("per_unit", "package"):
            return CONTEXT.multiply(quantity, self.rates[0])
        fees = self.fees or (ZERO,) * len(self.rates)
        below, start, tier = ZERO, ZERO, 0
        for end, rate, fee in zip(self.ends, self.rates, fees, strict=False):
            if quantity <= end:
                break
            if self.model == "graduated":
                below = CONTEXT.fma(CONTEXT.subtract(end, start), rate, CONTEXT.add(below, fee))
            elif rising:
                below = max(below, CONTEXT.fma(end, rate, fee))
            start, tier = end, tier + 1
        rate, fee = self.rates[tier], fees[tier]
        if self.model == "graduated":
            return CONTEXT.fma(CONTEXT.subtract(quantity, start), rate, CONTEXT.add(below, fee))
        return max(below, CONTEXT.fma(quantity, rate, fee))

    def costs(self, quantities: Floats, *, rising: bool = False) -> Floats:
        """`cost` for many quantities, in floats."""
        if self.model == "per_unit" and self.plain:
            return quantities * float(self.rates[0])
        billable = (quantities - float(self.included)).clip(min=0.0)
        reached = billable - _SLACK * quantities
        if self.size:
            billable = np.ceil(reached / float(self.size))
        ends, rates = np.array(self.ends, dtype=float), np.array(self.rates, dtype=float)
        fees = np.array(self.fees, dtype=float) if self.fees else np.zeros(len(rates))
        tier = np.searchsorted(ends, reached)
        if self.model == "graduated":
            starts = np.append(0.0, ends)
            below = np.append(0.0, np.cumsum(np.diff(starts) * rates[:-1] + fees[:-1]))
            costs = below[tier] + (billable - starts[tier]) * rates[tier] + fees[tier]
        else:
            peaks = np.append(0.0, np.maximum.accumulate(ends * rates[:-1] + fees[:-1]))
            costs = np.maximum(billable * rates[tier] + fees[tier], peaks[tier] if rising else 0.0)
        costs = np.where(reached > 0, costs, 0.0)
        return costs if self.cap is None else costs.clip(max=float(self.cap))

    def next_rate(self, quantity: Decimal) -> Decimal | None:
        """The rate of the first unit beyond `quantity` that is not free, whatever the cap."""
        billable = CONTEXT.subtract(quantity, self.included)
        ahead = self.rates[sum(end <= billable for end in self.ends) :]
        rate = next((rate for rate in ahead if rate), None)
        return CONTEXT.divide(rate, self.size) if rate and self.size else rate

    def scaled(self, share: Decimal) -> "Rate":
        return replace(
            self,
            rates=tuple(CONTEXT.multiply(rate, share) for rate in self.rates),
            fees=tuple(CONTEXT.multiply(fee, share) for fee in self.fees),
            cap=None if self.cap is None else CONTEXT.multiply(self.cap, share),
        )

    def to_json(self) -> dict[str, Any]:
        data: dict[str, Any] = {"model": self.model}
        if self.model in ("per_unit", "package"):
            data["rate"] = text(self.rates[0])
        else:
            ends = [*map(text, self.ends), None]
            data["tiers"] = [{"up_to": e, "rate": text(r)} for e, r in zip(ends, self.rates, strict=True)]
            for tier, fee in zip(data["tiers"], self.fees, strict=False):
                if fee:
                    tier["fee"] = text(fee)
        if self.size:
            data["size"] = text(self.size)
        if self.included:
            data["included"] = text(self.included)
        if self.cap is not None:
            data["cap"] = text(self.cap)
        if self.measure != "sum":
            data["measure"] = self.measure
        return data

    @classmethod
    def from_json(cls, data: object, path: str) -> "Rate":
        model = parse.choice(parse.mapping(data, path).get("model"), f"{path}.model", MODELS)
        required = {"per_unit": ("rate",), "package": ("rate", "size")}.get(model, ("tiers",))
        given = parse.fields(data, path, ("model", *required), _OPTIONS)
        if "tiers" in required:
            rate = cls(model, *_read_tiers(given["tiers"], f"{path}.tiers"))
        else:
            rate = cls(model, (), (parse.number(given["rate"], f"{path}.rate"),))
        size = None
        if model == "package":
            size = parse.number(given["size"], f"{path}.size", power=parse.QUANTITY)
            if not size:
                raise PricingError(f"{path}.size", "must be above 0")
        return replace(
            rate,
            size=size,
            included=parse.number(given.get("included", 0), f"{path}.included", power=parse.QUANTITY),
            cap=None if given.get("cap") is None else parse.number(given["cap"], f"{path}.cap"),
            measure=parse.choice(given.get("measure", "sum"), f"{path}.measure", MEASURES),
        )


def _read_tiers(
    data: object, path: str
) -> tuple[tuple[Decimal, ...], tuple[Decimal, ...], tuple[Decimal, ...]]:
    """The tiers' ends, rates and fees."""
    tiers = parse.items(data, path, 1, MAX_TIERS)
    ends: list[Decimal] = []
    rates, fees = [], []
    for i, entry in enumerate(tiers):
        at = f"{path}[{i}]"
        tier = parse.fields(entry, at, ("rate",), ("up_to", "fee"))
        rates.append(parse.number(tier["rate"], f"{at}.rate"))
        fees.append(parse.number(tier.get("fee", 0), f"{at}.fee"))
        if (tier.get("up_to") is None) != (i == len(tiers) - 1):
            raise PricingError(f"{at}.up_to", "the last tier, and only the last, must have no upper end")
        if tier.get("up_to") is not None:
            end = parse.number(tier["up_to"], f"{at}.up_to", power=parse.QUANTITY)
            start = ends[-1] if ends else ZERO
            if end <= start:
                raise PricingError(f"{at}.up_to", f"tiers must rise: it must be above {text(start)}")
            ends.append(end)
    return tuple(ends), tuple(rates), tuple(fees) if any(fees) else ()
