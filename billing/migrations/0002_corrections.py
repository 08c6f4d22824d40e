import django.contrib.postgres.fields
import django.core.validators
import django.db.models.deletion
import pgtrigger.compiler
import pgtrigger.migrations
from decimal import Decimal
from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('waterline_billing', '0001_initial'),
        ('waterline_customers', '0003_meters'),
    ]

    operations = [
        migrations.CreateModel(
            name='Forgiveness',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('subject', models.CharField(choices=[('days', 'Days'), ('settlements', 'Settlements'), ('extras', 'Extras')], max_length=12)),
                ('days', django.contrib.postgres.fields.ArrayField(base_field=models.DateField(), default=list, size=None)),
                ('after_sequence', models.PositiveIntegerField(default=0)),
                ('removed', models.DecimalField(decimal_places=4, default=Decimal('0'), max_digits=28)),
                ('forgiven', models.DecimalField(decimal_places=12, default=0, max_digits=36)),
                ('deferred', models.DecimalField(decimal_places=12, default=0, max_digits=36)),
                ('rules', models.PositiveSmallIntegerField(default=2)),
                ('created_at', models.DateTimeField()),
            ],
            options={
                'verbose_name_plural': 'forgiveness',
            },
        ),
        pgtrigger.migrations.RemoveTrigger(
            model_name='invoice',
            name='invoice_is_final',
        ),
        pgtrigger.migrations.RemoveTrigger(
            model_name='pricelistversion',
            name='prices_are_final',
        ),
        pgtrigger.migrations.RemoveTrigger(
            model_name='schedule',
            name='schedule_is_kept',
        ),
        pgtrigger.migrations.RemoveTrigger(
            model_name='schedule',
            name='schedule_is_final',
        ),
        migrations.RemoveConstraint(
            model_name='charge',
            name='waterline_one_charge_a_day',
        ),
        migrations.AddField(
            model_name='auditrun',
            name='warnings',
            field=models.JSONField(default=list),
        ),
        migrations.AddField(
            model_name='charge',
            name='against',
            field=models.CharField(blank=True, choices=[('days', 'Days'), ('settlements', 'Settlements'), ('extras', 'Extras')], max_length=12),
        ),
        migrations.AddField(
            model_name='charge',
            name='borrowed',
            field=models.JSONField(default=dict),
        ),
        migrations.AddField(
            model_name='charge',
            name='closes',
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name='charge',
            name='description',
            field=models.CharField(blank=True, max_length=500),
        ),
        migrations.AddField(
            model_name='charge',
            name='discount_percent',
            field=models.DecimalField(decimal_places=4, default=Decimal('0'), max_digits=7, validators=[django.core.validators.MinValueValidator(Decimal('0')), django.core.validators.MaxValueValidator(Decimal('100'))]),
        ),
        migrations.AddField(
            model_name='charge',
            name='estimate',
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name='charge',
            name='revenue',
            field=models.DecimalField(decimal_places=12, max_digits=36, null=True),
        ),
        migrations.AddField(
            model_name='charge',
            name='rules',
            field=models.PositiveSmallIntegerField(db_default=1, default=2),
        ),
        migrations.AddField(
            model_name='charge',
            name='withdraws',
            field=models.PositiveIntegerField(null=True),
        ),
        migrations.AddField(
            model_name='contract',
            name='basis',
            field=models.CharField(choices=[('usage', 'Usage, valued by the revenue report'), ('revenue', "Each day's own revenue")], default='usage', help_text="What a day's price follows.", max_length=10),
        ),
        # Stored contracts get null, and so bill as they did.
        migrations.AddField(
            model_name='contract',
            name='day_cap',
            field=models.DecimalField(blank=True, decimal_places=12, help_text="No day costs more than this many times its list price, or the usual day's if that is more.", max_digits=36, null=True),
        ),
        migrations.AlterField(
            model_name='contract',
            name='day_cap',
            field=models.DecimalField(blank=True, decimal_places=12, default=Decimal('3'), help_text="No day costs more than this many times its list price, or the usual day's if that is more.", max_digits=36, null=True),
        ),
        migrations.AddField(
            model_name='contract',
            name='discount_percent',
            field=models.DecimalField(decimal_places=4, default=Decimal('0'), help_text='Off the list price, before any schedule.', max_digits=7, validators=[django.core.validators.MinValueValidator(Decimal('0')), django.core.validators.MaxValueValidator(Decimal('100'))]),
        ),
        # Stored contracts get null, and so bill as they did.
        migrations.AddField(
            model_name='contract',
            name='dormant_days',
            field=models.PositiveSmallIntegerField(blank=True, help_text='After this many days with no usage or revenue, the balance is settled and list price applies.', null=True),
        ),
        migrations.AlterField(
            model_name='contract',
            name='dormant_days',
            field=models.PositiveSmallIntegerField(blank=True, default=30, help_text='After this many days with no usage or revenue, the balance is settled and list price applies.', null=True),
        ),
        migrations.AddField(
            model_name='contract',
            name='dormant_since',
            field=models.DateField(blank=True, editable=False, null=True),
        ),
        migrations.AddField(
            model_name='contract',
            name='earlier_discounts',
            field=models.JSONField(blank=True, default=list, editable=False),
        ),
        migrations.AddField(
            model_name='contract',
            name='idle_days',
            field=models.PositiveIntegerField(default=0, editable=False),
        ),
        migrations.AddField(
            model_name='contract',
            name='minimum_invoice',
            field=models.DecimalField(blank=True, decimal_places=12, help_text="A smaller subtotal waits for the next invoice, or the contract's end.", max_digits=36, null=True, validators=[django.core.validators.MinValueValidator(Decimal('0'))]),
        ),
        migrations.AddField(
            model_name='contract',
            name='reprice_from',
            field=models.DateField(blank=True, editable=False, null=True),
        ),
        migrations.AddField(
            model_name='contract',
            name='resuming',
            field=models.BooleanField(default=False, editable=False),
        ),
        migrations.AddField(
            model_name='contract',
            name='settled_until',
            field=models.DateField(blank=True, editable=False, null=True),
        ),
        migrations.AddField(
            model_name='invoice',
            name='stored_taxes',
            field=models.JSONField(blank=True, default=dict),
        ),
        migrations.AddField(
            model_name='invoiceline',
            name='tax_rate',
            field=models.DecimalField(blank=True, decimal_places=4, max_digits=7, null=True),
        ),
        migrations.AddField(
            model_name='pricelistversion',
            name='withdrawn_at',
            field=models.DateTimeField(blank=True, null=True),
        ),
        migrations.AddField(
            model_name='schedule',
            name='discount_percent',
            field=models.DecimalField(decimal_places=4, default=Decimal('0'), max_digits=7, validators=[django.core.validators.MinValueValidator(Decimal('0')), django.core.validators.MaxValueValidator(Decimal('100'))]),
        ),
        migrations.AlterField(
            model_name='charge',
            name='kind',
            field=models.CharField(choices=[('day', 'Day'), ('adjustment', 'Adjustment'), ('settlement', 'Settlement'), ('extra', 'Extra'), ('offset', 'Offset')], max_length=10),
        ),
        migrations.AlterField(
            model_name='contract',
            name='scheme',
            field=models.CharField(choices=[('steady', 'Steady profit'), ('linear', 'Linear'), ('monotone', 'Monotone'), ('list', 'Plain list price')], default='steady', max_length=10),
        ),
        migrations.AlterField(
            model_name='schedule',
            name='revenue_report',
            field=models.ForeignKey(blank=True, db_index=False, null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to='waterline_customers.revenuereport'),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='charge',
            trigger=pgtrigger.compiler.Trigger(name='day_is_covered', sql=pgtrigger.compiler.UpsertTriggerSql(func="\n            IF \n    NEW.kind = 'day' AND NOT EXISTS (\n        SELECT FROM waterline_billing_contract\n        WHERE id = NEW.contract_id AND customer_id = NEW.customer_id AND daterange(starts_on, ends_on) @> NEW.day\n    )\n THEN\n                RAISE integrity_constraint_violation USING MESSAGE = 'A contract charges only its own days.', CONSTRAINT = 'day_is_covered';\n            END IF;\n            RETURN COALESCE(NEW, OLD);\n        ", hash='23159141ed4981294938450c1270c7a6fa0ccd91', operation='INSERT', pgid='pgtrigger_day_is_covered_fadff', table='waterline_billing_charge', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='invoice',
            trigger=pgtrigger.compiler.Trigger(name='invoice_is_final', sql=pgtrigger.compiler.UpsertTriggerSql(func="\n            IF (\n    OLD.stage <> 'draft' AND (\n        TG_OP = 'DELETE'\n        OR CASE WHEN OLD.stage = 'issued' AND NEW.stage = 'void'\n            THEN to_jsonb(NEW) - '{stage,voided_at,void_reason}'::text[] IS DISTINCT FROM to_jsonb(OLD) - '{stage,voided_at,void_reason}'::text[]\n            ELSE to_jsonb(NEW) - '{paid,credited}'::text[] IS DISTINCT FROM to_jsonb(OLD) - '{paid,credited}'::text[]\n        END\n        OR NEW.paid <> (SELECT coalesce(sum(amount), 0) FROM waterline_billing_payment WHERE invoice_id = OLD.id)\n        OR NEW.credited <> (SELECT coalesce(-sum(total), 0) FROM waterline_billing_invoice WHERE corrects_id = OLD.id)\n    )\n) THEN\n                RAISE integrity_constraint_violation USING MESSAGE = 'An issued invoice is never changed or deleted.', CONSTRAINT = 'invoice_is_final';\n            END IF;\n            RETURN COALESCE(NEW, OLD);\n        ", hash='d7881da5b97ce08f3e1480a6c5f7ea0723727ab7', operation='UPDATE OR DELETE', pgid='pgtrigger_invoice_is_final_e7c4d', table='waterline_billing_invoice', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='pricelistversion',
            trigger=pgtrigger.compiler.Trigger(name='prices_are_final', sql=pgtrigger.compiler.UpsertTriggerSql(func="\n            IF TG_OP = 'DELETE' OR OLD.withdrawn_at IS NOT NULL OR NEW.withdrawn_at IS NULL OR to_jsonb(NEW) - '{withdrawn_at}'::text[] IS DISTINCT FROM to_jsonb(OLD) - '{withdrawn_at}'::text[] THEN\n                RAISE integrity_constraint_violation USING MESSAGE = 'A version of a price list is never changed or deleted.', CONSTRAINT = 'prices_are_final';\n            END IF;\n            RETURN COALESCE(NEW, OLD);\n        ", hash='4b6098bccaebc6a3c5cc61775d9c55e58580dfcf', operation='UPDATE OR DELETE', pgid='pgtrigger_prices_are_final_9bb95', table='waterline_billing_pricelistversion', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='schedule',
            trigger=pgtrigger.compiler.Trigger(name='schedule_is_kept', sql=pgtrigger.compiler.UpsertTriggerSql(func="\n            IF EXISTS (SELECT FROM waterline_billing_contract WHERE id = OLD.contract_id) THEN\n                RAISE integrity_constraint_violation USING MESSAGE = 'A schedule is never deleted, except with a contract that has no charges.', CONSTRAINT = 'schedule_is_kept';\n            END IF;\n            RETURN COALESCE(NEW, OLD);\n        ", hash='011b9d56f46c0104eaf7e49a77ebd9c5bcb30fb2', operation='DELETE', pgid='pgtrigger_schedule_is_kept_04b13', table='waterline_billing_schedule', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='schedule',
            trigger=pgtrigger.compiler.Trigger(name='schedule_is_final', sql=pgtrigger.compiler.UpsertTriggerSql(func="\n            IF (\n    CASE OLD.status\n        WHEN 'proposed' THEN to_jsonb(NEW) - '{status,starts_on,rejection_reason,approved_by,approved_at,accepted_by,accepted_at,rejected_by,rejected_at}'::text[] IS DISTINCT FROM to_jsonb(OLD) - '{status,starts_on,rejection_reason,approved_by,approved_at,accepted_by,accepted_at,rejected_by,rejected_at}'::text[]\n        WHEN 'active' THEN NEW.status <> 'superseded' OR to_jsonb(NEW) - '{status,ends_on}'::text[] IS DISTINCT FROM to_jsonb(OLD) - '{status,ends_on}'::text[]\n        ELSE true\n    END\n) OR (\n    NEW.ends_on IS NOT NULL AND EXISTS (\n        SELECT FROM waterline_billing_charge\n        WHERE customer_id = NEW.customer_id AND day >= NEW.ends_on AND schedule_id = NEW.id\n    )\n) THEN\n                RAISE integrity_constraint_violation USING MESSAGE = 'A schedule only moves on in its life cycle, and never off a charged day.', CONSTRAINT = 'schedule_is_final';\n            END IF;\n            RETURN COALESCE(NEW, OLD);\n        ", hash='9aed005fbd9093b4f05a530c10ac41324bc85908', operation='UPDATE', pgid='pgtrigger_schedule_is_final_5c519', table='waterline_billing_schedule', when='BEFORE')),
        ),
        migrations.AddConstraint(
            model_name='charge',
            constraint=models.UniqueConstraint(condition=models.Q(('kind', 'day')), fields=('contract', 'day'), name='waterline_one_charge_a_day'),
        ),
        migrations.AddField(
            model_name='forgiveness',
            name='contract',
            field=models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='forgiveness', to='waterline_billing.contract'),
        ),
        migrations.AddField(
            model_name='forgiveness',
            name='document',
            field=models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='forgiveness', to='waterline_billing.invoice'),
        ),
        migrations.AddField(
            model_name='forgiveness',
            name='reinstates',
            field=models.OneToOneField(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='reinstatement', to='waterline_billing.forgiveness'),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='forgiveness',
            trigger=pgtrigger.compiler.Trigger(name='forgiveness_is_final', sql=pgtrigger.compiler.UpsertTriggerSql(func="\n            IF true THEN\n                RAISE integrity_constraint_violation USING MESSAGE = 'A forgiven sum is never changed or deleted.', CONSTRAINT = 'forgiveness_is_final';\n            END IF;\n            RETURN COALESCE(NEW, OLD);\n        ", hash='9f79edbb695928f045ba5d6d016cabc747013dfb', operation='UPDATE OR DELETE', pgid='pgtrigger_forgiveness_is_final_3ffd1', table='waterline_billing_forgiveness', when='BEFORE')),
        ),
    ]
