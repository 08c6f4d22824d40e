"""Amounts that release 1.0.0 sent are read back too."""

from django.db import migrations

_WATCH = """
    WITH sent AS (
        SELECT delivery.id, destination, issuer_reference AS reference
        FROM waterline_billing_delivery delivery JOIN waterline_billing_invoice invoice ON invoice.id = invoice_id
        WHERE status = 'sent' AND amount <> 0 AND account_id IS NULL
    ), account AS (
        INSERT INTO waterline_billing_platformaccount (destination, reference, due_at, hinted)
        SELECT DISTINCT destination, reference, now(), false FROM sent
        ON CONFLICT (destination, reference) DO UPDATE SET due_at = excluded.due_at
        RETURNING id, destination, reference
    )
    UPDATE waterline_billing_delivery delivery SET account_id = account.id
    FROM sent JOIN account USING (destination, reference) WHERE delivery.id = sent.id
"""


class Migration(migrations.Migration):
    dependencies = [("waterline_billing", "0009_platforms")]
    operations = [migrations.RunSQL(_WATCH, migrations.RunSQL.noop)]
