"""How a customer's sales are taxed, and from which day."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from django.db import models

from pricing.exact import ZERO, text

REVERSE_CHARGE_WORDS = (
    "Reverse charge: the recipient is liable for the VAT (Article 196 of Directive 2006/112/EC)."
)
OUTSIDE_SCOPE_WORDS = "Not subject to VAT."


class Treatment(models.TextChoices):
    TAXED = "taxed"
    REVERSE_CHARGE = "reverse_charge", "Reverse charge"
    EXEMPT = "exempt"
    OUTSIDE_SCOPE = "outside_scope", "Outside scope"


TAXED = Treatment.TAXED.value


class NamedTax(NamedTuple):
    name: str
    rate: Decimal


class TaxTerms(NamedTuple):
    """The fields are named as the customer's. Every tax is a percentage of the amount before any tax."""

    tax_rate: Decimal
    tax_name: str = ""
    other_taxes: tuple[NamedTax, ...] = ()
    tax_treatment: str = TAXED
    tax_note: str = ""

    def __str__(self) -> str:
        if self.tax_treatment != TAXED:
            return str(Treatment(self.tax_treatment).label)
        taxes = (NamedTax(self.tax_name, self.tax_rate), *self.other_taxes)
        return " and ".join(f"{name} {text(rate)}%".strip() for name, rate in taxes)

    @property
    def bears_tax(self) -> bool:
        return bool(self.tax_rate or self.other_taxes)

    def applied(self) -> "TaxTerms":
        """What an invoice's line keeps: no rate that is not charged, and a note only as the ground for no tax."""
        if self.tax_treatment == Treatment.REVERSE_CHARGE:
            return TaxTerms(ZERO, tax_treatment=self.tax_treatment, tax_note=REVERSE_CHARGE_WORDS)
        if self.tax_treatment == Treatment.EXEMPT:
            return TaxTerms(ZERO, tax_treatment=self.tax_treatment, tax_note=self.tax_note)
        if self.tax_treatment == Treatment.OUTSIDE_SCOPE:
            return TaxTerms(
                ZERO, tax_treatment=self.tax_treatment, tax_note=self.tax_note.strip() or OUTSIDE_SCOPE_WORDS
            )
        return self._replace(tax_note="") if self.tax_rate and self.tax_note else self

    def beyond_the_rate(self) -> dict[str, Any] | None:
        """The rest as JSON, or None where the rate says it all."""
        if self[1:] == ("", (), TAXED, ""):
            return None
        return {
            "format": 1,
            "name": self.tax_name,
            "others": [[name, text(rate)] for name, rate in self.other_taxes],
            "treatment": self.tax_treatment,
            "note": self.tax_note,
        }

    @classmethod
    def read(cls, rate: Decimal | str, rest: Mapping[str, Any] | None) -> "TaxTerms":
        if not rest:
            return cls(Decimal(rate))
        return cls(Decimal(rate), rest["name"], named_taxes(rest["others"]), rest["treatment"], rest["note"])


def named_taxes(stored: Sequence[Sequence[str]]) -> tuple[NamedTax, ...]:
    return tuple(NamedTax(name, Decimal(rate)) for name, rate in stored)


# Terms by their first day, in order. The first has `date.min`.
Periods = dict[date, TaxTerms]


def terms_on(periods: Periods, day: date) -> TaxTerms:
    return next(terms for start, terms in reversed(periods.items()) if start <= day)


def changed(periods: Periods, values: Mapping[str, Any], first_day: date | None) -> Periods:
    """Each value holds from `first_day` until that field's own next change. With no day, it holds throughout."""
    if first_day is None:
        periods = {start: terms._replace(**values) for start, terms in periods.items()}
    else:
        before = terms_on(periods, first_day)
        periods = dict(sorted({**periods, first_day: before}.items()))
        for start, terms in periods.items():
            if start >= first_day:
                values = {
                    name: new for name, new in values.items() if getattr(terms, name) == getattr(before, name)
                }
                periods[start] = terms._replace(**values)
    earlier = [None, *periods.values()]
    return {
        start: terms for (start, terms), last in zip(periods.items(), earlier, strict=False) if terms != last
    }
