import pgtrigger.compiler
import pgtrigger.migrations
from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [
        ("waterline_billing", "0014_mail_lanes"),
    ]

    operations = [
        pgtrigger.migrations.RemoveTrigger(
            model_name="invoiceline",
            name="lines_are_final",
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="invoiceline",
            trigger=pgtrigger.compiler.Trigger(
                name="lines_are_final",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            IF \n    EXISTS (\n        SELECT FROM waterline_billing_invoice WHERE id = coalesce(NEW.invoice_id, OLD.invoice_id) AND stage <> 'draft'\n    ) OR EXISTS (\n        SELECT FROM waterline_billing_invoice WHERE id = coalesce(OLD.invoice_id, NEW.invoice_id) AND stage <> 'draft'\n    )\n THEN\n                RAISE integrity_constraint_violation USING MESSAGE = 'The lines of an issued invoice are never changed.', CONSTRAINT = 'lines_are_final';\n            END IF;\n            RETURN COALESCE(NEW, OLD);\n        ",
                    hash="a9d170da7df0c1a8eadcd3e9aace8207dd0281b7",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_lines_are_final_ccfc3",
                    table="waterline_billing_invoiceline",
                    when="BEFORE",
                ),
            ),
        ),
    ]
