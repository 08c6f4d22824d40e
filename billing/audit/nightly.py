"""The audit as a sweep: once a night, or as soon after as a worker is there.

A night checks what is new, and then a budget of the past. Each of the two stages is cut into parts, which wait
in Postgres for any worker.
"""

import logging
from datetime import UTC, datetime, time, timedelta
from itertools import chain, islice

from django.db import transaction
from django.db.models import Sum

from billing.audit.months import check_months
from billing.audit.numbers import Numbers, merged
from billing.audit.parts import KEPT_DIFFERENCES, LANES, do_a_part
from billing.audit.plan import plan_new, plan_past
from billing.models import Sweep
from billing.models.audit_run import AuditNight, AuditPart, AuditRun, CustomerCheckpoint

logger = logging.getLogger("waterline.billing")
NIGHT = timedelta(hours=3)
Stage = AuditNight.Stage


def audit_if_due(*, now: datetime) -> AuditRun | None:
    """All that is left of the night, in this process. Returns its result, if it ended meanwhile."""
    before = AuditRun.objects.order_by("id").values_list("id", flat=True).last() or 0
    while do_a_part(now=now) or next_stage(now=now):
        pass
    return AuditRun.objects.filter(id__gt=before).order_by("id").last()


def lanes_needed() -> int:
    return AuditPart.objects.filter(done=False)[:LANES].count()


@transaction.atomic
def next_stage(*, now: datetime) -> bool:
    """Begin a night that is due, or go on with one whose parts are all done. True if that made new parts."""
    night, _ = AuditNight.objects.select_for_update().get_or_create(pk=1)
    if lanes_needed() or (night.stage == Stage.OVER and not _is_due(now)):
        return False
    parts = []
    if night.stage == Stage.OVER:
        Sweep.mark("audit", now=now)
        night.at, night.stage = now, Stage.NEW
        parts = plan_new(night)
    if night.stage == Stage.NEW and not parts:
        night.stage, parts = Stage.PAST, plan_past(night)
    if not parts:
        night.stage = Stage.OVER
        _report(night)
    night.save()
    AuditPart.objects.filter(done=True).delete()
    AuditPart.objects.bulk_create(parts, batch_size=100)
    return bool(parts)


def _is_due(now: datetime) -> bool:
    last_night = datetime.combine((now.astimezone(UTC) - NIGHT).date(), time.min, UTC) + NIGHT
    return not AuditRun.objects.filter(at__gte=last_night).exists()


def _report(night: AuditNight) -> None:
    assert night.at
    found = AuditPart.objects.filter(kind=AuditPart.Kind.NUMBERS).values_list("numbers", flat=True)
    night.missing_numbers = missing = merged(Numbers(*run) for run in chain(night.missing_numbers, *found))
    sums = CustomerCheckpoint.objects.aggregate(
        **{name: Sum(name, default=0) for name in ("charges", "invoices", "difference_count")}
    )
    of_the_site = [*(run.report_missing() for run in missing), *check_months()]
    sums["difference_count"] += len(of_the_site)
    if sums["difference_count"]:
        logger.error(
            "The audit found %s differences. Run `waterline audit` to see them.", sums["difference_count"]
        )
    AuditRun.objects.create(
        at=night.at,
        cycle_nights=night.cycle_nights,
        differences=[*_first("differences"), *of_the_site][:KEPT_DIFFERENCES],
        warnings=_first("warnings"),
        **sums,
    )


def _first(column: str) -> list[object]:
    lists = CustomerCheckpoint.objects.exclude(**{column: []}).order_by("pk").values_list(column, flat=True)
    return list(islice(chain.from_iterable(lists[:KEPT_DIFFERENCES]), KEPT_DIFFERENCES))
