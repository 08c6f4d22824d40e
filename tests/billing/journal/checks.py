"""Holds the journal and month end to the documents, through hledger. For any test's books."""

import csv
import io
import shutil
import subprocess
from collections import Counter
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory

from billing.documents.journal import journal_csv
from billing.journal.figures import figures_of
from billing.journal.months import refresh_months
from billing.models import Charge, Contract, Forgiveness, Invoice, InvoiceLine, Payment, Receipt, WriteOff
from billing.models.month import AGES, Month
from customers.common.money import round_money
from customers.days import month_of

# The rules that docs/month-end.md gives.
RULES = """skip 1
fields date, description, customer, account1, sum, unit
amount1 %sum %unit
comment customer:%customer
account2 clearing
"""
ACCRUALS = ("accrual ", "reversal of accrual ", "brought forward ", "forwarded ")


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"), newline="")))


def nonzero(sums):
    return {key: amount for key, amount in sums.items() if amount}


def totals(rows, *columns):
    sums = Counter()
    for row in rows:
        sums[*(row[name] for name in columns)] += Decimal(row["amount"])
    return nonzero(sums)


def hledger_balances(text, *query):
    """By account and currency. `clearing` takes the other side of every row, so it is left with nothing."""
    with TemporaryDirectory() as folder:
        (journal := Path(folder, "journal.csv")).write_bytes(text.encode())
        Path(folder, "journal.csv.rules").write_text(RULES)
        command = ["hledger", "-f", journal, "balance", "--no-total", "--layout=bare", "-O", "csv", *query]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert not done.returncode, done.stderr
    return nonzero({(r["account"], r["commodity"]): Decimal(r["balance"]) for r in rows_of(done.stdout)})


def balances_of_the_documents():
    sums = Counter()
    for invoice in Invoice.objects.exclude(stage__in=["draft", "void"]):
        own = invoice.stage != "forwarded"
        sums["receivable" if own else "forwarded", invoice.currency] += invoice.total
        sums["revenue" if own else "forwarded_revenue", invoice.currency] -= invoice.subtotal
        sums["tax", invoice.currency] -= invoice.tax
    direct = Payment.objects.filter(from_account=False).values_list("amount", "invoice__currency")
    for amount, currency in (*direct, *Receipt.objects.values_list("amount", "currency")):
        sums["bank", currency] += amount
        sums["receivable", currency] -= amount
    for amount, tax, currency in WriteOff.objects.values_list("amount", "tax", "invoice__currency"):
        sums["bad_debt", currency] += amount - tax
        sums["bad_debt_tax", currency] += tax
        sums["receivable", currency] -= amount
    for amount, currency in Forgiveness.objects.filter(cause="platform").values_list(
        "removed", "document__currency"
    ):
        sums["forwarded", currency] -= amount
        sums["forwarded_revenue", currency] += amount
    return nonzero(sums)


def check_journal(now, *, hledger=True):
    """Returns the balances, by account and currency."""
    text = "".join(journal_csv(now=now))
    rows = rows_of(text)
    assert totals(rows, "document", "date", "currency") == {}, "A document does not sum to zero"
    balances = totals(rows, "account", "currency")
    assert balances == balances_of_the_documents()
    if hledger and rows and shutil.which("hledger"):
        assert hledger_balances(text) == balances
    for figures in figures_of(refresh_months(now=now)):
        kept = Contract.objects.filter(customer__currency=figures.currency).exclude(next_close_at=None)
        settlements = [
            round_money(one.list_total, figures.currency) - round_money(one.charged_total, figures.currency)
            for one in kept
        ]
        lent, prepaid = (sum(max(sign * amount, 0) for amount in settlements) for sign in (1, -1))
        assert (figures.balance_lent, figures.balance_prepaid) == (lent, prepaid)
        invoiced = InvoiceLine.objects.exclude(invoice__stage="draft").values("charge")
        waiting = Charge.objects.filter(customer__currency=figures.currency).exclude(pk__in=invoiced)
        assert figures.unbilled == sum(waiting.values_list("billed", flat=True))
    for month in Month.objects.all():
        _check_month(month, rows)
    check_accruals(now, rows)
    return balances


def check_accruals(now, plain):
    """The journal with accruals has the plain one's rows, and each month's `revenue` is what it earned."""
    rows = rows_of("".join(journal_csv(accruals=True, now=now)))
    assert [row for row in rows if not row["document"].startswith(ACCRUALS)] == plain
    assert [row["date"] for row in rows] == sorted(row["date"] for row in rows)
    assert totals(rows, "document", "date", "customer", "currency") == {}
    for month in Month.objects.all():
        since, until = map(str, month_of(month.starts_on))
        if not month.has_earnings:
            assert not [row for row in rows if row["date"] < until and row["document"].startswith(ACCRUALS)]
            continue
        so_far = Counter(totals([row for row in rows if row["date"] < until], "account", "currency"))
        moved = Counter(totals([row for row in rows if since <= row["date"] < until], "account", "currency"))
        for f in figures_of(month):
            assert f.earned == -moved["revenue", f.currency], month
            stood = f.opening_unbilled + f.opening_balance - f.unbilled - f.balance
            assert f.earned + stood == f.revenue + f.forwarded, month
            assert (f.unbilled, f.balance_lent, -f.balance_prepaid) == tuple(
                so_far[account, f.currency] for account in ("unbilled", "deferred", "paid_ahead")
            ), month


def _check_month(month, rows):
    since, until = map(str, month_of(month.starts_on))
    so_far = Counter(totals([row for row in rows if row["date"] < until], "account", "currency"))
    moved = Counter(totals([row for row in rows if since <= row["date"] < until], "account", "currency"))
    for f in figures_of(month):
        assert f.opening + f.invoiced - f.credited - f.voided - f.paid - f.written_off == f.receivable, month
        assert sum(getattr(f, name) for name in AGES) - f.credit == so_far["receivable", f.currency], month
        assert sum(tax.amount for tax in f.taxes) == f.tax == -moved["tax", f.currency], month
        assert (f.paid, -f.revenue, f.forwarded, f.tax_written_off) == tuple(
            moved[account, f.currency] for account in ("bank", "revenue", "forwarded", "bad_debt_tax")
        ), month
