"""Staff at work through the API, on one sample customer, with a clock that they move."""

from decimal import Decimal

from django.db.models import Sum

from billing.models import Charge, Contract, Invoice
from billing.run import run_billing
from tests.factories import DAY, START, make_resource, noon, per_unit
from tests.waterline.api.world import Api

NEED_A_REASON = ("void", "credit", "credits", "reinstate", "reverse", "write-offs")
WHY = {"reason": "A sample mistake."}


def day(number):
    """Day 1 is the contract's first."""
    return str(START + DAY * (number - 1))


class Office:
    def __init__(self, clock):
        self.api, self.clock, self.today = Api(), clock, START
        make_resource("cpu")
        self.api.ok("POST", "customers", {"external_id": "sample"})

    def price_list(self, code, prices):
        self.api.ok("POST", "price-lists", {"code": code, "currency": "USD", "prices": prices})
        return code

    def open(self, prices=None, starts_on=START, **terms):
        code = self.price_list(f"list-{Contract.objects.count()}", prices or per_unit(cpu="1"))
        body = {"customer": "sample", "price_list": code, "starts_on": str(starts_on), **terms}
        self.contract = f"contracts/{self.api.ok('POST', 'contracts', body)['id']}"
        self.versions = f"price-lists/{code}/versions"

    def open_scheduled(self, **terms):
        """At 1 a unit, 80 units are charged 20, and 500 units 1,700.

        A unit earns 4, and usage was 0 and 100 in turn. The level of 300 makes 400 - 300 the price of two days.
        """
        self.open(carry=False, window_days=56, **{"day_cap": None, "recompute_days": 365} | terms)
        history = [{"day": day(-n), "usage": {"cpu": 100 * (n % 2)}} for n in range(56)]
        self.api.ok("POST", "customers/sample/usage", {"days": history})
        self.agree({"form": "rates", "base": "0", "rates": {"cpu": "4"}})

    def agree(self, function):
        self.api.ok("POST", "customers/sample/revenue-reports", {"function": function})
        self.sweep()
        (proposal,) = self.api.ok("GET", "schedules?status=proposed")["results"]
        for step in ("approve", "accept"):
            self.api.ok("POST", f"schedules/{proposal['id']}/{step}")

    def sweep(self):
        run_billing(now=noon(self.today))

    def wait(self, days=1, *, sweep=True):
        self.today += DAY * days
        self.clock.move_to(noon(self.today))
        if sweep:
            self.sweep()

    def set(self, number, quantity, code="cpu", **more):
        body = {"days": [{"day": day(number), "usage": {code: str(quantity)}}], **more}
        return self.api.ok("POST", "customers/sample/usage", body)

    def use(self, *quantities):
        """Lives through a day for each, and returns the path of the latest invoice."""
        for quantity in quantities:
            self.set((self.today - START).days + 1, quantity)
            self.wait()
        latest = Invoice.objects.order_by("id").last()
        return latest and f"invoices/{latest.pk}"

    def mend(self, number, quantity):
        self.set(number, quantity)
        self.sweep()

    def do(self, path, **body):
        reason = WHY if path.endswith(NEED_A_REASON) else {}
        return self.api.ok("POST", path, reason | body)

    def refusal(self, method, path, **body):
        """The message. The books must be as they were."""
        reason = WHY if path.endswith(NEED_A_REASON) else {}
        before = self.books()
        reply = self.api(method, path, reason | body)
        assert reply.status_code in (400, 409, 422), reply.text
        assert self.books() == before
        return reply.json()["detail"]

    def books(self):
        return [list(model.objects.order_by("id").values()) for model in (Charge, Invoice, Contract)]

    def end(self):
        self.do(f"{self.contract}/end", ends_on=str(self.today))
        self.sweep()

    def billed(self, column="subtotal"):
        """All invoices and credit notes that are not void."""
        issued = Invoice.objects.filter(stage__in=["issued", "forwarded", "nothing_due"])
        return issued.aggregate(sum=Sum(column, default=0))["sum"]

    def billed_tomorrow(self, column="subtotal"):
        self.wait()
        return self.billed(column)

    def balance(self):
        return Decimal(self.api.ok("GET", self.contract)["balance"])
