"""Stored schedules and revenue reports in words and tables, with their resources' names and currency."""

from decimal import Decimal
from functools import partial

from billing.models import Schedule
from billing.words.closing import RULE, RULE_FOR_STAFF
from customers.common.money import format_money
from customers.common.quantities import format_rate, short_quantity
from customers.models import Resource, RevenueReport
from pricing.revenue import RevenueFunction
from waterline.presentation.costs_first import costs_and_limit
from waterline.presentation.rule import aim_sentence, guard_sentences, rule_sentence
from waterline.presentation.tables import Table


def schedule_rule(schedule: Schedule, *, to_customer: bool = False) -> str:
    if schedule.costs_first:
        return RULE if to_customer else RULE_FOR_STAFF
    currency, pricing = schedule.customer.currency, schedule.pricing
    money = partial(format_money, currency=currency)
    rates = [
        f"{format_rate(pricing.rates[one.code], currency, one.unit or 'unit')} of {one.name}"
        for one in Resource.objects.filter(code__in=pricing.rates).order_by("code")
    ]
    rule = rule_sentence(pricing, money=money, rates=rates, to_customer=to_customer)
    return " ".join([rule, *guard_sentences(pricing, money)])


def schedule_aim(schedule: Schedule) -> str:
    if schedule.costs_first:
        return costs_and_limit(schedule)
    return aim_sentence(
        schedule.summary, partial(format_money, currency=schedule.customer.currency), schedule.balance
    )


def unit_rates(schedule: Schedule) -> list[Table]:
    """What a level rests on: the revenue that the schedule credits usage with. A fit is the schedule's own."""
    function = schedule.pricing.revenue
    if function is None or schedule.pricing.scheme == "linear":
        return []
    return _function_tables(function, schedule.customer.currency)


def report_tables(report: RevenueReport) -> list[Table]:
    return _function_tables(report.function, report.customer.currency)


def _function_tables(function: RevenueFunction, currency: str) -> list[Table]:
    given = function.to_json()
    money = partial(format_money, currency=currency, precise=True)
    resources = Resource.objects.in_bulk(function.resources, field_name="code")

    def named(code: str) -> str:
        return (
            f"{resources[code].name} ({resources[code].unit})"
            if resources[code].unit
            else resources[code].name
        )

    def row(*usage: str, revenue: str) -> list[str]:
        return [*(short_quantity(Decimal(quantity)) for quantity in usage), money(Decimal(revenue))]

    if "points" in given:
        rows = [row(*point["usage"], revenue=point["revenue"]) for point in given["points"]]
        return [Table([*map(named, given["resources"]), ">A day's revenue"], rows)]
    tables = [
        Table([named(code), ">A day's revenue"], [row(x, revenue=y) for x, y in points])
        for code, points in given.get("curves", {}).items()
    ]
    rows = [
        [resources[code].name, format_rate(Decimal(rate), currency, resources[code].unit or "unit")]
        for code, rate in given.get("rates", {}).items()
    ]
    if base := Decimal(given["base"]):
        rows.append(["Each day, whatever the usage", format_money(base, currency)])
    return [*tables, Table(["What earns", ">Revenue"], rows)] if rows else tables
