"""A sample shop on costs first, driven through the API. Each month lists at 3,000, on its first day."""

from datetime import date
from decimal import Decimal

from billing.models import Invoice
from customers.days import month_of
from tests.billing.office import Office
from tests.factories import START

TERMS = {
    "scheme": "costs_first",
    "monthly_costs": "6500",
    "limit_amount": "3000",
    "invoice_period": "monthly",
}
APRIL, MAY, JUNE = (date(2025, month, 1) for month in (4, 5, 6))


class Shop(Office):
    def start(self, prices=None, **terms):
        self.open(prices, **TERMS | terms)
        self.decide()
        return self

    def decide(self):
        self.sweep()
        (proposal,) = self.api.ok("GET", "schedules?status=proposed")["results"]
        for step in ("approve", "accept"):
            self.api.ok("POST", f"schedules/{proposal['id']}/{step}")

    def change(self, **terms):
        self.api.ok("PATCH", self.contract, terms)

    def use_on(self, day, quantity):
        self.set((day - START).days + 1, quantity)

    def go_to(self, day):
        self.wait((day - self.today).days)

    def total(self, since, until, amount):
        body = {"since": str(since), "until": str(until), "amount": str(amount)}
        return self.api.ok("POST", "customers/sample/revenue-totals", body)

    def month(self, revenue, *, pay=True, listed=3000):
        """Lives to the month's end and gives its revenue. Returns the latest invoice's subtotal."""
        since, until = month_of(self.today)
        self.use_on(since, listed)
        self.go_to(until)
        if revenue is not None:
            self.total(since, until, revenue)
            self.sweep()
        if pay:
            for invoice in Invoice.objects.unpaid():
                self.do(f"invoices/{invoice.pk}/payments")
        return self.subtotals()[-1] if self.subtotals() else None

    def subtotals(self):
        return list(Invoice.objects.order_by("id").values_list("subtotal", flat=True))

    def invoice(self, index=-1):
        return f"invoices/{list(Invoice.objects.order_by('id'))[index].pk}"

    def items(self, index=-1):
        items = self.api.ok("GET", f"{self.invoice(index)}/items")["results"]
        return [(item["kind"], Decimal(item["amount"]), item["detail"]) for item in items]
