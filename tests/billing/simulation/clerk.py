"""A clerk who knows only the public API, and notes what they did. `MOVES` is all that they may do."""

from collections import defaultdict
from decimal import Decimal

from tests.billing.office import WHY, day
from tests.factories import START, per_unit

TIERS = [{"up_to": "600", "rate": "1"}, {"up_to": None, "rate": "0.5"}]
LISTS = {
    "daily": per_unit(cpu="1"),
    "volume": {"period": "month", "rates": {"cpu": {"model": "volume", "tiers": TIERS}}},
}
UNITS = [0, "30.004", 80, 80, 100, 500, 500]
EXCHANGE_RATES = ["0.9", "0.5", "1.234567", "0.7", "2"]
ACCOUNT = "customers/sample"


class Clerk:
    def __init__(self, office, *, prices, scheme, tax_rate, **terms):
        self.office, self.prices, self.scheme = office, prices, scheme
        self.weekly = terms["invoice_period"] == "weekly"
        self.usage, self.discounts, self.end = defaultdict(Decimal), {1: 0}, None
        self.extras, self.promotions, self.receipts, self.write_offs = {}, [], [], []
        # By void invoice or credit note: what it says before tax, and the most that it can have forgiven.
        self.gifts = {}
        self.cash, self.corrected, self.told = 0, False, []
        office.api.ok("PATCH", ACCOUNT, {"tax_rate": tax_rate})
        office.api.ok("PATCH", "seller", {"tax_currency": "EUR"})
        self.give_a_rate(1)
        if scheme == "steady":
            office.open_scheduled(prices=LISTS[prices], day_cap=3, **terms)
        elif scheme == "costs_first":
            office.open(LISTS[prices], scheme=scheme, monthly_costs="310", limit_amount="400", **terms)
            office.sweep()
            for step in ("approve", "accept"):
                office.do(f"schedules/{self.get('schedules')[0]['id']}/{step}")
        else:
            office.open(LISTS[prices], scheme="list", **terms)

    @property
    def today(self):
        """Day 1 is the contract's first."""
        return (self.office.today - START).days + 1

    def give_a_rate(self, number):
        rate = EXCHANGE_RATES[number % len(EXCHANGE_RATES)]
        self.office.do("exchange-rates", currency="USD", day=day(number), rate=rate)

    def get(self, path):
        found = self.office.api.ok("GET", path)
        assert not found.get("next")
        return found.get("results", found)

    def attempt(self, path, method="POST", **body):
        """The reply, or None if it was refused."""
        reply = self.office.api(method, path, body or None)
        assert reply.status_code < 300 or reply.status_code in (400, 409), f"Crashed: {reply.text}"
        refusal = reply.status_code >= 300 and reply.json()["detail"]
        self.told.append(
            f"day {self.today}: {method} {path} {body} {f'REFUSED: {refusal}' if refusal else ''}"
        )
        return None if refusal else reply.json() if reply.content else {"done": True}

    def documents(self):
        return sorted(self.get("invoices?limit=200"), key=lambda one: one["id"])

    def pick(self, random, *statuses, kind="invoice"):
        found = [one for one in self.documents() if one["status"] in statuses and kind in (None, one["kind"])]
        return found[int(random.random() * len(found))] if found else None

    def paid(self, payment, *, reversal=False):
        if payment:
            self.cash += (amount := Decimal(payment["amount"]))
            assert self.cash >= 0 or amount > 0 or reversal, f"Cash: {-self.cash} went out that never came in"

    def gave(self, document, invoice, *, whole):
        """A gift of a whole invoice also forgives what its days had deferred, and what promotions had covered."""
        face = most = abs(Decimal(document["subtotal"]))
        if whole:
            lines = self.get(f"invoices/{invoice['id']}/lines?limit=200")
            most = sum(max(Decimal(line["list_amount"]), Decimal(line["amount"]), 0) for line in lines)
            covers = [line for line in lines if line["description"].startswith("Promotion")]
            face -= sum(Decimal(line["amount"]) for line in covers if document is invoice)
        self.gifts[document["id"]] = face, most


