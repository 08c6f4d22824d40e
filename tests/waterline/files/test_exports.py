"""The rules of each export, on made-up files with the exporter's own columns. Values are worked out by hand."""

import pytest

from tests.waterline.files.reading import BILL, costs, history, place, revenue
from waterline.files import FileError, ReadOptions, peek
from waterline.files.exports.layouts import open_records

AZURE_MCA = """\
billingAccountId,date,meterCategory,SubscriptionId,quantity,unitOfMeasure,chargeType,billingCurrency,\
pricingCurrency,costInBillingCurrency,costInPricingCurrency,costInUsd,paygCostInBillingCurrency
7,03/01/2026,Storage,one,10,1 GB,Usage,EUR,USD,9,10,10,12
7,03/01/2026,Storage,two,5,1 GB,Usage,EUR,USD,4.5,5,5,6
7,03/02/2026,Compute,one,1,1 Hour,Purchase,EUR,USD,900,1000,1000,0
7,03/02/2026,Compute,one,2,1 Hour,Usage,EUR,USD,1.8E-1,0.2,0.2,0.3
7,03/02/2026,Compute,one,2,1 Hour,UnusedReservation,EUR,USD,7,8,8,0
"""
CUR = """\
line_item_line_item_type,line_item_usage_start_date,line_item_usage_end_date,line_item_product_code,\
line_item_usage_amount,line_item_unblended_cost,pricing_public_on_demand_cost,line_item_currency_code
Tax,2026-03-01T00:00:00.000Z,2026-04-01T00:00:00.000Z,AmazonEC2,1,7.3,,USD
RIFee,2026-03-01T00:00:00.000Z,2026-04-01T00:00:00.000Z,AmazonEC2,744,50,71,USD
Usage,2026-03-13T23:00:00.000Z,2026-03-14T00:00:00.000Z,AmazonEC2,1,0.8,1,USD
Usage,2026-03-14T05:00:00.000Z,2026-03-14T06:00:00.000Z,marketplace,1,2,,USD
"""
SLURM = """\
JobID|JobName|Account|State|Start|End|Elapsed|CPUTimeRAW|ReqMem
101|train|lab|COMPLETED|2026-03-13T22:00:00|2026-03-14T23:30:00|1-01:30:00|100|32G
101.batch|batch|lab|COMPLETED|2026-03-13T22:00:00|2026-03-14T23:30:00|1-01:30:00|100|
101.0|python|lab|COMPLETED|2026-03-13T22:00:01|2026-03-14T23:30:00|1-01:29:59|99|
102_1|sweep|other|FAILED|2026-03-14T01:00:00|2026-03-14T01:15:00|00:15:00|20|4G
103|sweep|lab|RUNNING|2026-03-14T02:00:00|Unknown|02:00:00|30|4000M
104|later|lab|PENDING|Unknown|Unknown|00:00:00|0|4G
"""
OPENAI_USAGE = """\
start_time,end_time,start_time_iso,end_time_iso,project_id,num_model_requests,model,batch,input_tokens
1773360000,1773446400,2026-03-13T00:00:00,2026-03-14T00:00:00,proj_sample,2,small,,1000.0
1773360000,1773446400,2026-03-13T00:00:00,2026-03-14T00:00:00,proj_sample,1,large,,500.0
1773446400,1773532800,2026-03-14T00:00:00,2026-03-15T00:00:00,,,,,
"""
BY_ACCOUNT = """\
Linked account name,Sample prod ($),Sample test ($),Total costs ($)
Linked account,111122223333,444455556666,
Linked account total,7,3,10
2026-03-13,3,1,4
2026-03-14,4,2,6
"""
BILLS = {
    "Azure MCA": (AZURE_MCA, {}, {1: 13.5, 2: 0.18}),
    "CUR 2.0 as CSV": (CUR, {}, {13: 1, 14: 2}),
    "Cost Explorer by account": (BY_ACCOUNT, {}, {13: 4, 14: 6}),
    "Cost Explorer, ids first": (
        "Linked account,111122223333,444455556666,\nLinked account name,a ($),b ($),Total costs ($)\n"
        "Linked account total,7,3,10\n2026-03-13,3,1,4\n2026-03-14,4,2,6\n",
        {},
        {13: 4, 14: 6},
    ),
    "Cost Explorer by tag": (
        "team,a($),No tag key: team($),Total costs($)\nteam total,3,1,4\n2026-03-13,3,1,4\n",
        {},
        {13: 4},
    ),
    "Cost Explorer in another language": (
        "Service,A(USD),B(USD),Impuesto(USD),Kokku(USD)\n2026-03-13,3,1,1,5\n2026-03-14,4,2,,6\n"
        "2026-03-15,4,3,,7\n",
        {},
        {13: 4, 14: 6, 15: 7},
    ),
    "Cost Explorer with usage and a refund": (
        "Service,EC2($),Refund($),Total costs($),EC2(Hrs),Total usage(Hrs)\n2026-03-13,3,-1,2,24,24\n",
        {},
        {13: 3},
    ),
    "Cost Explorer ungrouped": (
        "Date,Total costs($)\nTotal,5\n2026-03-13,2\n2026-03-14,3\n",
        {},
        {13: 2, 14: 3},
    ),
    "Google Cloud with list cost": (
        "Date,Service description,Usage amount,Usage unit,List cost (€),Negotiated savings (€),Cost (€),"
        'Unrounded subtotal (€)\n2026-03-13,Storage,"1,000",gibibyte,"1,020.50",-20.5,1000,1000\n'
        ",,,,,,Filtered total,1000\n",
        {},
        {13: 1020.5},
    ),
    "OpenAI usage": (OPENAI_USAGE, {"input_tokens": "0.01"}, {13: 15, 14: 0}),
    "Slurm": (SLURM, {"CPUTimeRAW": 1}, {13: 100, 14: 50}),
    "Slurm's durations": (SLURM, {"Elapsed": 1}, {13: 25.5, 14: 2.25}),
    "Slurm in aligned columns": (
        "JobID           JobName               Start CPUTimeRAW \n"
        "------------ ---------- ------------------- ---------- \n"
        "101             my, job 2026-03-13T22:00:00        100 \n"
        "101.batch         batch 2026-03-13T22:00:00        100 \n",
        {"CPUTimeRAW": 1},
        {13: 100},
    ),
    "GA4 by day": (
        "# ----------------------------------------\n# Sample property\n# 20260313-20260314\n\n"
        "Date,Active users,Event count\n,9,30,Grand total\n20260314,7,20\n20260313,6,10\n",
        {"Active users": 1},
        {13: 6, 14: 7},
    ),
    "GA4 through a data frame": ("dateHour,users\n2026031323.0,2.0\n", {"users": 1}, {13: 2}),
    "Cost Explorer with serial numbers across": ("Service,46094,46095\nS3,1,2\nTax,1,\n", {}, {13: 1, 14: 2}),
    "Cost Explorer with brackets and remarks": (
        "Service,Support (Basic)($),Tax（$）,Remarks\n2026-03-13,3,1,checked\n",
        {},
        {13: 3},
    ),
    "Grafana unformatted": ("Time,load\n1773403200123,2\n1773489600456,3\n", {"load": 1}, {13: 2, 14: 3}),
    "Grafana's percent and zero": ("Time,CPU\n2026-03-13,0\n2026-03-14,2.5%\n", {"CPU": 2}, {13: 0, 14: 5}),
    "a plain cost": ("day,service,Cost ($)\n2026-03-13,a,1\n2026-03-13,Tax,1\n2026-03-13,b,2", {}, {13: 3}),
}


