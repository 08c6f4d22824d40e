"""The exports that are recognised by their header.

To add an export, declare it here and put it in LAYOUTS. The first that recognises a file reads it.
"""

from dataclasses import replace

from waterline.files.cells import names
from waterline.files.cells.dates import is_date
from waterline.files.exports import cost_table
from waterline.files.exports.layout import Bill, CostTable, Layout, Money, Payments, Rule, Usage
from waterline.files.tables.table import Head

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
GOOGLE_BIGQUERY = Bill(
    name="Google Cloud billing export",
    needs=("usage_start_time", "usage_end_time", "cost", "cost_type|service.description|billing_account_id"),
    date="usage_start_time",
    end="usage_end_time",
    cost="cost_at_list|cost",
    instead="cost",
    billed="cost",
    currency="currency",
    service="service.description|sku.description",
    unit="usage.pricing_unit",
    quantity="usage.amount_in_pricing_units",
    rules=(Rule("cost_type", "regular|", ".+"),),
)
OPENCOST = Bill(
    name="OpenCost", needs=("Date", "TotalCost", "CPUCost", "RAMCost"), date="Date", cost="TotalCost"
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

NOT_PAID = (
    "failed|pending|cancell?ed|incomplete|uncaptured|blocked|declined|denied|expired|voided|processing|unpaid|"
    "authori[sz]ed|requires .*|partially paid|due"
)
_LIVE = Rule("Mode|livemode", "(?!(test|sandbox|false|falsch|faux|falso|0)$).*", reason="made in test mode")
STRIPE_ITEMIZED = Payments(
    name="Stripe itemized report",
    needs=("reporting_category", "gross"),
    date="created_utc|created",
    money=(Money("gross", "currency"), Money("customer_facing_amount", "customer_facing_currency")),
    rules=(
        Rule(
            "reporting_category", "charge|refund|(charge|refund) failure|(partial capture|payment) reversal"
        ),
        _LIVE,
    ),
)
STRIPE_BALANCE = Payments(
    name="Stripe balance history",
    needs=("Type", "Amount", "Net", "Created|Created date", "Source|Available On|Fee"),
    date="Created|Created date",
    money=(Money("Amount", "Currency"), Money("Customer Facing Amount", "Customer Facing Currency")),
    # A payment that fails later stays in the history, and a second row takes it back.
    rules=(
        Rule("Type", "charge|payment|(payment (failure )?)?refund|refund failure|payment reversal"),
        _LIVE,
    ),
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
             NOT_PAID),
        Rule("Captured", "(?!(false|falsch|faux|falso|no|0)$).*", reason="not captured"),
        _LIVE,
    ),
)  # fmt: skip
SHOPIFY = Payments(
    name="Shopify orders",
    needs=("Financial Status", "Total"),
    date="Created at|Paid at",
    money=(Money("Total", "Currency", "Refunded Amount"),),
    order="Name",
    rules=(
        Rule("Financial Status", "paid|(partially )?refunded", NOT_PAID),
        Rule("Cancelled at", "", reason="the order was cancelled"),
    ),
)
SHOPIFY_PAYMENTS = Payments(
    name="Shopify Payments transactions",
    needs=("Transaction Date", "Type", "Amount", "Payout Status|Payout Date"),
    date="Transaction Date",
    money=(Money("Amount", "Currency"), Money("Presentment Amount", "Presentment Currency")),
    rules=(Rule("Type", "charge|refund"),),
)
SQUARE = Payments(
    name="Square sales",
    needs=("Date", "Gross Sales", "Net Sales", "Transaction ID"),
    date="Date",
    money=(Money("Net Sales", "Currency"),),
)
APP_STORE = Layout(
    name="App Store financial report",
    needs=("Start Date", "End Date", "Extended Partner Share"),
    refusal="It has one sum for a whole month, and no days. Export the daily sales reports instead.",
)
_PAYPAL_TYPE = "Type|Typ|Description|Beschreibung"
_PAYPAL_REFUND = "(payment )?refund|payment reversal|reversal|rückzahlung"
_PAYPAL_NO_SALE = (
    r"hold|release|\bfees?\b|authori[sz]ation|conversion|withdraw|deposit|transfer|funding|payout|mass ?pay|"
    "cancel|revers|refund|rebate|buyer credit|non.reference credit|"
    "einzahlung|auszahlung|einbehalt|freigabe|gebühr|storn|massen"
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
             f"{NOT_PAID}|removed|placed|held|on hold|unclaimed|uncleared|returned|refused|paid|"
             "ausstehend|storniert|abgelehnt|entfernt"),
    ),
    refunds=Rule(_PAYPAL_TYPE, _PAYPAL_REFUND),
)  # fmt: skip
# Never recognised: for any other file of revenue in which some payments have failed.
STATUS = Rule("Status|Payment status", "paid|succeeded|success(ful)?|completed?|settled|refunded", NOT_PAID)
PLAIN_PAYMENTS = Payments(
    name="payments with a status",
    money=(Money("Revenue", names.CURRENCY_COLUMNS, "Amount refunded|Refunded amount|Refunded"),),
    rules=(STATUS,),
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
    *(FOCUS, AWS_CUR, AZURE, GOOGLE_CLOUD, GOOGLE_BIGQUERY, OPENCOST, OPENAI_COST, AWS_COST_EXPLORER),
    replace(GOOGLE_CLOUD, needs=("List cost|Cost", "Subtotal", "Service description|SKU description")),
    *(STRIPE_ITEMIZED, STRIPE_BALANCE, STRIPE_PAYMENTS, SHOPIFY, SHOPIFY_PAYMENTS, SQUARE, APP_STORE, PAYPAL),
    replace(PAYPAL, needs=("Date", "Type", "Gross", "Fee", "Net")),
    *(OPENAI_USAGE, SLURM, GA4_HOURLY, GA4, GRAFANA),
)


def recognise(head: Head) -> Layout | None:
    # Someone who has added revenue to their payments means that column, and payments name no resource.
    is_plain = names.find(head.header, "revenue|resource") is not None
    possible = (layout for layout in LAYOUTS if not (is_plain and isinstance(layout, Payments)))
    return next((layout for layout in possible if layout.recognises(head)), None)