OPEN = ("issued", "overdue")


def a_day_passes(clerk, random):
    clerk.usage[clerk.today] = units = Decimal(random.choice(UNITS))
    clerk.told.append(f"day {clerk.today}: {units} units")
    clerk.office.set(clerk.today, units)
    clerk.give_a_rate(clerk.today + 1)
    # Weeks would seldom end, a day at a time.
    clerk.office.wait(days := random.choice([1, 4]) if clerk.weekly else 1)
    monday = clerk.today - clerk.office.today.weekday()
    if clerk.scheme == "costs_first" and monday > clerk.today - days:
        week = {"since": day(max(monday - 7, 1)), "until": day(monday)}
        clerk.attempt(f"{ACCOUNT}/revenue-totals", **week, amount=random.choice(["0", "100", "5000"]))
        clerk.office.sweep()


def mend(clerk, random):
    number, units = random.randint(1, clerk.today), Decimal(random.choice(UNITS))
    clerk.attempt(f"{ACCOUNT}/usage", days=[{"day": day(number), "usage": {"cpu": str(units)}}])
    clerk.office.sweep()
    clerk.usage[number], clerk.corrected = units, True


def discount(clerk, random):
    number, percent = random.randint(1, clerk.today), random.choice([10, 50, 100])
    terms = {"discount_percent": percent, "price_list_from": day(number), "backdate": True}
    if clerk.attempt(clerk.office.contract, "PATCH", **terms):
        clerk.discounts = {first: was for first, was in clerk.discounts.items() if first < number}
        clerk.discounts[number], clerk.corrected = percent, True
        clerk.office.sweep()


def change_tax(clerk, random):
    clerk.attempt(ACCOUNT, "PATCH", tax_rate=random.choice(["0", "7.7", "20"]))


def end(clerk, random):
    number = random.choice([clerk.today, random.randint(1, clerk.today)])
    if clerk.attempt(f"{clerk.office.contract}/end", ends_on=day(number), backdate=True):
        clerk.corrected |= number < clerk.today
        clerk.end = number


def leave(clerk, _):
    path, known = f"{clerk.office.contract}/leave", {one["id"] for one in clerk.documents()}
    shown = clerk.attempt(path, preview=True)
    assert bool(clerk.attempt(path)) == bool(shown)
    if shown and shown["at_once"]:
        made = [Decimal(one["total"]) for one in clerk.documents() if one["id"] not in known]
        assert sum(made) == Decimal(shown["total"]), "Leaving cost another sum than was shown"


def go_on(clerk, _):
    if clerk.end and clerk.attempt(f"{clerk.office.contract}/end", "DELETE"):
        clerk.end, clerk.corrected = None, True
        clerk.office.sweep()


def extra(clerk, random):
    if clerk.extras and random.random() < 0.6:
        if clerk.attempt(f"charges/{(key := random.choice(list(clerk.extras)))}/withdraw"):
            del clerk.extras[key]
    elif added := clerk.attempt(f"{clerk.office.contract}/extras", description="Training", amount="200"):
        clerk.extras[added["id"]] = 200


def promote(clerk, random):
    if clerk.promotions and random.random() < 0.3:
        clerk.attempt(f"credits/{random.choice(clerk.promotions)}/reverse", **WHY)
        clerk.corrected = True
    else:
        terms = {
            "amount": random.choice(["10", "100", "1000"]),
            "expires_on": random.choice([None, day(clerk.today + 2)]),
        }
        clerk.promotions.append(clerk.attempt(f"{ACCOUNT}/credits", **terms, **WHY)["id"])


