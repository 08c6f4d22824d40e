"""Running the nightly audit, and damaging the books behind Postgres's back."""

from django.apps import apps
from django.db import connection, transaction

from billing.audit.nightly import audit_if_due, next_stage
from billing.audit.parts import do_a_part
from billing.models.audit_run import AuditNight, AuditRun, CustomerCheckpoint
from tests.factories import DAY, START, noon

TABLES = {model._meta.model_name: model._meta.db_table for model in apps.get_models()}


def night():
    """The next one."""
    return audit_if_due(now=noon(START + DAY * (1000 + AuditRun.objects.count())))


def differences_in_what_is_new():
    """A night with no replay of the past, which would clear a false alarm."""
    AuditNight.objects.update(stage="over")
    now = noon(START + DAY * 2000)
    next_stage(now=now)
    while do_a_part(now=now):
        pass
    return [one for own in CustomerCheckpoint.objects.values_list("differences", flat=True) for one in own]


def damage(*statements, **values):
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("SET CONSTRAINTS ALL IMMEDIATE; SET LOCAL session_replication_role = replica")
        for statement in statements:
            cursor.execute(statement.format(**TABLES, **values))
            assert cursor.rowcount, statement
        cursor.execute("SET LOCAL session_replication_role = origin; SET CONSTRAINTS ALL DEFERRED")
