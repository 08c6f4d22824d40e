"""One customer in the product and in the model, side by side."""

from collections import Counter, defaultdict
from datetime import date
from fractions import Fraction
from functools import cached_property, partial
from random import Random

from django.db.models import Min

from billing.accounts.summary import account_of
from billing.closing.drafts import issue_invoice
from billing.contracts.end import end_contract
from billing.contracts.terms import open_contract
from billing.corrections.documents import reinstate
from billing.corrections.previews import preview
from billing.models import Invoice, Schedule
from billing.prices.publish import create_price_list
from billing.run import bill_customers
from billing.schedules.decide import accept_schedule, approve_schedule
from customers.common.errors import Refused
from customers.revenue import set_daily_revenue
from tests.billing.simulation.books import CENT, Books, agree, all_that_is_stored
from tests.billing.simulation.model import DAY
from tests.billing.simulation.rules import Account, PriceList
from tests.billing.simulation.taxes import Taxes
from tests.factories import by_staff, make_customer, make_resource, noon, report, use

# A Thursday, so that the first weekly invoice is short and the second spans two months.
START = date(2025, 2, 20)
QUANTITIES = [0, 1, 4, 10, 25, 100]
TIERS = [{"up_to": "60", "rate": "2"}, {"up_to": None, "rate": "0.5"}]
PERIODS = ["daily", "daily", "weekly", "monthly"]
PRICING = {
    "list": {"scheme": "list"},
    "steady": {"scheme": "steady"},
    "linear": {"scheme": "linear"},
    "revenue": {"scheme": "steady", "basis": "revenue"},
    "costs_first": {"scheme": "costs_first", "monthly_costs": 868, "invoice_period": "weekly"},
}


