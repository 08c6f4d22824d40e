"""The money rules once more, in fractions and lists. It imports nothing of the product.

It is handed each schedule's stored parameters, and works out all the rest from the events.
"""

from collections import defaultdict
from datetime import UTC, date, datetime, timedelta
from fractions import Fraction
from zoneinfo import ZoneInfo

DAY = timedelta(days=1)
DAY_CAP = 3
MINOR_UNITS = {"USD": 100, "JPY": 1, "KWD": 1000}


def half_up(value, per_unit):
    size = int(abs(value) * per_unit + Fraction(1, 2))
    return Fraction(size if value >= 0 else -size, per_unit)


def latest(dated, day):
    """The last entry of [(first day, value)] that has begun by `day`."""
    return [value for first, value in dated if first <= day][-1]


def water_level(revenues, caps, target):
    """The paper's bisection, with no day's price above its cap."""
    low, high = min(revenues) - max(caps), max(revenues)
    for _ in range(60):
        level = (low + high) / 2
        prices = [min(max(0, revenue - level), cap) for revenue, cap in zip(revenues, caps, strict=True)]
        collected = sum(prices) / len(prices)
        low, high = (level, high) if collected > target else (low, level)
    return low


class Account:
    def __init__(self, *, start, zone, currency, tax_rate, period, grace_hours, prices):
        self.next_day, self.end, self.period, self.tax_rate = start, None, period, tax_rate
        self.grace, self.units = timedelta(hours=grace_hours), MINOR_UNITS[currency]
        self.zones, self.prices, self.schedules = [(date.min, zone)], [(date.min, prices)], [(date.min, None)]
        self.seen, self.usage = set(), defaultdict(lambda: {"cpu": Fraction(0), "seats": Fraction(0)})
        self.charged = {}  # day: (usage, list price, scheduled price, charged in all)
        self.balance, self.limit = Fraction(0), None
        self.total, self.printed = Fraction(0), Fraction(0)
        self.lines, self.invoices, self.invoice_on = [], [], self.period_end(start)
        self.moved_by_limit, self.taxed_at = 0, {}

    def midnight(self, day):
        return datetime(day.year, day.month, day.day, tzinfo=ZoneInfo(latest(self.zones, day))).astimezone(
            UTC
        )

    def day_of(self, time):
        return max(
            day for day in (time.date() + DAY * n for n in (-2, -1, 0, 1)) if self.midnight(day) <= time
        )

    def take(self, event_id, time, resource, quantity):
        if event_id not in self.seen:
            self.seen.add(event_id)
            used = self.usage[self.day_of(time)]
            used[resource] = used[resource] + quantity if resource == "cpu" else max(used[resource], quantity)

    def list_price(self, day, used):
        fee, first_fifty, beyond, seat = latest(self.prices, day)
        return (
            fee
            + min(used["cpu"], 50) * first_fifty
            + max(used["cpu"] - 50, 0) * beyond
            + used["seats"] * seat
        )

    def scheduled_price(self, day, used):
        schedule = latest(self.schedules, day)
        if schedule is None:
            return self.list_price(day, used)
        if schedule["scheme"] == "linear":
            fixed, rates = Fraction(schedule["daily_fee"]), schedule["rates"]
        else:
            fixed = Fraction(schedule["revenue"]["base"]) - Fraction(schedule["level"])
            rates = schedule["revenue"]["rates"]
        price = max(0, fixed + sum(Fraction(rates[name]) * used[name] for name in used))
        cap = DAY_CAP * max(self.list_price(day, used), Fraction(schedule["cap"]["mean_list"]))
        return half_up(min(price, cap), 10**12)

    def post(self, day, listed, wanted, undone=0):
        """`undone` is the part of the move that takes back what the day did to the balance before."""
        free = self.balance + undone
        balance = self.balance + listed - wanted
        if self.limit is not None:
            # No further out than the limit, or than the balance already is.
            balance = max(min(balance, max(self.limit, free)), min(-self.limit, free))
        amount = self.balance + listed - balance
        self.moved_by_limit += amount != wanted
        self.balance = balance
        self.total += amount
        line = half_up(self.total, self.units) - self.printed
        self.printed += line
        self.lines.append((day, line))
        return amount

    def sweep(self, now):
        for day, (before, listed, scheduled, paid) in self.charged.items():
            if (used := self.usage[day]) != before:
                new_list, new_price = self.list_price(day, used), self.scheduled_price(day, used)
                whole_day = sorted([new_list, new_price, paid + new_price - scheduled])[1]
                undone = sorted([0, paid - listed, (new_list - whole_day) - (listed - paid)])[1]
                paid += self.post(day, new_list - listed, whole_day - paid, undone)
                self.charged[day] = dict(used), new_list, new_price, paid
        while self.next_day != self.end and self.midnight(self.next_day + DAY) + self.grace <= now:
            self.charge(self.next_day)
            self.next_day += DAY
        if self.next_day == self.end and self.balance:
            self.post(None, 0, self.balance)
        if self.next_day == self.end or self.next_day >= self.invoice_on:
            self.invoice(self.next_day)

    def charge(self, day):
        if day >= self.invoice_on:
            self.invoice(day)
        used, schedule = self.usage[day], latest(self.schedules, day)
        self.limit = Fraction(schedule["limit"]) if schedule else None
        listed, scheduled = self.list_price(day, used), self.scheduled_price(day, used)
        self.charged[day] = dict(used), listed, scheduled, self.post(day, listed, scheduled)

    def invoice(self, next_day):
        if self.lines:
            bases = defaultdict(Fraction)
            for day, amount in self.lines:
                bases[self.taxed_at.setdefault(day, self.tax_rate) if day else self.tax_rate] += amount
            total = sum(base + half_up(base * rate / 100, self.units) for rate, base in bases.items())
            self.invoices.append((self.lines, total))
        self.lines, self.invoice_on = [], self.period_end(next_day)

    def change_period(self, period):
        self.period = period
        self.invoice_on = self.period_end(self.next_day - DAY if self.has_open_day() else self.next_day)

    def has_open_day(self):
        invoiced = {day for lines, _ in self.invoices for day, _ in lines}
        return self.next_day - DAY in self.charged.keys() - invoiced

    def period_end(self, day):
        day += DAY
        while not {"daily": True, "weekly": day.weekday() == 0, "monthly": day.day == 1}[self.period]:
            day += DAY
        return day
