"""A correction of one day's usage by staff: recorded, and posted at once."""

from collections.abc import Mapping
from datetime import date, datetime

from billing.corrections.previews import post_corrections
from customers.audit_record import record
from customers.common.errors import Refused
from customers.common.locks import locked
from customers.models import Customer
from customers.usage import Number, UsageRow, exact_number, resource_ids, set_usage
from pricing.exact import ZERO, text


def correct_usage(
    *,
    customer: Customer,
    day: date,
    quantities: Mapping[str, Number],
    list_costs: Mapping[str, Number],
    actor: str,
    now: datetime,
) -> None:
    """Both are by resource code. A quantity or a cost export's list cost that is not named stays as it is."""
    ids = resource_ids([*quantities, *list_costs], field="usage")
    with locked([customer.pk]):
        stored = {row.resource_id: row for row in customer.usage_days.filter(day=day)}
        rows, changes = [], {}
        for code in sorted({*quantities, *list_costs}):
            was = stored.get(ids[code])
            quantity, cost = (was.quantity, was.list_cost) if was else (ZERO, None)
            row = UsageRow(customer.pk, day, ids[code], quantity, cost)
            if code in quantities:
                row = row._replace(quantity=exact_number(quantities[code], name=code))
                changes[code] = [text(quantity), text(row.quantity)]
            if code in list_costs:
                new_cost = exact_number(list_costs[code], name=code, signed=True)
                row = row._replace(list_cost=new_cost)
                changes[f"list cost of {code}"] = ["" if cost is None else text(cost), text(new_cost)]
            rows.append(row)
        if not set_usage(rows=rows, now=now):
            raise Refused("Nothing would change. Give a figure that differs from the day's.", field="usage")
        record("usage.corrected", customer, actor=actor, now=now, day=day, changes=changes)
        post_corrections([customer.pk], now)