def void(clerk, random):
    if (invoice := clerk.pick(random, *OPEN, "paid")) and clerk.attempt(
        f"invoices/{invoice['id']}/void", **WHY
    ):
        clerk.gave(invoice, invoice, whole=True)
        # A refund that it carried goes on the next invoice.
        lines = clerk.get(f"invoices/{invoice['id']}/lines?limit=200")
        clerk.corrected |= any(line["kind"] != "offset" and Decimal(line["amount"]) < 0 for line in lines)


def reissue(clerk, random):
    if invoice := clerk.pick(random, *OPEN):
        clerk.attempt(f"invoices/{invoice['id']}/void", reissue=True, **WHY)
        for one in clerk.documents():
            if one["corrects"] and one["replaces"] in clerk.gifts:
                clerk.gifts[one["id"]] = clerk.gifts.pop(one["replaces"])


def credit(clerk, random):
    amount = random.choice([{}, {"amount": "3.17"}, {"amount": "410.03"}])
    invoice = clerk.pick(random, *OPEN, "paid", "written_off")
    if invoice and (note := clerk.attempt(f"invoices/{invoice['id']}/credit", **amount, **WHY)):
        clerk.gave(note, invoice, whole=not amount)


def take_a_gift_back(clerk, random):
    if clerk.gifts and clerk.attempt(
        f"invoices/{(key := random.choice(list(clerk.gifts)))}/reinstate", **WHY
    ):
        del clerk.gifts[key]
        clerk.corrected = True


def write_off(clerk, random):
    if clerk.write_offs and random.random() < 0.2:
        clerk.attempt(f"write-offs/{random.choice(clerk.write_offs)}/reverse", **WHY)
    elif invoice := clerk.pick(random, *OPEN):
        amount = random.choice([{}, {}, {"amount": "15"}])
        if written := clerk.attempt(f"invoices/{invoice['id']}/write-offs", **amount, **WHY):
            clerk.write_offs.append(written["id"])


def pay(clerk, random):
    amount = random.choice(["20", "500"])
    if random.random() < 0.5:
        clerk.paid(receipt := clerk.attempt(f"{ACCOUNT}/payments", amount=amount))
        clerk.receipts.append(receipt["id"])
    elif invoice := clerk.pick(random, *OPEN):
        assert clerk.attempt(f"invoices/{invoice['id']}/payments", amount=amount, keep_excess=True)
        clerk.paid({"amount": amount})


def refund(clerk, random):
    """Its amounts are those of no payment, so none takes a mistake back."""
    invoice = random.random() < 0.5 and clerk.pick(random, *OPEN, "paid", "credited", kind=None)
    path = f"invoices/{invoice['id']}" if invoice else ACCOUNT
    if receipt := clerk.attempt(f"{path}/payments", amount=random.choice(["-15", "-300", "-1000"])):
        clerk.paid(receipt)
        clerk.receipts += [] if invoice else [receipt["id"]]


def reverse_a_payment(clerk, random):
    if clerk.receipts:
        clerk.paid(clerk.attempt(f"payments/{random.choice(clerk.receipts)}/reverse", **WHY), reversal=True)


def set_off(clerk, _):
    clerk.attempt(f"{ACCOUNT}/account/set-off")


def issue(clerk, random):
    if draft := clerk.pick(random, "draft", kind=None):
        clerk.attempt(f"invoices/{draft['id']}/issue")


# How often each is made. A move takes the clerk and a random generator, and notes on the clerk what the truths need.
MOVES = {
    a_day_passes: 8,
    mend: 4,
    discount: 2,
    change_tax: 2,
    end: 2,
    leave: 1,
    go_on: 1,
    extra: 2,
    promote: 4,
    void: 3,
    reissue: 1,
    credit: 3,
    take_a_gift_back: 1,
    write_off: 4,
    pay: 2,
    refund: 2,
    reverse_a_payment: 1,
    set_off: 1,
    issue: 2,
}
# What these forgive depends on what was charged, so two stories that have them cannot be compared.
GIVING = {void, credit}
