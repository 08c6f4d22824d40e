"""The exports that are recognised by their header, and the one way to open a file of days.

To add an export, declare it here and put it in LAYOUTS. The first that recognises a file reads it.
"""

from collections.abc import Collection
from dataclasses import replace

from waterline.files.cells import names
from waterline.files.cells.dates import is_date
from waterline.files.errors import FileError
from waterline.files.exports import cost_table, focus
from waterline.files.exports.bills import BillRecords
from waterline.files.exports.layout import Bill, CostTable, Layout, Money, Payments, Rule, Usage
from waterline.files.exports.payments import PaymentRecords
from waterline.files.exports.records import CalendarOf, Records, Wanted
from waterline.files.exports.usage import UsageRecords
from waterline.files.options import ReadOptions
from waterline.files.source import File
from waterline.files.tables.table import Head, Table

# Bills

FOCUS = Bill(
    name="FOCUS",
    needs=("ChargePeriodStart",),
    date="ChargePeriodStart",
    end="ChargePeriodEnd",
    cost="ListCost",
    instead="ContractedCost|BilledCost",
    zero_is_missing=True,  # Azure writes 0 on rows that it bills
    billed="BilledCost",
    currency="BillingCurrency",
    account="SubAccountId|BillingAccountId",
    service="ServiceName|SkuId",
    unit="PricingUnit",
    quantity="PricingQuantity",
    rules=(
        Rule("ChargeCategory", "usage", "purchase|tax|credit|adjustment", "{column} is {title}, not Usage"),
    ),
)
AWS_CUR = Bill(  # lineItem/UsageStartDate is line_item_usage_start_date in 2.0, which is the same name
    name="AWS Cost and Usage Report",
    needs=("lineItem/UsageStartDate", "lineItem/LineItemType"),
    date="lineItem/UsageStartDate",
    end="lineItem/UsageEndDate",
    cost="pricing/publicOnDemandCost",
    instead="lineItem/UnblendedCost",
    billed="lineItem/UnblendedCost",
    currency="lineItem/CurrencyCode",
    account="lineItem/UsageAccountId",
    service="lineItem/ProductCode|product/ProductName",
    unit="pricing/unit",
    quantity="lineItem/UsageAmount",
    rules=(Rule("lineItem/LineItemType", "usage|discountedusage|savingsplancoveredusage", ".+"),),
)
AWS_COST_EXPLORER = CostTable(name="AWS Cost Explorer", looks=cost_table.looks_like_one)
AZURE = Bill(
    name="Azure cost details",
    needs=(
        "Date|UsageDate|UsageDateTime",
        "CostInBillingCurrency|Cost|PreTaxCost",
        "MeterCategory|MeterId|ConsumedService|CostInBillingCurrency|PreTaxCost|BillingProfileId",
    ),
    date="Date|UsageDate|UsageDateTime",
    date_order="mdy",
    cost="CostInBillingCurrency|Cost|PreTaxCost",
    currency="BillingCurrency|BillingCurrencyCode|Currency",
    account="SubscriptionId|SubscriptionGuid",
    service="MeterCategory|ConsumedService|ServiceName|ProductName",
    unit="UnitOfMeasure",
    quantity="Quantity|UsageQuantity",
    rules=(Rule("ChargeType", "usage", ".+"),),
)
GOOGLE_CLOUD = Bill(
    name="Google Cloud billing report",
    needs=("List cost|Cost", "Unrounded subtotal|Savings programs|Other savings|Promotions and others"),
    date="Date|Usage date",
    cost="List cost|Cost",
    instead="Cost",
    service="Service description|SKU description|Project name|Project ID",
    unit="Usage unit",
    quantity="Usage amount",
    rules=(Rule("Service description", "(?!(invoice|tax)$).*"),),
    footers=True,
)
OPENAI_COST = Bill(
    name="OpenAI costs",
    needs=("start_time|start_time_iso", "amount_value"),
    date="start_time|start_time_iso",
    end="end_time|end_time_iso",
    cost="amount_value",
    currency="amount_currency",
    service="line_item",
    unit="quantity_unit",
    quantity="quantity",
)
# Never recognised: for a file whose column of costs is named, or is all that could price it.
PLAIN_BILL = Bill(
    name="a list cost on each row",
    cost="list_cost|list_price|cost|costs",
    currency=names.CURRENCY_COLUMNS,
    service="resource|service|product",
    rules=(Rule("service", f"(?!({cost_table.NOT_USAGE}|{cost_table.TOTAL})$).*"),),
)

# Payments

