"""Writing to the append-only record of who did what."""

import json
from datetime import datetime
from typing import Any

from django.db import models

from customers.models import AuditEntry, Customer

SYSTEM = "system"


def record(action: str, subject: models.Model, /, *, actor: str, now: datetime, **details: Any) -> None:
    """Call inside the action's transaction. `action` reads like `schedule.approved`."""
    entry(action, subject, actor=actor, now=now, **details).save()


def entry(action: str, subject: models.Model, /, *, actor: str, now: datetime, **details: Any) -> AuditEntry:
    """Unsaved, for an action on many customers to insert together."""
    return AuditEntry(
        at=now,
        actor=actor,
        action=action,
        customer_id=subject.pk if isinstance(subject, Customer) else getattr(subject, "customer_id", None),
        subject=str(subject),
        subject_type=subject._meta.model_name or "",
        subject_id=str(subject.pk),
        details=json.loads(json.dumps(details, default=str)),
    )
