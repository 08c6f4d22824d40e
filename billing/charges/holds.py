"""One broken account is held, and the run goes on for the others."""

import logging
from collections.abc import Callable, Sequence
from datetime import datetime

from django.db import InterfaceError, OperationalError, ProgrammingError
from django.db.models import QuerySet

from billing.common.contracts import editing
from billing.common.pause import Paused
from billing.models import Contract
from billing.queues.announce import announce
from customers.audit_record import SYSTEM, record
from customers.common.errors import Conflict
from customers.common.locks import locked

OTHER_CURRENCY = "The customer's currency has changed. Give the contract a price list in the new one."
logger = logging.getLogger("waterline.billing")


def held_customers() -> QuerySet[Contract, dict[str, int]]:
    return Contract.objects.filter(held_at__isnull=False).values("customer_id")  # type: ignore[return-value]


def billable() -> QuerySet[Contract]:
    return Contract.objects.exclude(customer_id__in=held_customers())


def run_or_hold(
    step: Callable[[Sequence[int], datetime], int], customer_ids: Sequence[int], *, doing: str, now: datetime
) -> int:
    """Run `step` for these customers in one transaction. If it fails, halve them until the broken one is alone."""
    if not customer_ids:
        return 0
    try:
        with locked(customer_ids):
            return step(customer_ids, now)
    except (OperationalError, InterfaceError, ProgrammingError, Paused):
        # No account is at fault. The next sweep tries again.
        raise
    except Exception as error:
        if len(customer_ids) == 1:
            _hold(customer_ids[0], doing, error, now)
            return 0
    middle = len(customer_ids) // 2
    halves = customer_ids[:middle], customer_ids[middle:]
    return sum(run_or_hold(step, half, doing=doing, now=now) for half in halves)


def _hold(customer_id: int, doing: str, error: Exception, now: datetime) -> None:
    # The message may quote revenue, so it goes to staff and not to the log.
    logger.error("Holding customer %s: %s while %s", customer_id, type(error).__name__, doing)
    cause = str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"
    with locked([customer_id]):
        contract = billable().filter(customer_id=customer_id).order_by("starts_on", "id").last()
        if contract:
            hold(contract, f"Failed while {doing}. {cause}", actor=SYSTEM, now=now)


def hold(contract: Contract, reason: str, *, actor: str, now: datetime) -> None:
    """Call under the customer's lock."""
    contract.held_reason, contract.held_at = reason[:2000], now
    contract.save(update_fields=["held_reason", "held_at"])
    record("account.held", contract, actor=actor, now=now, reason=contract.held_reason)
    announce("account.held", [contract], now=now)


def release_hold(*, contract: Contract, actor: str, now: datetime) -> Contract:
    """The next sweep catches the account up, or holds it again if the cause remains."""
    with editing(contract) as contract:
        if contract.held_at is None:
            raise Conflict("The account is not held.")
        contract.held_reason, contract.held_at = "", None
        contract.save(update_fields=["held_reason", "held_at"])
        record("account.released", contract, actor=actor, now=now)
    return contract