_NOT_PAID = (
    "failed|pending|cancell?ed|incomplete|uncaptured|blocked|declined|denied|expired|voided|processing|unpaid|"
    "authori[sz]ed|requires .*|partially paid|due"
)
STRIPE_ITEMIZED = Payments(
    name="Stripe itemized report",
    needs=("reporting_category", "gross"),
    date="created_utc|created",
    money=(Money("gross", "currency"), Money("customer_facing_amount", "customer_facing_currency")),
    rules=(
        Rule(
            "reporting_category", "charge|refund|(charge|refund) failure|(partial capture|payment) reversal"
        ),
    ),
)
STRIPE_BALANCE = Payments(
    name="Stripe balance history",
    needs=("Type", "Amount", "Net", "Created|Created date", "Source|Available On|Fee"),
    date="Created|Created date",
    money=(Money("Amount", "Currency"), Money("Customer Facing Amount", "Customer Facing Currency")),
    # A payment that fails later stays in the history, and a second row takes it back.
    rules=(Rule("Type", "charge|payment|(payment (failure )?)?refund|refund failure|payment reversal"),),
)
STRIPE_PAYMENTS = Payments(
    name="Stripe payments",
    needs=("Created date|Created", "Amount", "Amount Refunded|Converted Amount|Captured|Status"),
    date="Created date|Created",
    refund_date="Refunded date",
    money=(
        Money("Converted Amount", "Converted Currency", "Converted Amount Refunded"),
        Money("Amount", "Currency", "Amount Refunded"),
    ),
    rules=(
        Rule("id", "(?!(po|tr|re|pyr) ).*", reason="a payout, a transfer or a refund, not a payment"),
        Rule("Status", "paid|succeeded|captured|(partially )?refunded|partial refund|refund pending|disputed?.*",
             _NOT_PAID),
        Rule("Captured", "(?!(false|falsch|faux|falso|no|0)$).*", reason="not captured"),
    ),
)  # fmt: skip
SHOPIFY = Payments(
    name="Shopify orders",
    needs=("Financial Status", "Total"),
    date="Created at|Paid at",
    money=(Money("Total", "Currency", "Refunded Amount"),),
    order="Name",
    rules=(
        Rule("Financial Status", "paid|(partially )?refunded", _NOT_PAID),
        Rule("Cancelled at", "", reason="the order was cancelled"),
    ),
)
_PAYPAL_TYPE = "Type|Typ|Description|Beschreibung"
_PAYPAL_REFUND = "(payment )?refund|payment reversal|reversal|rückzahlung"
_PAYPAL_NO_SALE = (
    r"hold|release|\bfees?\b|authori[sz]ation|conversion|withdraw|deposit|transfer|funding|payout|mass ?pay|"
    "cancel|revers|refund|rebate|buyer credit|einzahlung|auszahlung|einbehalt|freigabe|gebühr|storn|massen"
)
PAYPAL = Payments(
    name="PayPal activity",
    needs=("Date|Datum", _PAYPAL_TYPE, "Gross|Brutto|Amount", "TimeZone|Zeitzone|Balance Impact|From Email Address"),
    date="Date|Datum",
    clock="Time|Uhrzeit",
    zone="TimeZone|Zeitzone",
    money=(Money("Gross|Brutto|Amount", "Currency|Währung"),),
    rules=(
        Rule("Balance Impact|Auswirkung auf Guthaben", "(?!memo$).*"),
        Rule(_PAYPAL_TYPE, f"{_PAYPAL_REFUND}|(?!.*({_PAYPAL_NO_SALE})).*(payment|checkout|donation|zahlung).*"),
        Rule("Status", "completed|cleared|(partially )?refunded|reversed|abgeschlossen",
             f"{_NOT_PAID}|removed|placed|held|on hold|unclaimed|uncleared|returned|refused|paid|"
             "ausstehend|storniert|abgelehnt|entfernt"),
    ),
    refunds=Rule(_PAYPAL_TYPE, _PAYPAL_REFUND),
)  # fmt: skip
# Never recognised: for any other file of revenue in which some payments have failed.
_STATUS = Rule("Status|Payment status", "paid|succeeded|success(ful)?|completed?|settled|refunded", _NOT_PAID)
PLAIN_PAYMENTS = Payments(
    name="payments with a status",
    money=(Money("Revenue", names.CURRENCY_COLUMNS, "Amount refunded|Refunded amount|Refunded"),),
    rules=(_STATUS,),
)

# Usage alone