@pytest.mark.parametrize("name", BILLS)
def test_only_usage_counts_in_a_bill(name):
    bill, prices, expected = BILLS[name]
    assert costs(bill, prices) == expected


def test_a_bill_says_what_it_is_and_what_was_left_out():
    assert history(CUR).notes == [
        "The bill is read as: AWS Cost and Usage Report.",
        "On some rows pricing_public_on_demand_cost is 0 or empty, and line_item_unblended_cost counts in its place.",
        'Left out row 2: line_item_line_item_type is "Tax", list cost 0, billed 7.3.',
        'Left out row 3: line_item_line_item_type is "RIFee", list cost 71, billed 50.',
    ]


def test_options_on_a_bill():
    assert costs(AZURE_MCA, only_customer="two") == {1: 4.5}
    assert costs(AZURE_MCA, ignore="Storage") == {2: 0.18}
    assert costs(SLURM, {"CPUTimeRAW": 1}, only_customer="lab") == {13: 100, 14: 30}
    assert costs(CUR, time_zone="Europe/Paris") == {14: 3}
    assert costs(OPENAI_USAGE, {"input_tokens": 1}, time_zone="America/Denver") == {13: 1500, 14: 0}
    assert costs(BILL.replace("cost", "spend"), cost_column="spend") == {13: 1, 14: 2, 15: 3}
    in_dollars = history(AZURE_MCA, cost_column="costInUsd")
    assert (in_dollars.history.list_price.tolist(), in_dollars.currency) == ([15, 0.2], "USD")


