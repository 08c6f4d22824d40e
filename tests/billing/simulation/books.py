"""One customer's books as the product keeps them, and the checks that hold them to the model."""

from collections import defaultdict
from fractions import Fraction
from operator import itemgetter

from django.apps import apps
from django.db import connection

from billing.models import Charge, Contract, Invoice, InvoiceLine, Schedule
from tests.billing.simulation.list_prices import scheduled_price
from tests.billing.simulation.model import half_up
from tests.billing.simulation.rules import Line, month

CENT, DUST = Fraction(1, 100), Fraction(1, 10**8)
AMOUNTS = ("list_amount", "scheduled", "amount", "billed", "balance_after", "limit")


def all_that_is_stored():
    tables = [
        model._meta.db_table for model in apps.get_models() if model._meta.db_table.startswith("waterline")
    ]
    sums = (f"(SELECT sum(hashtext(t::text)) FROM {table} t)" for table in tables)
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {', '.join(sums)}")
        return dict(zip(tables, cursor.fetchone(), strict=True))


def agree(what, product, model, within=DUST):
    assert abs(product - model) <= within, (
        f"{what}: {float(product):.4f}, and the model has {float(model):.4f}"
    )


def exact(rows, *names):
    return [row | {name: Fraction(row[name]) for name in names if row[name] is not None} for row in rows]


def subject(kind, day):
    return {"days": day, "settlements": (kind, day), "extras": kind}[kind]


def as_line(charge):
    on = charge["against"] or {"settlement": "settlements", "extra": "extras"}.get(charge["kind"], "days")
    listed = charge["amount"] if charge["against"] else charge["list_amount"]  # an offset defers nothing
    own = charge["kind"] == "day"
    return Line(
        subject(on, charge["day"]),
        own,
        listed,
        *itemgetter("amount", "promotion_id", "sequence", "withdraws", "billed")(charge),
    )


def at_the_floor(charge, postings, *, by_month, pay_ahead):
    """It was raised to just where its month, or a contract that does not pay ahead, has given back all it cost."""
    so_far = [c for c in postings if c["sequence"] <= charge["sequence"]]
    its_month = [c for c in so_far if month(c["day"]) == month(charge["day"])]
    return charge["amount"] > charge["scheduled"] and any(
        sum(c["amount"] for c in days) == min(0, sum(c["list_amount"] for c in days))
        for days in [its_month] * by_month + [so_far] * (not pay_ahead)
    )


