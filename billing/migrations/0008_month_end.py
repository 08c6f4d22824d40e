import django.db.models.deletion
import pgtrigger.compiler
import pgtrigger.migrations
from decimal import Decimal
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("waterline_billing", "0007_tax"),
        ("waterline_customers", "0004_tax"),
    ]

    operations = [
        migrations.CreateModel(
            name="Month",
            fields=[
                ("starts_on", models.DateField(primary_key=True, serialize=False)),
                ("aged_on", models.DateField()),
                ("refreshed_at", models.DateTimeField()),
                ("closed_at", models.DateTimeField(blank=True, null=True)),
                ("entries", models.JSONField(default=dict)),
                ("figures", models.JSONField(default=dict)),
            ],
        ),
        migrations.CreateModel(
            name="Ageing",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("rank", models.PositiveIntegerField()),
                ("currency", models.CharField(max_length=3)),
                ("not_due", models.DecimalField(decimal_places=4, default=Decimal("0"), max_digits=28)),
                ("days_1_30", models.DecimalField(decimal_places=4, default=Decimal("0"), max_digits=28)),
                ("days_31_60", models.DecimalField(decimal_places=4, default=Decimal("0"), max_digits=28)),
                ("days_61_90", models.DecimalField(decimal_places=4, default=Decimal("0"), max_digits=28)),
                ("days_over_90", models.DecimalField(decimal_places=4, default=Decimal("0"), max_digits=28)),
                ("due", models.DecimalField(decimal_places=4, default=Decimal("0"), max_digits=28)),
                ("credit", models.DecimalField(decimal_places=4, default=Decimal("0"), max_digits=28)),
                (
                    "customer",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="waterline_customers.customer",
                    ),
                ),
                (
                    "month",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="ageing",
                        to="waterline_billing.month",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "ageing",
            },
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="month",
            trigger=pgtrigger.compiler.Trigger(
                name="month_is_final",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            IF OLD.closed_at IS NOT NULL THEN\n                RAISE integrity_constraint_violation USING MESSAGE = 'A closed month is never changed.', CONSTRAINT = 'month_is_final';\n            END IF;\n            RETURN COALESCE(NEW, OLD);\n        ",
                    hash="61e191cd06e8dcad7d85eff20724fbf5fe2813a6",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_month_is_final_46112",
                    table="waterline_billing_month",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="ageing",
            constraint=models.UniqueConstraint(fields=("month", "rank"), name="waterline_one_ageing_rank"),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="ageing",
            trigger=pgtrigger.compiler.Trigger(
                name="ageing_is_final",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            IF \n    EXISTS (\n        SELECT FROM waterline_billing_month WHERE starts_on IN (NEW.month_id, OLD.month_id) AND closed_at IS NOT NULL\n    )\n THEN\n                RAISE integrity_constraint_violation USING MESSAGE = 'A closed month is never changed.', CONSTRAINT = 'ageing_is_final';\n            END IF;\n            RETURN COALESCE(NEW, OLD);\n        ",
                    hash="049c40c4873d226ec6445dfa0baadb7e196dd9e2",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_ageing_is_final_20324",
                    table="waterline_billing_ageing",
                    when="BEFORE",
                ),
            ),
        ),
    ]