def test_prices_that_name_an_exports_columns_read_it_as_a_plain_file():
    assert costs(AZURE_MCA, {"quantity": 1}, duplicates="sum", date_order="mdy") == {1: 15, 2: 5}


def test_ids_are_never_quantities():
    def resources(file):
        return {record.resource for record in open_records(file.encode(), ReadOptions(), others=True)}

    assert resources(OPENAI_USAGE) == {"num_model_requests", "input_tokens"}
    assert resources(SLURM) == {"elapsed", "cputimeraw"}
    assert resources("date,project_id,TeamId,paid\n2026-03-13,7,8,9") == {"paid"}


@pytest.mark.parametrize(
    ("bill", "prices", "where"),
    [
        (BILL.replace(",2", ","), {}, (3, "cost", "blanks")),
        ("Time,gb\n2026-03-13,down\n2026-03-14,2 GB\n", {"gb": 1}, (2, "gb", None)),
        (SLURM, {"ReqMem": 1}, (6, "ReqMem", None)),
        ("Time,hits\n2026-03-13,1.2 K\n", {"hits": 1}, (2, "hits", None)),
        ("date,gb\n2026-03-13,1 GB\n2026-03-14,2\n", {"gb": 1}, (2, "gb", None)),
        (AZURE_MCA.replace("Usage,EUR,USD,4", "Usage,GBP,USD,4"), {}, (3, "billingCurrency", None)),
        (CUR.replace("pricing_public", "x"), {}, (None, None, "cost_column")),
        (CUR.replace("0.8,1,", "0.8,n/a,"), {}, (4, "pricing_public_on_demand_cost", None)),
        (
            BY_ACCOUNT.replace("03-13", "02-01").replace("03-14", "03-01"),
            {},
            (None, "Linked account name", None),
        ),
        (BY_ACCOUNT.replace("03-14", "03-13"), {}, (5, "Linked account name", "duplicates")),
        (BY_ACCOUNT[:-5], {}, (5, None, None)),
        (
            "Service description,Cost ($),Unrounded subtotal ($)\nStorage,1,1\n",
            {},
            (None, None, "date_column"),
        ),
    ],
)
def test_a_doubtful_bill_is_refused(bill, prices, where):
    assert place(history, bill, prices) == where


PAYPAL = """\
"Date","Time","TimeZone","Name","Type","Status","Currency","Gross","Fee","Net","Transaction ID","Balance Impact"
"03/13/2026","20:00:00","PDT","A","Express Checkout Payment","Completed","USD","1,200.00","-35","1,165","1","Credit"
"03/13/2026","20:00:00","PDT","A","Shopping Cart Item","Completed","USD","1,200.00","","","1","Memo"
"03/13/2026","21:00:00","PDT","B","Website Payment","Pending","USD","70.00","0","70","2","Credit"
"03/14/2026","08:00:00","PDT","C","Website Payment","Completed","EUR","-11.00","0","-11","3","Debit"
"03/14/2026","08:00:00","PDT","","General Currency Conversion","Completed","EUR","11.00","0","11","4","Credit"
"03/14/2026","09:00:00","PDT","","Payment Release","Completed","USD","40.00","0","40","5","Credit"
"03/14/2026","09:00:00","PDT","C","Payment Refund","Completed","USD","5.00","0","5","6","Credit"
"03/15/2026","09:00:00","PDT","A","Payment Refund","Completed","USD","-200.00","6","-194","7","Debit"
"03/16/2026","09:00:00","PDT","","General Withdrawal","Completed","USD","-900.00","0","-900","8","Debit"
"""
ITEMIZED = """\
balance_transaction_id,created_utc,currency,gross,fee,net,reporting_category,customer_id,\
customer_facing_amount,customer_facing_currency
txn_1,2026-03-13 23:30:00,usd,110.00,3.00,107.00,charge,cus_a,100.00,eur
txn_2,2026-03-14 10:00:00,usd,-22.00,0.00,-22.00,partial_capture_reversal,cus_b,-20.00,eur
txn_3,2026-03-14 11:00:00,usd,-2.00,0.00,-2.00,fee,,,
txn_4,2026-03-15 11:00:00,usd,-50.00,0.00,-50.00,payout,,,
"""
STRIPE = """\
id,Created (UTC),Amount,Amount Refunded,Currency,Captured,Status,amount (metadata)
ch_1,2026-03-13 10:00,100.00,30.00,usd,true,Paid,1
ch_2,2026-03-14 10:00,50.00,50.00,usd,false,Refunded,1
,2026-03-14 11:00,9.00,,eur,,requires_payment_method,1
ch_3,2026-03-15 10:00,20.00,0.00,usd,true,Paid,1
"""
SHOPIFY = """\
Name,Financial Status,Currency,Total,Created at,Cancelled at,Refunded Amount
#2,,,,2026-03-14 10:00:00 +0100,,
#1,paid,EUR,40.00,2026-03-13 23:30:00 +0100,,0.00
#1,paid,EUR,40.00,2026-03-13 23:30:00 +0100,,0.00
#2,paid,EUR,15.00,2026-03-14 10:00:00 +0100,,0.00
#3,paid,EUR,99.00,2026-03-14 11:00:00 +0100,2026-03-14 12:00:00 +0100,0.00
"""
PAYMENTS = {
    "PayPal": (PAYPAL, {13: 1200, 14: 0, 15: -200, 16: 0}),
    "PayPal's statement in German": (
        "Datum,Uhrzeit,Zeitzone,Beschreibung,Währung,Brutto,Entgelt,Netto\n"
        '13.03.2026,10:00:00,Europe/Berlin,PayPal Express-Zahlung,EUR,"1.190,00","-2,00","1.188,00"\n'
        '13.03.2026,11:00:00,Europe/Berlin,Rückzahlung,EUR,"-90,00","0,00","-90,00"\n'
        '13.03.2026,12:00:00,Europe/Berlin,Allgemeine Abbuchung,EUR,"-500,00","0,00","-500,00"\n',
        {13: 1100},
    ),
    "Stripe itemized": (ITEMIZED, {13: 110, 14: -22, 15: 0}),
    "Stripe payments": (STRIPE, {13: 70, 14: 0, 15: 20}),
    "Shopify, sorted and filled down": (SHOPIFY, {13: 40, 14: 15}),
    "any list with a status": (
        "date,sales,status\n2026-03-13,5,paid\n2026-03-13,5,paid\n2026-03-14,7,failed\n",
        {13: 10, 14: 0},
    ),
}


