"""What every form of revenue function can do."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from decimal import Context, Decimal, localcontext
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from pricing import arrays
from pricing.arrays import Floats
from pricing.exact import CONTEXT, Usage, amount, check_usage, text

# A steep curve can give any number at all. Revenue and prices stop here, so that they can be stored.
LARGEST = Decimal("1e18")
_LARGEST = float(LARGEST)

_SHORT = Context(prec=6, rounding=CONTEXT.rounding)


class RevenueFunction(ABC):
    """Defined for any usage. A resource that it does not name earns nothing."""

    form: ClassVar[str]

    def value(self, usage: Usage) -> Decimal:
        check_usage(usage)
        with localcontext(CONTEXT):
            return amount(max(-LARGEST, min(self.at(usage), LARGEST)))

    def values(self, resources: Sequence[str], usage: ArrayLike) -> Floats:
        """`value` for many days, in floats. `usage` has one column for each of `resources`."""
        return self.of_checked(resources, arrays.usage_table(resources, usage))

    def of_checked(self, resources: Sequence[str], usage: Floats) -> Floats:
        values = self.over(arrays.select(self.resources, resources, usage))
        return np.minimum(np.maximum(values, -_LARGEST), _LARGEST)

    @property
    @abstractmethod
    def resources(self) -> tuple[str, ...]: ...

    @property
    @abstractmethod
    def rising(self) -> bool:
        """True if revenue is certain never to fall as usage rises, at any usage."""

    @abstractmethod
    def rewards(self, code: str) -> bool:
        """Whether more of this resource earns more, at least somewhere."""

    @abstractmethod
    def falls(self) -> list[str]:
        """Where the report itself says that more usage earns less, in plain words."""

    @abstractmethod
    def at(self, usage: Usage) -> Decimal:
        """The unrounded value of checked usage. The caller has entered `exact.CONTEXT`."""

    @abstractmethod
    def over(self, usage: Floats) -> Floats:
        """The values of checked usage, with one column for each of this function's own resources."""

    @abstractmethod
    def describe(self) -> str: ...

    @abstractmethod
    def to_json(self) -> dict[str, Any]: ...


def short(number: Decimal) -> str:
    """A number for a sentence: to the cent when it is large, and to six digits when it is small."""
    if number.adjusted() >= 4:
        return text(CONTEXT.quantize(number, Decimal("0.01")))
    return text(_SHORT.plus(number))
