"""Whether an earlier file had a bank's row. Where that is only likely, `repeats` makes the row wait."""

import hashlib
import json
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal

from django.db.models import Q

from billing.accounts.match import plain
from billing.models.account import Transfer
from customers.common.money import money_text

LONGEST_TEXT = 1000
MORE = " · "  # in a reference, before the text of each further column
_TELLING_ID = 6  # a shorter one may be the row's number in its file


@dataclass(frozen=True)
class Incoming:
    """A row of money that came in. Its day and amount have been checked."""

    row: int
    paid_on: date
    amount: Decimal
    currency: str
    payer: str = ""
    reference: str = ""
    customer_id: str = ""
    bank_id: str = ""
    cells: Sequence[str] = ()  # the whole row, as the file has it
    names: Sequence[str] = ()  # texts beside `payer` that may be the payer's name
    # Such as the value date, which another format may give in place of the day.
    other_days: Sequence[date] = ()
    doubt: str = ""  # why it may be pending, failed or outgoing


def purpose_of(reference: str) -> str:
    """Without the further columns, which may hold staff's own notes: the customer sees a payment's reference."""
    return reference.partition(MORE)[0]


def recognise(rows: Sequence[Incoming], owners: Sequence[int | None], now: datetime) -> list[Transfer]:
    """Each row's stored transfer, or a new one that is not saved. `owners` are the customers that the rows point to.

    A stored transfer stands for one row of a file, so a second equal row is a second transfer.
    """
    digests = [_digest(row) for row in rows]
    alike = Q(paid_on__in={row.paid_on for row in rows}, amount__in={row.amount for row in rows})
    stored = list(Transfer.objects.filter(alike).select_related("receipt").order_by("occurrence", "pk"))
    unclaimed = defaultdict(list)
    for one in stored:
        unclaimed[one.paid_on, one.amount, one.currency].append(one)
    words = [_words(row) for row in rows]
    stored_words = {one.pk: _words(one) for one in stored}
    cells = [set(map(plain, row.cells)) for row in rows]

    def same_id(at: int, one: Transfer) -> bool:
        return one.bank_id == rows[at].bank_id

    def same_customer_id(at: int, one: Transfer) -> bool:
        """A transfer does not store the customer's id, so compare digests, which cover it."""
        return one.digest == _digest(replace(rows[at], payer=one.payer, reference=one.reference))

    def read_in_part(at: int, one: Transfer) -> bool:
        """Whether it is this row as 1.1.0 stored it, from only some of its columns."""
        if one.read_whole or not (_made_of(one.payer, cells[at]) and _made_of(one.reference, cells[at])):
            return False
        return same_customer_id(at, one)

    # The surest sign first, for all rows, so that a weaker one takes no other row's transfer.
    signs: list[Callable[[int, Transfer], object]] = [
        lambda at, one: one.digest == digests[at] and same_id(at, one),
        lambda at, one: one.digest == digests[at],
        lambda at, one: (
            same_id(at, one) and len(one.bank_id) >= _TELLING_ID and re.search(r"\d", one.bank_id)
        ),
        lambda at, one: words[at] and words[at] == stored_words[one.pk] and same_customer_id(at, one),
        lambda at, one: one.receipt and one.receipt.customer_id == owners[at] and read_in_part(at, one),
        lambda at, one: (one.payer or one.reference) and read_in_part(at, one),
        read_in_part,
    ]
    found: dict[int, Transfer] = {}
    for sign in signs:
        for at, row in enumerate(rows):
            rivals = [] if at in found else unclaimed[row.paid_on, row.amount, row.currency]
            for one in rivals:
                if (same_id(at, one) or not (one.bank_id and row.bank_id)) and sign(at, one):
                    found[at] = one
                    rivals.remove(one)
                    break
    counts = Counter(one.digest for one in stored)
    for at, (row, digest) in enumerate(zip(rows, digests, strict=True)):
        if at not in found:
            counts[digest] += 1
            found[at] = Transfer(
                digest=digest,
                occurrence=counts[digest],
                bank_id=row.bank_id,
                paid_on=row.paid_on,
                amount=row.amount,
                currency=row.currency,
                payer=row.payer,
                reference=row.reference,
                read_whole=bool(row.cells),
                created_at=now,
            )
    return [found[at] for at in range(len(rows))]


def _digest(row: Incoming) -> str:
    facts = [str(row.paid_on), money_text(row.amount, row.currency), row.currency]
    texts = [plain(row.payer), plain(row.reference), row.customer_id]
    return hashlib.sha256(json.dumps(facts + texts).encode()).hexdigest()


def _words(row: Incoming | Transfer) -> list[str]:
    """One format gives the payer apart, and another within the reference."""
    return sorted(filter(None, map(plain, f"{row.payer} {row.reference}".split())))


def _made_of(text: str, cells: set[str]) -> bool:
    """Whether `text` is some whole cells, one after another, which is how 1.1.0 read a payer or a reference."""
    wanted, was_cut, ends = plain(text), len(text) == LONGEST_TEXT, {0}
    for start in range(len(wanted)):
        if start in ends:
            ends |= {start + len(cell) for cell in cells if wanted.startswith(cell, start)}
            if was_cut and any(cell.startswith(wanted[start:]) for cell in cells):
                return True
    return len(wanted) in ends
