"""One file for each group of routes, with the serializers of its bodies and replies."""

from waterline.api.events import routes as events
from waterline.api.routes import (
    accounts,
    audit_record,
    bank,
    catalogue,
    charges,
    contracts,
    customers,
    imports,
    invoices,
    items,
    jobs,
    members,
    month_end,
    resources,
    revenue,
    schedules,
    usage,
    webhooks,
    what_if,
)

GROUPS = [
    customers.routes,
    resources.routes,
    catalogue.routes,
    contracts.routes,
    usage.routes,
    events.routes,
    revenue.routes,
    imports.routes,
    what_if.routes,
    schedules.routes,
    charges.routes,
    invoices.routes,
    items.routes,
    accounts.routes,
    month_end.routes,
    bank.routes,
    jobs.routes,
    members.routes,
    webhooks.routes,
    audit_record.routes,
]
OPERATIONS = [operation for group in GROUPS for operation in group.operations]
