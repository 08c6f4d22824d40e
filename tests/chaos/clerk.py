"""A clerk who records payments, corrects usage and credits invoices over HTTP, and keeps their own tally."""

from decimal import Decimal

from tests.chaos.sender import Sender

REASON = "Goodwill"


class Clerk(Sender):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.payments, self.usage, self.credits = [], {}, []

    def step(self):
        customer = self.random.choice(self.newest())
        (self._pay, self._correct, self._credit)[self.steps % 3](customer)

    def _pay(self, customer):
        amount, reference = Decimal(self.random.randint(1, 9999)) / 100, f"transfer {self.steps}"
        self.send("POST", f"customers/{customer}/payments", {"amount": str(amount), "reference": reference})
        self.payments.append((customer, reference, amount))

    def _correct(self, customer):
        # Of few days, so that some are corrected again, and downward.
        day, quantity = self.random.choice(self.days[:2]), self.random.randint(0, 9)
        self.send(
            "POST", f"customers/{customer}/usage", {"days": [{"day": str(day), "usage": {"disk": quantity}}]}
        )
        self.usage[customer, day] = quantity

    def _credit(self, customer):
        found = self.send("GET", f"invoices?customer={customer}&kind=invoice&limit=5").json()["results"]
        if issued := [invoice for invoice in found if invoice["number"] and Decimal(invoice["total"]) > 1]:
            invoice, reason = self.random.choice(issued)["id"], f"{REASON} {self.steps}"
            body, once = {"amount": "0.25", "reason": reason}, {"Idempotency-Key": reason}
            # A correction may have left nothing to credit.
            if self.send("POST", f"invoices/{invoice}/credit", body, once, allow=(400, 409)).ok:
                self.credits.append((invoice, reason, Decimal("-0.25")))
