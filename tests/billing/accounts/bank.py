"""Sample rows of a bank's file."""

from decimal import Decimal

from billing.accounts.transfers import Incoming, import_transfers
from tests.factories import START

BANK_FILE = b"Date,Amount,Currency,Payer,Reference\n2025-03-01,12.50,USD,A Stranger,Thanks\n"


def waiting_transfer(reference, now):
    row = Incoming(2, START, Decimal(1), "USD", "A Stranger", reference)
    return import_transfers(rows=[row], preview=False, actor="staff", now=now)[0].transfer