class Books:
    def __init__(self):
        self.charges, self.schedules = {}, {None: None}
        # The simulation's own notes: the promotions that stand, and what left the bill with no document.
        self.promotions, self.void_on_platform = {}, set()

    def read(self, accounts):
        """Read what is stored, and tell the model what the rules leave open: what the limit did, which days share an
        invoice, when an account fell dormant, and which days a promotion covered.
        """
        new = Charge.objects.filter(pk__gt=max(self.charges, default=0))
        for charge in exact(new.order_by("id").values(), *AMOUNTS):
            self.note_charge(charge, accounts)
        self.contracts = Contract.objects.in_bulk()
        for key, contract in self.contracts.items():
            account = accounts[key]
            account.settled_until = (
                account.start.max if contract.ended else contract.settled_until or account.start
            )

        columns = "id", "contract_id", "kind", "stage", "corrects_id", "replaces_id", "issuer"
        sums = "subtotal", "tax", "total", "paid", "credited", "written_off"
        self.invoices = {
            row["id"]: row for row in exact(Invoice.objects.order_by("id").values(*columns, *sums), *sums)
        }
        self.lines = defaultdict(list)
        for key, charge, rate in InvoiceLine.objects.order_by("charge").values_list(
            "invoice", "charge", "tax_rate"
        ):
            self.lines[key].append(self.charges[charge] | {"tax_rate": Fraction(rate or 0)})
        for account in accounts.values():
            account.invoiced_with = {}
        for lines in filter(None, self.lines.values()):
            days = frozenset(line["day"] for line in lines if line["kind"] == "day")
            accounts[lines[0]["contract_id"]].invoiced_with.update(dict.fromkeys(days, days))

    def note_charge(self, charge, accounts):
        self.charges[charge["id"]] = charge
        if charge["kind"] in ("day", "adjustment"):
            account, day = accounts[charge["contract_id"]], charge["day"]
            account.listed[day] = account.listed.get(day, 0) + charge["list_amount"]
            account.cost[day] = account.cost.get(day, 0) + charge["amount"]
            account.history.append(
                Line(day, charge["kind"] == "day", charge["list_amount"], charge["amount"])
            )
        elif charge["promotion_id"]:
            account, line = accounts[charge["contract_id"]], as_line(charge)
            account.covers_of.setdefault(line.on, []).append(line)
            account.history.append(line)
        elif charge["kind"] == "settlement":
            accounts[charge["contract_id"]].settled_on.add(charge["day"])
        if (key := charge["schedule_id"]) not in self.schedules:
            self.schedules[key] = Schedule.objects.get(pk=key).parameters

    def printed(self, invoice):
        return [as_line(charge) for charge in self.lines[invoice]]

    def waiting(self, contract):
        """Charges that are on no invoice yet."""
        invoiced = {line["id"] for lines in self.lines.values() for line in lines}
        return [c for c in self.charges.values() if c["contract_id"] == contract and c["id"] not in invoiced]

    def billed(self, contract):
        """Before tax, with drafts and what waits for the next invoice."""
        documents = [
            i for i in self.invoices.values() if i["contract_id"] == contract and i["stage"] != "void"
        ]
        billed = sum(i["subtotal"] for i in documents if i["id"] not in self.void_on_platform)
        return billed + sum(charge["billed"] for charge in self.waiting(contract))

    def check_days(self, contract, account, usage, revenue, *, by_month):
        """Each day stands at its list price and its scheduled price, or between the two where the limit was met."""
        for days, price in account.list_prices(usage, by_month=by_month):
            agree(f"List price of {days[:1]} to {days[-1:]}", sum(account.listed[day] for day in days), price)
        postings = defaultdict(list)
        for charge in self.charges.values():
            if charge["contract_id"] == contract and charge["kind"] in ("day", "adjustment"):
                postings[charge["day"]].append(charge)
        priced = [charge for own in postings.values() for charge in own]
        for day, (first, *later) in postings.items():
            listed, cost, schedule = (
                account.listed[day],
                account.cost[day],
                self.schedules[first["schedule_id"]],
            )
            if not account.covers(day):
                agree(f"Cost of the cancelled {day}", cost, listed)
                continue
            opening = first["balance_after"] - first["list_amount"] + first["amount"]
            price = scheduled_price(
                schedule, listed=listed, quantity=usage[day], revenue=revenue.get(day), balance=opening
            )
            met = [
                c for c in (first, *later) if c["limit"] is not None and abs(c["balance_after"]) >= c["limit"]
            ]
            pay_ahead = not schedule or schedule.get("pay_ahead") is not False
            floored = [
                c for c in (first, *later) if at_the_floor(c, priced, by_month=by_month, pay_ahead=pay_ahead)
            ]
            if not pay_ahead:
                for c in (first, *later):
                    lowered = c["amount"] > c["list_amount"] and c["price_list_version_id"]
                    assert not (lowered and c["balance_after"] < -self.never_repaid(c)), (
                        f"Paid ahead on {day}"
                    )
                # A correction may hand back what later days repaid, so such a day has no lower bound.
                if any(c["balance_after"] <= 0 for c in (first, *later)):
                    continue
            if postings[day][-1] in floored:
                assert cost >= (min(price, listed) if met else price) - DUST, f"Cost of {day} at the floor"
            elif not met + floored:
                agree(f"Cost of {day}", cost, price)
            elif schedule and schedule.get("basis") != "revenue":
                agree(f"Cost of {day} under the limit", cost, sorted([listed, cost, price])[1])

    def never_repaid(self, correction):
        """What settlements, promotions and gifts took out of the balance, for the corrected month and later ones.

        A correction may undo that, since they then put it back.
        """
        taken = defaultdict(Fraction)
        for c in self.charges.values() if correction["kind"] == "adjustment" else ():
            earlier = c["contract_id"] == correction["contract_id"] and c["id"] < correction["id"]
            if (
                earlier
                and c["kind"] in ("settlement", "offset")
                and month(c["day"]) >= month(correction["day"])
            ):
                taken[c["kind"], c["day"]] += c["amount"] - c["list_amount"]
        return sum(max(0, amount) for amount in taken.values())

    def check_limit(self, contract):
        """Rule 7: a new day, or new revenue alone, takes the balance no further past its limit."""
        last = {}
        for charge in self.charges.values():
            if charge["contract_id"] != contract or charge["kind"] not in ("day", "adjustment"):
                continue
            inputs = [
                charge[name] for name in ("usage", "price_list_version_id", "discount_percent", "closes")
            ]
            only_revenue = last.get(charge["day"]) == inputs and not charge["list_amount"]
            last[charge["day"]] = inputs
            if charge["limit"] is not None and (charge["kind"] == "day" or only_revenue):
                before = charge["balance_after"] - charge["list_amount"] + charge["amount"]
                low, high = min(-charge["limit"], before), max(charge["limit"], before)
                assert low <= charge["balance_after"] <= high, f"Past the limit: {charge['day']}"

    def check_sums(self, contract, account):
        billed, stored = self.billed(contract), self.contracts[contract]
        # Under costs first, a refund that waits is set against what is deferred by the next closing line.
        deferred = stored.balance if account.closed and stored.balance > 0 and not stored.ended else 0
        assert billed >= -deferred - bool(deferred), f"Rule 4, below nothing: {float(billed)}"
        # Whole cents are forgiven of exact costs. Where every cost is in whole cents, nothing may be lost.
        amounts = [*account.cost.values(), *account.listed.values(), *map(account.net, account.covers_of)]
        amounts += [*account.closed.values(), *account.extras.values(), *account.withdrawn.values()]
        rounded = any(amount % CENT for amount in amounts)
        slack = CENT * sum(len(gifts) for gifts in account.gifts.values()) * rounded
        agree("Billed", billed, account.billed(), slack + CENT / 2 + DUST)
        agree("Balance", Fraction(stored.balance), account.balance(), slack + DUST)
        if stored.ended:
            most = half_up(sum(account.listed.values()) + sum(account.extras.values()), 100)
            assert billed <= most, f"Rule 4, above list: {float(billed)} > {float(most)}"
            assert stored.balance == 0

    def check_promotions(self, accounts):
        """A promotion pays list price, and takes that share off the charge."""
        used = defaultdict(Fraction)
        for account in accounts.values():
            refunding = any(
                line.listed < 0 or line.amount < 0 for line in account.history if getattr(line, "own", 0)
            )
            refunding |= min([0, *account.listed.values(), *account.cost.values()]) < 0
            for day, lines in account.covers_of.items():
                listed, covered = account.listed[day], account.covered(day)
                assert 0 <= covered <= max(listed, 0), f"More than {day} lists at is covered"
                if not refunding:
                    share = covered and account.cost[day] * covered / listed
                    agree(f"Taken off {day}", account.covered(day, at_list=False), share)
                for line in lines:
                    used[line.promotion] -= line.listed
        for key, amount in used.items():
            assert 0 <= amount <= self.promotions.get(key, 0), (
                "A promotion is overdrawn, or used once reversed"
            )

    def table(self):
        """The postings and the documents, for whoever reads a failure."""
        on = {line["id"]: key for key, lines in self.lines.items() for line in lines}
        for key, c in self.charges.items():
            sums = " ".join(f"{name}={float(c[name]):.6g}" for name in AMOUNTS if c[name])
            yield f"contract {c['contract_id']} invoice {on.get(key)}: {c['kind']} {c['against']} {c['day']} {sums}"
        for key, invoice in self.invoices.items():
            yield f"{invoice['kind']} {key} {invoice['stage']} {float(invoice['subtotal'])}"
