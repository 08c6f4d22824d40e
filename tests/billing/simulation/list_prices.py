"""List prices and scheduled prices once more, from docs/price-lists.md and docs/pricing.md. There is one resource."""

from calendar import monthrange
from collections import defaultdict
from fractions import Fraction


def number(given, key):
    return Fraction(given.get(key) or 0)


def resource_price(rate, quantity):
    quantity = max(0, quantity - number(rate, "included"))
    if rate["model"] == "per_unit":
        return quantity * number(rate, "rate")
    tier = next(tier for tier in rate["tiers"] if tier["up_to"] is None or quantity <= number(tier, "up_to"))
    return quantity * number(tier, "rate")


def month_price(days, *, closed):
    """`days` are one month's (day, prices, percent off, quantity), in order. `closed` says that no more follow."""
    total, so_far, units = 0, defaultdict(Fraction), []
    for day, prices, percent, quantity in days:
        rate, paid = prices["rates"]["cpu"], Fraction(100 - percent, 100)
        if prices["period"] == "day":
            price = paid * max(
                number(prices, "fee") + resource_price(rate, quantity), number(prices, "minimum")
            )
        else:
            share = paid * Fraction(1, monthrange(day.year, day.month)[1])
            added = resource_price(rate, so_far["used"] + quantity) - resource_price(rate, so_far["used"])
            added = paid * added
            units.append((rate, paid, quantity))
            if any(its["model"] == "volume" and used for its, _, used in units):
                # Each version prices the whole month, and takes its share of the units.
                whole = so_far["used"] + quantity
                cost = sum(share * resource_price(its, whole) * used / whole for its, share, used in units)
                added = cost - so_far["resource"]
            price = number(prices, "fee") * share + added
            so_far["used"] += quantity
            so_far["resource"] += added
            so_far["price"] += price
            so_far["minimum"] += number(prices, "minimum") * share
            if closed and day == days[-1][0]:
                price += max(0, so_far["minimum"] - so_far["price"])
        total += price
    return total


def scheduled_price(schedule, *, listed, quantity, revenue, balance):
    """`schedule` is the stored parameters, and `balance` the one that the day opened with."""
    if schedule is None or schedule["scheme"] == "costs_first":
        return listed
    report = schedule["revenue"]
    if schedule.get("basis") != "revenue" or revenue is None:
        revenue = report and number(report, "base") + number(report["rates"], "cpu") * quantity
    if schedule["scheme"] == "linear":
        price = number(schedule, "daily_fee") + number(schedule["rates"], "cpu") * quantity
    elif revenue is None:
        price = listed
    else:
        level = number(schedule, "level")
        level = max(
            level - number(schedule, "slope") * (balance - number(schedule, "balance")), min(level, 0)
        )
        price = max(0, revenue - level)
    if cap := schedule.get("cap"):
        price = min(price, number(cap, "times") * max(listed, number(cap, "mean_list")))
    return price