@pytest.mark.parametrize("name", PAYMENTS)
def test_revenue_is_successful_sales_less_refunds(name):
    payments, expected = PAYMENTS[name]
    assert revenue(payments) == expected


def test_a_time_zone_moves_payments_to_its_days():
    assert revenue(PAYPAL, time_zone="UTC") == {14: 1200, 15: -200, 16: 0}
    assert revenue(ITEMIZED, time_zone="Europe/Paris") == {14: 88, 15: 0}
    assert revenue(SHOPIFY, time_zone="Asia/Tokyo") == {14: 55}


def test_payments_say_what_was_left_out():
    assert history(BILL, payments=STRIPE).notes[1:] == [
        "The payments file is read as: Stripe payments.",
        "Payments: A refund with no date of its own counts on the day of its sale.",
        'Payments: Left out row 4: Status is "requires_payment_method", amount 9 EUR.',
        "Payments: Left out row 3: not captured, amount 50 USD.",
    ]


@pytest.mark.parametrize(
    ("payments", "where"),
    [
        (STRIPE.replace("true,Paid", "true,Mislaid", 1), (2, "Status", "ignore")),
        (STRIPE.replace("0.00,usd,true", "0.00,gbp,true", 1), (5, "Currency", None)),
        (STRIPE.replace("20.00", ""), (5, "Amount", None)),
        (STRIPE.replace("ch_", "po_"), (None, None, None)),
        (PAYPAL.replace("03/1", "03/0"), (2, "Date", "date_order")),
        ("Financial Status,Total,Created at\nrefunded,5,2026-03-13\n", (2, "Financial Status", None)),
        (CUR, (None, None, "revenue_column")),
    ],
)
def test_doubtful_payments_are_refused(payments, where):
    assert place(revenue, payments) == where


def test_an_unknown_status_can_be_left_out():
    assert revenue(STRIPE.replace("true,Paid", "true,Mislaid", 1), ignore="mislaid") == {13: 0, 14: 0, 15: 20}


def test_the_history_has_the_bills_days():
    plain = "date,revenue\n2026-03-12,9\n2026-03-14,\n2026-03-16,9\n"
    assert history(BILL, payments=plain).revenue == [0, None, 0]
    assert history(BILL, payments=SHOPIFY).revenue == [40, 15, None]
    own = "date,cost,revenue\n2026-03-13,1,n/a\n"
    assert history(own, payments=STRIPE).revenue == history(own, {"cost": 1}, STRIPE).revenue == [70]
    with pytest.raises(FileError, match=r"payments: They run from 2025-03-13 to 2025-03-15"):
        history(BILL, payments=STRIPE.replace("2026", "2025"))
    with pytest.raises(FileError, match="Give the bill first"):
        history(STRIPE, payments=BILL)


