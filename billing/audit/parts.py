"""Doing one part of a night. Its findings and checkpoints commit with it, so a killed worker loses nothing."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from operator import itemgetter

from django.db import OperationalError
from django.db.models import Model
from psycopg.errors import SerializationFailure

from billing.audit.numbers import Numbers, missing_among
from billing.audit.records import Records, snapshot
from billing.audit.run import Audit, check_customers
from billing.common.by_index import by_index
from billing.models import Charge, Invoice
from billing.models.audit_run import AuditPart, ContractCheckpoint, CustomerCheckpoint
from customers.common.bulk import insert_all
from customers.common.locks import try_lock_name

KEPT_DIFFERENCES = 200
# The most workers that share a night. A task that finds no lane ends, so a later sweep's tasks do not add to them.
LANES = 8


def do_a_part(*, now: datetime) -> bool:
    """False if none is waiting, or every lane is taken."""
    try:
        with snapshot(), by_index():
            if not try_lock_name("audit", places=LANES):
                return False
            waiting = AuditPart.objects.filter(done=False).order_by("id")
            if part := waiting.select_for_update(skip_locked=True).first():
                _do(part, now)
    except OperationalError as error:
        if not isinstance(error.__cause__, SerializationFailure):
            raise
        # Another worker finished that part just as this one reached for it.
        return True
    return part is not None


def _do(part: AuditPart, now: datetime) -> None:
    if part.kind == AuditPart.Kind.NUMBERS:
        part.numbers = list(missing_among(Numbers(*run) for run in part.numbers))
    else:
        whole = part.kind == AuditPart.Kind.WHOLE
        checkpoints = {one.pk: one for one in CustomerCheckpoint.objects.filter(pk__in=part.customers)}
        for found, records in check_customers(sorted(checkpoints), since={} if whole else checkpoints):
            if records:
                _move_on({key: checkpoints[key] for key in found}, records, whole=whole)
            for key, own in found.items():
                _note(checkpoints[key], own, replayed_at=now if whole else None)
        _replace(list(checkpoints.values()))
    part.done = True
    part.save(update_fields=["done", "numbers"])


def _note(checkpoint: CustomerCheckpoint, found: Audit, *, replayed_at: datetime | None) -> None:
    if replayed_at:
        checkpoint.replayed_at, checkpoint.wanted = replayed_at, False
        checkpoint.difference_count, checkpoint.differences = 0, []
        checkpoint.warnings = [{"contract": key, "message": message} for key, message in found.warnings]
    known = set(checkpoint.differences)
    new = [difference for difference in found.differences if difference not in known]
    checkpoint.difference_count += len(new)
    checkpoint.differences = [*checkpoint.differences, *new][:KEPT_DIFFERENCES]
    checkpoint.wanted |= bool(checkpoint.differences or checkpoint.warnings)
    checkpoint.charges, checkpoint.invoices = found.charges, found.invoices


def _move_on(checkpoints: Mapping[int, CustomerCheckpoint], records: Records, *, whole: bool) -> None:
    deliveries = []
    for checkpoint in checkpoints.values():
        checkpoint.reopened = []
        if whole:
            checkpoint.last_invoice, checkpoint.last_delivery, checkpoint.carried = 0, 0, {}
    for contract in records.contracts:
        checkpoint, charges = checkpoints[contract.customer_id], records.charges[contract.pk]
        # The rules for refunds, and for the end of a contract, are sums over all of it.
        checkpoint.wanted |= any(charge.kind != Charge.Kind.DAY or contract.ended for charge in charges)
        for invoice in records.invoices[contract.pk]:
            checkpoint.last_invoice = max(checkpoint.last_invoice, invoice.pk)
            if invoice.stage == Invoice.Stage.DRAFT:
                checkpoint.reopened.append(invoice.pk)
            if delivery := records.deliveries.get(invoice.pk):
                deliveries.append((delivery.pk, delivery, checkpoint))
    for key, delivery, checkpoint in sorted(deliveries, key=itemgetter(0)):
        if key >= checkpoint.last_delivery:
            checkpoint.last_delivery, checkpoint.carried[delivery.destination] = key, str(delivery.carried)
    _replace(
        [
            ContractCheckpoint(
                contract_id=contract.pk,
                **{name: getattr(contract, name) for name in ContractCheckpoint.COPIED},
            )
            for contract in records.contracts
        ]
    )


def _replace(rows: Sequence[Model]) -> None:
    if rows:
        type(rows[0])._default_manager.filter(pk__in=[row.pk for row in rows]).delete()
        insert_all(rows)
