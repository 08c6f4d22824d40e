"""Published price lists with their right totals, random lists, and a second formula for a month's price."""

import calendar
import math
from datetime import date
from decimal import Decimal
from fractions import Fraction

OCTOBER, NOVEMBER = date(2025, 10, 1), date(2025, 11, 1)
CODES = ("cpu", "gb")


def monthly(fee="0", minimum="0", **rates):
    return {"period": "month", "fee": fee, "minimum": minimum, "rates": rates}


def per_unit(rate, **options):
    return {"model": "per_unit", "rate": rate, **options}


def tiered(model, *tiers, **options):
    keys = ("up_to", "rate", "fee")
    return {"model": model, "tiers": [dict(zip(keys, tier, strict=False)) for tier in tiers], **options}


def once(quantity):
    return [0] * 9 + [quantity] + [0] * 20


TRAFFIC = tiered("graduated", ("10240", "0.09"), ("51200", "0.085"), ("153600", "0.07"), (None, "0.05"))
# The list, the month, each day's usage of gb, and the month's price worked out by hand.
CASES = {
    "cap": (monthly(gb=per_unit("0.00893", cap="6")), OCTOBER, [24] * 31, "6"),
    "allowance": (monthly(gb=per_unit("0.01", included="1000")), NOVEMBER, [100] * 30, "20"),
    "within the allowance": (monthly(gb=per_unit("0.01", included="1000")), NOVEMBER, once(900), "0"),
    "free calls": (monthly(gb=per_unit("0.000002", included="1000000")), NOVEMBER, once(900_000), "0"),
    "tiers": (monthly(gb=TRAFFIC), NOVEMBER, [5000] * 30, "11319.20"),
    "mean": (monthly(gb=per_unit("0.023", measure="mean")), OCTOBER, [1000] * 31, "23"),
    "fee": (monthly(fee="49", gb=per_unit("1")), OCTOBER, [0] * 31, "49"),
    "peak": (monthly(gb=per_unit("15", measure="peak")), NOVEMBER, list(range(1, 31)), "450"),
    "minimum": (monthly(minimum="100", gb=per_unit("1")), NOVEMBER, [1] * 30, "100"),
    "package": (monthly(gb={"model": "package", "size": "1000", "rate": "5"}), NOVEMBER, [67] * 30, "15"),
}


def length_of(month):
    return calendar.monthrange(month.year, month.month)[1]


def random_list(rng, period="month"):
    def number(top):
        return str(Decimal(rng.randint(1, top * 100)) / 100)

    def sometimes(top):
        return number(top) if rng.random() < 0.4 else "0"

    rates = {}
    for code in CODES:
        measure = rng.choice(["sum", "sum", "mean", "peak"]) if period == "month" else "sum"
        scale = 300 if measure == "sum" and period == "month" else 20
        model = rng.choice(["per_unit", "package", "graduated", "volume"])
        if model in ("graduated", "volume"):
            ends = [*map(str, sorted(rng.sample(range(1, scale), rng.randint(0, 3)))), None]
            rate = tiered(model, *((end, number(3), sometimes(9)) for end in ends))
        else:
            rate = {"model": model, "rate": number(3)}
        if model == "package":
            rate["size"] = rng.choice(["0.1", "1", "7", "25"])
        if rng.random() < 0.3:
            rate["cap"] = number(scale)
        rates[code] = rate | {"measure": measure, "included": sometimes(scale // 2)}
    return {"period": period, "fee": sometimes(50), "minimum": sometimes(600), "rates": rates}


def random_usage(rng):
    return {code: Decimal(rng.randint(0, 250)) / 10 for code in CODES if rng.random() < 0.8}


def period_price(prices, usage, length, discount=0):
    """The price of some days of a period of `length` days, in fractions, from the JSON and the totals."""
    share = Fraction(len(usage), length)
    total = Fraction(prices["fee"]) * share
    for code, rate in prices["rates"].items():
        used = [Fraction(day.get(code, 0)) for day in usage]
        measured = {"sum": sum(used), "mean": sum(used) / length, "peak": max(used)}
        cost = _cost(rate, measured[rate.get("measure", "sum")] - Fraction(rate.get("included", 0)))
        total += min(cost, Fraction(rate.get("cap", cost)))
    total = max(total, Fraction(prices["minimum"]) * share) * (1 - Fraction(discount) / 100)
    return Decimal(math.floor(total * 10**12 + Fraction(1, 2))).scaleb(-12)


def _cost(rate, units):
    if units <= 0:
        return Fraction(0)
    if rate["model"] == "per_unit":
        return units * Fraction(rate["rate"])
    if rate["model"] == "package":
        return math.ceil(units / Fraction(rate["size"])) * Fraction(rate["rate"])
    cost, low = Fraction(0), Fraction(0)
    for tier in rate["tiers"]:
        high = min(units, Fraction(tier["up_to"] or units))
        if high > low:
            price, fee = Fraction(tier["rate"]), Fraction(tier.get("fee", 0))
            cost = units * price + fee if rate["model"] == "volume" else cost + (high - low) * price + fee
        low = high
    return cost