class World:
    def __init__(self, seed):
        self.random, self.now = Random(seed), noon(START)
        self.books, self.accounts, self.story, self.done = Books(), {}, [], Counter()
        self.usage, self.revenue = defaultdict(int), {}
        self.swept, self.idle_until, self.foretold = False, START, None
        self.cash, self.receipts = 0, []
        choose = self.random.choice
        self.periods = choose([["day"], ["day"], ["month"], ["month"], ["day", "month"]])
        self.pricing = choose(["list", "steady", "steady", "linear", "revenue"])
        self.issuer = choose([{}] * 5 + [{"issuer": "platform", "issuer_reference": "sample"}])
        self.tax_rate = choose(["0", "7.7", "20"])
        self.promoting = self.random.random() < 0.25
        self.customer = make_customer(tax_rate=self.tax_rate)
        make_resource()
        self.lists = dict(self.new_list(code) for code in "ab")
        history = [choose(QUANTITIES[1:]) for _ in range(8)]
        use(self.customer, START - DAY * 8, *history)
        earned = [(START - DAY * (8 - n), quantity * 5) for n, quantity in enumerate(history)]
        set_daily_revenue(customer=self.customer, days=earned, now=self.now)
        self.usage.update({day: quantity for (day, _), quantity in zip(earned, history, strict=True)})
        report(self.customer, START, cpu="5")
        self.open(START)
        self.sweep()

    @property
    def today(self):
        return self.now.date()

    @cached_property
    def taxes(self):
        return Taxes(self.books)

    def tell(self, *words):
        self.story.append(" ".join(map(str, [self.today, *words])))

    def new_prices(self):
        choose, period = self.random.choice, self.random.choice(self.periods)
        rate = choose(
            [{"model": "per_unit", "rate": rate} for rate in ("0.1", "1", "3")]
            + [{"model": "volume", "tiers": TIERS}]
        )
        # 8.68 is a whole number of cents a day in February and in March.
        fee, minimum = choose(["0", "0", "8.68"]), choose(["0", "0", "868" if period == "month" else "5"])
        rate = rate | {"included": choose(["0", "0", "20"])}
        return {"period": period, "fee": fee, "minimum": minimum, "rates": {"cpu": rate}}

    def new_list(self, code):
        prices, long_ago = self.new_prices(), START - DAY * 30
        self.tell("list", code, prices)
        stored = create_price_list(code=code, currency="USD", prices=prices, **by_staff(long_ago))
        return stored, PriceList({stored.versions.get().pk: (date.min, prices)})

    def open(self, starts_on):
        choose, stored = self.random.choice, self.random.choice(list(self.lists))
        terms = {
            "min_history_days": 5,
            "window_days": 14,
            "review_threshold": None,
            "limit_amount": choose([None, None, 15, 80]),
            "day_cap": choose([None, 2, 3]),
            "carry_days": choose([5, 730]),
            "pay_ahead": choose([True, True, False]),
            "dormant_days": choose([None, 2, 3]),
            "invoice_period": choose(PERIODS),
            "review_invoices": choose([False, False, False, True]),
            "minimum_invoice": choose([None, None, None, 30]),
        }
        terms |= PRICING[self.pricing] | self.issuer
        if contract := self.do(
            open_contract, customer=self.customer, price_list=stored, starts_on=starts_on, **terms
        ):
            self.accounts[contract.pk] = Account(starts_on, [(date.min, self.lists[stored])], [(date.min, 0)])

    def do(self, action, *, allowed=None, twice=False, foretold=False, **arguments):
        """The result, or None if it was refused. `allowed` is the model's verdict, where it has one."""
        staff = by_staff(self.now) if "actor" in action.__annotations__ else {"now": self.now}
        run, name = partial(action, **arguments, **staff), action.__name__
        shown = {
            key: getattr(value, "pk", value)
            for key, value in arguments.items()
            if key not in ("customer", "reason")
        }
        self.tell(name, shown)
        foretold = foretold and self.swept and self.random.random() < 0.3
        stored = all_that_is_stored()
        try:
            if foretold:
                before, change = (
                    self.totals(),
                    preview(run, [self.customer.pk], bill=True, now=self.now).changes[0],
                )
                assert all_that_is_stored() == stored, "A preview stored something"
            result = run()
        except Refused as refusal:
            self.story[-1] += f" REFUSED: {refusal}"
            assert all_that_is_stored() == stored, "A refused action changed something"
            assert allowed is not True, "Refused, and the model allows it"
            self.done[f"{name} refused"] += 1
            return None
        assert allowed is not False, "Done, and the model refuses it"
        self.done[name] += 1
        if action is reinstate:
            self.taxes.take_back(arguments["invoice"].pk)
        self.swept = False
        if foretold:
            self.foretold = before[0] + Fraction(change.change), before[1] + Fraction(change.balance_change)
        if twice and self.random.random() < 0.2:
            # The model is not told, so whatever the repeat moves shows as a difference.
            self.do(action, **arguments)
        return result if result is not None else True

    def totals(self):
        balances = (Fraction(contract.balance) for contract in self.books.contracts.values())
        return sum(map(self.books.billed, self.accounts)), sum(balances)

    def sweep(self):
        self.tell("sweep")
        bill_customers(customer_ids=[self.customer.pk], now=self.now)
        for schedule in Schedule.objects.filter(status="proposed"):
            if self.do(approve_schedule, schedule=schedule) and schedule.needs_acceptance:
                self.do(accept_schedule, schedule=schedule)
        self.swept = True
        self.check()

    def check(self):
        books = self.books
        books.read(self.accounts)
        self.check_tax()
        if not self.swept:
            return
        for key, account in self.accounts.items():
            contract = books.contracts[key]
            assert not contract.held_reason, f"Held: {contract.held_reason}"
            closed = min(self.today, account.end or date.max)
            assert all(account.start + DAY * n in account.cost for n in range((closed - account.start).days))
            books.check_days(key, account, self.usage, self.revenue, by_month="month" in self.periods)
            books.check_sums(key, account)
        books.check_promotions(self.accounts)

    def check_tax(self):
        """Rule 5, on each invoice as it is issued."""
        self.taxes.check(Fraction(self.tax_rate), ours=not self.issuer)

    def check_rates(self):
        """Over a contract, what is billed at each rate is never below zero, and its tax follows from that."""
        bases, taxes = defaultdict(Fraction), defaultdict(Fraction)
        documents = list(Invoice.objects.exclude(stage="void"))
        for invoice in documents:
            for tax in invoice.taxes:
                bases[invoice.contract_id, Fraction(tax.rate)] += Fraction(tax.base)
                taxes[invoice.contract_id, Fraction(tax.rate)] += Fraction(tax.amount)
        for (key, rate), base in bases.items() if not self.issuer else ():
            assert base >= 0, f"Below nothing at {float(rate)}%: {float(base)}"
            agree(f"Tax at {float(rate)}%", taxes[key, rate], base * rate / 100, CENT * len(documents))

    def check_account(self):
        """What the customer owes is all that was issued, less what was written off and the money that came."""
        stored = account_of(customer=self.customer, now=self.now)
        issued = [invoice for invoice in self.books.invoices.values() if invoice["stage"] == "issued"]
        owed = sum(invoice["total"] - invoice["written_off"] for invoice in issued) - Fraction(self.cash)
        agree("Owed", Fraction(stored.due - stored.prepaid - stored.refundable), owed)
        assert min(stored.due, stored.prepaid, stored.refundable, stored.promotions) >= 0

    def step(self, seed, actions):
        """A step draws from a seed of its own, so that a story can be shortened by leaving steps out."""
        self.random = Random(seed)
        (action,) = self.random.choices(list(actions), list(actions.values()))
        before = self.now
        action(self)
        if self.foretold is not None:
            self.sweep()
            for what, real, foretold in zip(("bill", "balance"), self.totals(), self.foretold, strict=True):
                agree(f"Previewed {what}", foretold, real)
            self.foretold = None
            self.done["preview"] += 1
        elif not self.swept and self.now == before and self.random.random() < 0.5:
            self.sweep()
        else:
            self.check()

    def finish(self):
        """End every contract and issue every draft."""
        self.random = Random(0)
        for key, account in self.accounts.items():
            if not account.end:
                ends_on = max(self.today, account.start) + DAY
                self.do(end_contract, contract=self.books.contracts[key], ends_on=ends_on, allowed=True)
                account.end = ends_on
        self.now = noon(max(self.today, *(account.end for account in self.accounts.values())))
        self.sweep()
        drafts = Invoice.objects.filter(stage="draft").annotate(first=Min("lines__charge__sequence"))
        for draft in drafts.order_by("first"):
            self.do(issue_invoice, invoice=draft, allowed=True)
        self.sweep()
        self.check_account()
        self.check_rates()

    def a_contract(self):
        key = self.random.choice([*self.accounts, max(self.accounts)])
        return self.books.contracts[key], self.accounts[key]

    def a_day(self, ahead=0):
        return self.today + DAY * self.random.randint(
            -self.random.choice([3, (self.today - START).days]), ahead
        )

    def an_invoice(self, wanted):
        found = [key for key, invoice in self.books.invoices.items() if wanted(invoice)]
        # Mistakes heap up on the last few, and now and then staff pick one that is not for this at all.
        found = self.random.choice([found] * 4 + [found[-3:]] * 5 + [list(self.books.invoices)])
        return Invoice.objects.get(pk=self.random.choice(found)) if found else None