OPENAI_USAGE = Usage(
    name="OpenAI usage",
    needs=("start_time|start_time_iso", "num_model_requests|input_tokens|num_sessions|usage_bytes"),
    date="start_time|start_time_iso",
    utc=True,
    adds_up=True,
    blank_is_zero=True,
    not_usage="end_time|batch",
)
SLURM = Usage(
    name="Slurm sacct",
    needs=("JobID|JobIDRaw", "Start|End|Submit"),
    date="Start|End|Submit",
    account="Account",
    rules=(
        Rule("JobID|JobIDRaw", r"[^.]*", reason="a step, which is part of its job"),
        Rule("Start|End|Submit", "(?!(unknown|none)$).*"),
    ),
    adds_up=True,
    not_usage="JobIDRaw|JobName|UID|GID|Priority|Start|End|Submit|Eligible|ExitCode|DerivedExitCode",
    scales_are_units=True,
)
GA4_HOURLY = Usage(
    name="Google Analytics 4",
    needs=("Date + hour|Date + hour + minute",),
    date="Date + hour|Date + hour + minute",
    footers=True,
)
GA4 = replace(
    GA4_HOURLY,
    needs=("Date",),
    looks=lambda head: any(cells[0].startswith("# ---") for cells in head.above),
    date="Date",
)
GRAFANA = Usage(
    name="Grafana",
    looks=lambda head: head.header[0] == "Time" and head.mostly(0, is_date),
    date="Time",
)

LAYOUTS: tuple[Layout, ...] = (
    *(FOCUS, AWS_CUR, AZURE, GOOGLE_CLOUD, OPENAI_COST, AWS_COST_EXPLORER),
    replace(GOOGLE_CLOUD, needs=("List cost|Cost", "Subtotal", "Service description|SKU description")),
    *(STRIPE_ITEMIZED, STRIPE_BALANCE, STRIPE_PAYMENTS, SHOPIFY, PAYPAL),
    replace(PAYPAL, needs=("Date", "Type", "Gross", "Fee", "Net")),
    *(OPENAI_USAGE, SLURM, GA4_HOURLY, GA4, GRAFANA),
)


def recognise(head: Head) -> Layout | None:
    # Someone who has added revenue to their payments means that column, and payments name no resource.
    is_plain = names.find(head.header, "revenue|resource") is not None
    possible = (layout for layout in LAYOUTS if not (is_plain and isinstance(layout, Payments)))
    return next((layout for layout in possible if layout.recognises(head)), None)


def open_table(
    file: File, options: ReadOptions, resources: Collection[str] = ()
) -> tuple[Table, Layout | None]:
    """A file as a table, and the export that it is, if it is one that we know."""
    table = Table(file, options, resources, is_header=lambda head: recognise(head) is not None)
    layout = recognise(table.head)
    if options.cost_column and not isinstance(layout, Bill):
        return table, PLAIN_BILL
    if options.quantity_column and options.resource_column and not (options.cost_column or layout is FOCUS):
        return table, layout if isinstance(layout, Usage) else None
    return table, layout


def _has_failed_payments(table: Table) -> bool:
    status = table.first(_STATUS.column)
    if status is None or table.column("revenue") is None:
        return False
    statuses, failed = set(table.head.cells(status)), Rule(_STATUS.column, _NOT_PAID)
    return any(map(_STATUS.counts, statuses)) and any(map(failed.counts, statuses))


def read_table(table: Table, layout: Layout | None, wanted: Wanted) -> Records:
    if isinstance(layout, Payments):
        return PaymentRecords(table, layout, wanted)
    if isinstance(layout, CostTable):
        return cost_table.CostTableRecords(table, layout, wanted)
    if isinstance(layout, Bill):
        return (focus.FocusRecords if layout is FOCUS else BillRecords)(table, layout, wanted)
    return UsageRecords(table, layout if isinstance(layout, Usage) else None, wanted)


def open_records(
    file: File,
    options: ReadOptions,
    resources: Collection[str] = (),
    *,
    others: bool = False,
    revenue_only: bool = False,
    one_customer: bool = False,
    as_written: bool = False,
    calendar_of: CalendarOf | None = None,
    currency: str = "",
) -> Records:
    """Open a bill, a payments export or a plain file of days. Raises FileError, now or while it is read.

    `resources` are the codes whose usage to read, and `others` reads usage under any other name too.
    A bill always brings its own. With `one_customer`, an export's accounts are read as one customer.
    With `as_written`, even a plain file's times need no time zone.
    `calendar_of` places a bill's hours in each customer's days. Where payments come in two currencies,
    as charged and as settled, `currency` is the one to prefer.
    """
    if revenue_only:
        resources, others = (), False
    table, layout = open_table(file, options, resources)
    if revenue_only and layout is None and _has_failed_payments(table):
        layout = PLAIN_PAYMENTS
    wanted = Wanted(
        resources=resources,
        others=others,
        usage=not revenue_only,
        one_customer=one_customer,
        as_written=as_written,
        calendar_of=calendar_of,
        currency=currency,
    )
    records = read_table(table, layout, wanted)
    if revenue_only and not records.has_revenue and records.report.layout != "one row per resource":
        if records.carries_cost:
            raise FileError(
                f"This is a bill ({records.report.layout}), and has no column of revenue.",
                option="revenue_column",
            )
        raise table.missing("column of revenue", "revenue_column")
    return records
