"""The model's own account of the rate that each day bears, and of the tax on an invoice of sales alone."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction

from billing.models import Invoice
from tests.billing.simulation.books import agree
from tests.billing.simulation.model import half_up


@dataclass
class TaxedDay:
    """A day has one rate, and keeps it while an invoice stands that has billed it at that rate."""

    rate: Fraction
    # The invoices that billed the day itself or reinstated it, and those that only raised what it bills.
    whole: set = field(default_factory=set)
    raised: set = field(default_factory=set)
    # While the day waits to be reinstated, the last charge before its void was taken back.
    taken_back: int | None = None

    def after(self, invoice, lines, today, void):
        """`lines` are those that the invoice has for this day."""
        if any(line["kind"] == "day" for line in lines):
            return TaxedDay(today, whole={invoice})
        if sum(line["billed"] for line in lines) <= 0:
            return self
        offsets = [line["id"] for line in lines if line["against"] and line["billed"] > 0]
        if self.taken_back and max(offsets, default=0) > self.taken_back:
            self.taken_back = None
            day = self if self.whole - void else TaxedDay(today)
            day.whole.add(invoice)
        else:
            day = self if (self.whole | self.raised) - void else TaxedDay(today, taken_back=self.taken_back)
            day.raised.add(invoice)
        return day


class Taxes:
    def __init__(self, books):
        self.books, self.days, self.checked = books, {}, set()

    def check(self, today, *, ours):
        """Each invoice as it is issued. `today` is the customer's rate, and a platform's lines have none."""
        for key, invoice in self.books.invoices.items():
            if invoice["stage"] == "draft" or key in self.checked:
                continue
            if not invoice["corrects_id"]:
                before = self.check_lines(invoice, today) if ours else {}
                self.check_sum(invoice, before, today)
            self.checked.add(key)

    def take_back(self, invoice):
        """A void. A credit note has no lines, so no day is taxed anew for it."""
        for day in self.by_day(invoice).keys() & self.days.keys():
            self.days[day].taken_back = self.days[day].taken_back or max(self.books.charges)

    def by_day(self, key):
        days = defaultdict(list)
        for line, printed in zip(self.books.lines[key], self.books.printed(key), strict=True):
            if isinstance(printed.on, date):
                days[line["contract_id"], printed.on].append(line)
        return days

    def check_lines(self, invoice, today):
        """Returns the rates that its days had before it."""
        key, before = invoice["id"], {}
        void = {other for other, row in self.books.invoices.items() if row["stage"] == "void"}
        for day, lines in self.by_day(key).items():
            # A correction can be issued while its day still waits on a draft.
            if day not in self.days and all(line["kind"] != "day" for line in lines):
                continue
            taxed = self.days.get(day, TaxedDay(today))
            before[day], self.days[day] = taxed.rate, taxed.after(key, lines, today, void)
            for line in lines:
                if line["billed"]:
                    agree(f"Tax rate of {day[1]} on invoice {key}", line["tax_rate"], self.days[day].rate)
        return before

    def check_sum(self, invoice, before, today):
        lines, bases = self.books.lines[invoice["id"]], defaultdict(Fraction)
        # A document that corrects anything may move sums between the contract's rates: see `World.check_rates`.
        if not lines or any(line["kind"] not in ("day", "extra") or line["billed"] < 0 for line in lines):
            return
        for line in lines:
            bases[line["tax_rate"]] += line["billed"]
        if invoice["replaces_id"] and before:
            self.move_for_reissue(invoice, bases, before, today)
        tax = sum(half_up(base * rate / 100, 100) for rate, base in bases.items())
        agree(f"Tax of invoice {invoice['id']}", invoice["tax"], tax)

    def move_for_reissue(self, invoice, bases, before, today):
        """Its days' corrections come along to today's rate, and it leaves no old rate below nothing."""
        others = Invoice.objects.filter(pk__in=self.checked, contract=invoice["contract_id"])
        standing = defaultdict(Fraction)
        for other in others.exclude(stage="void"):
            for tax in other.taxes:
                standing[Fraction(tax.rate)] += Fraction(tax.base)
            for day, lines in self.by_day(other.pk).items():
                if day in before:
                    corrected = sum(line["billed"] for line in lines)
                    bases[before[day]] -= corrected
                    bases[today] += corrected
        for rate in standing.keys() - {today}:
            short = max(0, -standing[rate] - bases[rate])
            bases[rate] += short
            bases[today] -= short
