"""The audit as a sweep: once a night, or as soon after as a worker is there."""

import logging
from datetime import UTC, datetime, time, timedelta

from billing.audit.run import audit
from billing.models import Sweep
from billing.models.audit_run import AuditRun

logger = logging.getLogger("waterline.billing")
NIGHT = timedelta(hours=3)
# An audit that began this long ago and left no result was killed.
PATIENCE = timedelta(hours=6)
KEPT_DIFFERENCES = 200


def audit_if_due(*, now: datetime) -> AuditRun | None:
    last_night = datetime.combine((now.astimezone(UTC) - NIGHT).date(), time.min, UTC) + NIGHT
    begun = Sweep.objects.filter(name="audit", ran_at__gte=max(last_night, now - PATIENCE))
    if AuditRun.objects.filter(at__gte=last_night).exists() or begun.exists():
        return None
    Sweep.mark("audit", now=now)
    found = audit()
    if found.differences:
        logger.error(
            "The audit found %s differences. Run `waterline audit` to see them.", len(found.differences)
        )
    return AuditRun.objects.create(
        at=now,
        charges=found.charges,
        invoices=found.invoices,
        difference_count=len(found.differences),
        differences=found.differences[:KEPT_DIFFERENCES],
        warnings=[
            {"contract": key, "message": message} for key, message in found.warnings[:KEPT_DIFFERENCES]
        ],
    )
