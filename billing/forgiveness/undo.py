"""Taking back what was forgiven."""

from collections.abc import Iterable
from datetime import datetime

from billing.models import Contract, Forgiveness
from pricing.exact import ZERO

SHARED = ("contract_id", "cause", "document_id", "write_off_id", "promotion_id", "subject", "days")


def undo(rows: Iterable[Forgiveness], *, restore: bool = False, now: datetime) -> None:
    """From now on these count as never forgiven. With `restore`, what they took off the bill is due again too."""
    # The largest first, so that a promotion never seems overdrawn.
    rows = sorted(rows, key=lambda row: -row.forgiven)
    contracts = Contract.objects.filter(pk__in={row.contract_id for row in rows})
    sequences = dict(contracts.values_list("id", "last_sequence"))
    Forgiveness.objects.bulk_create(
        Forgiveness(
            **{name: getattr(row, name) for name in SHARED},
            after_sequence=sequences[row.contract_id],
            removed=-row.removed if restore else ZERO,
            forgiven=-row.forgiven,
            deferred=-row.deferred,
            reinstates=row,
            created_at=now,
        )
        for row in rows
    )
