"""The taxes that an invoice prints, and their stored form."""

from decimal import Decimal
from typing import Any, NamedTuple

from customers.tax_terms import TAXED, TaxTerms, Treatment
from pricing.exact import ZERO, text

TaxKey = tuple[Decimal, str, str, str, bool]


class TaxLine(NamedTuple):
    """One tax at one rate. The bases of those that are not `additional` sum to the subtotal."""

    rate: Decimal
    base: Decimal
    amount: Decimal
    name: str = ""
    treatment: str = TAXED
    # The ground for charging no tax.
    note: str = ""
    # One of a customer's `other_taxes`. Its base repeats that of another line, so leave it out of sums of bases.
    additional: bool = False

    @property
    def key(self) -> TaxKey:
        return self.rate, self.name, self.treatment, self.note, self.additional

    @property
    def label(self) -> str:
        how = f"{text(self.rate)}%" if self.treatment == TAXED else Treatment(self.treatment).label.lower()
        return f"{self.name or 'Tax'} ({how})"

    @classmethod
    def under(cls, terms: TaxTerms, base: Decimal = ZERO, amount: Decimal = ZERO) -> "TaxLine":
        """The line for the first tax of those terms."""
        return cls(terms.tax_rate, base, amount, terms.tax_name, terms.tax_treatment, terms.tax_note)

    @classmethod
    def all_under(cls, terms: TaxTerms) -> list["TaxLine"]:
        others = (cls(rate, ZERO, ZERO, name, additional=True) for name, rate in terms.other_taxes)
        return [cls.under(terms), *others]


def stored_form(taxes: list[TaxLine]) -> dict[str, Any]:
    return {"format": 3, "rates": [[*map(str, tax[:3]), *tax[3:]] for tax in taxes]}
