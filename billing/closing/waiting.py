"""The charges that are on no invoice yet."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

from django.db import connection

from billing.invoices.lines import Line
from billing.models import Contract


@dataclass(slots=True, kw_only=True)
class Waiting(Line):
    # The exact amount. `billed` is the rounded one.
    amount: Decimal


def not_invoiced(contracts: Sequence[Contract]) -> defaultdict[int, list[Waiting]]:
    """By contract, and in order."""
    return waiting_after({contract.pk: contract.invoiced_sequence for contract in contracts})


def waiting_after(sequences: Mapping[int, int]) -> defaultdict[int, list[Waiting]]:
    lines = defaultdict[int, list[Waiting]](list)
    if not sequences:
        return lines
    with connection.cursor() as cursor:
        # OFFSET 0 keeps the planner on the indexes, however long the history grows.
        cursor.execute(
            """
            SELECT given.contract, charge.*
            FROM unnest(%s::bigint[], %s::int[]) given(contract, invoiced), LATERAL (
                SELECT amount, id, sequence, kind, against, day, list_amount, billed
                FROM waterline_billing_charge charge
                WHERE contract_id = given.contract AND sequence > given.invoiced
                AND NOT EXISTS (SELECT FROM waterline_billing_invoiceline WHERE charge_id = charge.id OFFSET 0)
                OFFSET 0
            ) charge ORDER BY charge.sequence
            """,
            [list(sequences), list(sequences.values())],
        )
        for contract_id, amount, *line in cursor.fetchall():
            lines[contract_id].append(Waiting(*line, amount=amount))
    return lines