def test_two_plain_files_count_their_dates_as_written():
    bill, paid = "date,cpu\n2026-03-13T23:00:00Z,1\n", "date,revenue\n2026-03-13T22:00:00-05:00,5\n"
    for zone, day in (("", 13), ("Europe/Paris", 14)):
        file = history(bill, {"cpu": 1}, paid, time_zone=zone)
        assert (file.history.start.day, file.revenue) == (day, [5])


def test_the_payments_have_options_of_their_own_and_borrow_the_bills():
    early, paid = BILL.replace("-1", "-0"), "date;takings\n04/03/2026;1,500\n"
    with pytest.raises(FileError, match=r"In the payments.*--revenue-amount-column"):
        history(early, payments=paid)
    with pytest.raises(FileError, match=r'In the payments, row 2, column "date".*--revenue-date-order'):
        history(early, payments=paid, revenue_column="takings")
    own = {"revenue_column": "takings", "decimal_mark": "point"}
    assert history(early, None, paid, own, date_order="dmy", decimal_mark="comma").revenue == [
        None,
        1500,
        None,
    ]


@pytest.mark.parametrize(
    ("bill", "payments"),
    [
        (BILL.replace("cost", "cost (€)"), STRIPE),
        (BILL.replace(",1", ",£1"), STRIPE),
        (BY_ACCOUNT, STRIPE.replace("usd", "cad")),
        (BILL.replace("cost", "cost ($)"), "date,revenue EUR\n2026-03-13,1\n"),
        ("date,cost ($),revenue (€)\n2026-03-13,1,1\n", None),
        ("date,cost,revenue (USD),currency\n2026-03-13,1,1,EUR\n", None),
        ("date,cost,revenue,currency\n2026-03-13,1,€1,USD\n", None),
    ],
)
@pytest.mark.parametrize("prices", [{}, {"cost": 1}])
def test_two_currencies_are_refused(bill, payments, prices):
    with pytest.raises(FileError, match="currency"):
        history(bill, prices, payments)


def test_a_converted_or_a_charged_amount_gives_one_currency():
    for shown, expected, currency in (("$", [110, -22, 0], "USD"), ("€", [100, -20, 0], "EUR")):
        file = history(BILL.replace("cost", f"cost ({shown})"), payments=ITEMIZED)
        assert (file.revenue, file.currency) == (expected, currency)
    converted = "date,amount,currency,revenue_usd\n2026-03-13,10,EUR,11\n2026-03-14,10,GBP,13\n"
    assert revenue(converted) == {13: 11, 14: 13}


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        ("13,5 13,5.0 14,7 14,", {}, {13: 5, 14: 7}),
        ("13,5 13,5 14,7 14,8", {}, {13: 10, 14: 15}),
        ("13,5 13,5 14,7", {"repeated_revenue": "sum"}, {13: 10, 14: 7}),
        ("13T08:00,5 13T09:00,5 13T09:00,5", {}, {13: 15}),
        ("13T08:00,5 13T08:00,5 13T09:00,6 13T09:00,6", {}, {13: 11}),
    ],
)
def test_revenue_on_several_rows_of_a_day(rows, options, expected):
    text = "date,revenue\n" + "".join(f"2026-03-{row}\n" for row in rows.split())
    assert revenue(text, duplicates="sum", **options) == expected


def test_a_focus_exports_revenue_may_stand_on_a_row_that_is_left_out():
    focus = (
        "ChargePeriodStart,ChargePeriodEnd,ChargeCategory,ServiceName,PricingQuantity,PricingUnit,ListCost,"
        "BillingCurrency,revenue\n2026-03-13,2026-03-14,Tax,VM,,,1,USD,50\n"
        "2026-03-13,2026-03-14,Usage,VM,1,Hours,2,USD,0\n"
    )
    assert history(focus).revenue == [50]
    assert place(history, focus.replace("USD,0", "USD,51")) == (3, "revenue", None)


def test_a_look_at_a_file():
    seen = peek(b"Report\nWhen,Takings,Cost\n2026-03-13,5\n")
    assert (seen.header, seen.rows, seen.layout) == (
        ["When", "Takings", "Cost"],
        [["2026-03-13", "5", ""]],
        "",
    )
    assert seen.roles == {"date": "When", "cost": "Cost"}
    assert (
        seen.fingerprint
        == peek(b"when;takings;cost\n2026-04-01;1;2\n").fingerprint
        != peek(BILL.encode()).fingerprint
    )
    assert peek(PAYPAL.encode()).layout == "PayPal activity"
