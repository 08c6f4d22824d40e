import customers.days
import django.db.models.deletion
import django.db.models.expressions
import pgtrigger.compiler
import pgtrigger.migrations
from decimal import Decimal
from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('waterline_billing', '0004_notices'),
        ('waterline_customers', '0003_meters'),
    ]

    operations = [
        migrations.CreateModel(
            name='Account',
            fields=[
                ('customer', models.OneToOneField(on_delete=django.db.models.deletion.PROTECT, primary_key=True, related_name='account', serialize=False, to='waterline_customers.customer')),
                ('credit', models.DecimalField(decimal_places=4, default=Decimal('0'), max_digits=28)),
            ],
        ),
        migrations.CreateModel(
            name='NumberJump',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('first', models.PositiveBigIntegerField()),
                ('last', models.PositiveBigIntegerField()),
            ],
        ),
        migrations.CreateModel(
            name='Promotion',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('amount', models.DecimalField(decimal_places=4, default=Decimal('0'), max_digits=28)),
                ('reason', models.CharField(max_length=500)),
                ('expires_on', models.DateField(blank=True, help_text='The first day that it does not cover.', null=True, validators=[customers.days.validate_day])),
                ('created_by', models.TextField()),
                ('created_at', models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name='Receipt',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('amount', models.DecimalField(decimal_places=4, default=Decimal('0'), max_digits=28)),
                ('currency', models.CharField(max_length=3)),
                ('paid_on', models.DateField()),
                ('reference', models.CharField(blank=True, max_length=200)),
                ('key', models.CharField(blank=True, max_length=100)),
                ('reason', models.TextField(blank=True)),
                ('created_by', models.TextField()),
                ('created_at', models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name='WriteOff',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('amount', models.DecimalField(decimal_places=4, default=Decimal('0'), max_digits=28)),
                ('tax', models.DecimalField(decimal_places=4, default=Decimal('0'), max_digits=28)),
                ('reason', models.TextField()),
                ('created_by', models.TextField()),
                ('created_at', models.DateTimeField()),
            ],
        ),
        pgtrigger.migrations.RemoveTrigger(
            model_name='invoice',
            name='invoice_is_final',
        ),
        migrations.RemoveIndex(
            model_name='invoice',
            name='waterline_invoice_unpaid',
        ),
        migrations.AddField(
            model_name='forgiveness',
            name='cause',
            field=models.CharField(choices=[('document', 'A void or a credit note'), ('write_off', 'Write Off'), ('promotion', 'Promotion'), ('platform', 'A void on the platform that it was forwarded to')], default='document', max_length=10),
        ),
        migrations.AddField(
            model_name='invoice',
            name='written_off',
            field=models.DecimalField(decimal_places=4, default=Decimal('0'), max_digits=28),
        ),
        migrations.AddField(
            model_name='payment',
            name='from_account',
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name='seller',
            name='set_off',
            field=models.BooleanField(default=False, help_text="Pay a customer's invoices from what you owe them on credit notes."),
        ),
        migrations.AlterField(
            model_name='forgiveness',
            name='document',
            field=models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='forgiveness', to='waterline_billing.invoice'),
        ),
        migrations.AddIndex(
            model_name='invoice',
            index=models.Index(condition=models.Q(('kind', 'invoice'), ('stage', 'issued'), ('total__gt', django.db.models.expressions.CombinedExpression(django.db.models.expressions.CombinedExpression(models.F('paid'), '+', models.F('credited')), '+', models.F('written_off')))), fields=['due_on'], name='waterline_invoice_unpaid'),
        ),
        migrations.AddIndex(
            model_name='invoice',
            index=models.Index(condition=models.Q(('kind', 'invoice'), ('stage', 'issued'), ('total__gt', django.db.models.expressions.CombinedExpression(django.db.models.expressions.CombinedExpression(models.F('paid'), '+', models.F('credited')), '+', models.F('written_off')))), fields=['customer'], name='waterline_invoice_owed'),
        ),
        migrations.AddIndex(
            model_name='invoice',
            index=models.Index(condition=models.Q(('corrects', None), ('stage', 'issued'), ('total__lt', django.db.models.expressions.CombinedExpression(django.db.models.expressions.CombinedExpression(models.F('paid'), '+', models.F('credited')), '+', models.F('written_off')))), fields=['customer'], name='waterline_invoice_refundable'),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='forgiveness',
            trigger=pgtrigger.compiler.Trigger(name='promotion_is_there', sql=pgtrigger.compiler.UpsertTriggerSql(func="\n            IF \n    NEW.promotion_id IS NOT NULL AND NEW.forgiven + (\n        SELECT coalesce(sum(forgiven), 0) FROM waterline_billing_forgiveness WHERE promotion_id = NEW.promotion_id\n    ) > (SELECT amount FROM waterline_billing_promotion WHERE id = NEW.promotion_id FOR NO KEY UPDATE)\n THEN\n                RAISE integrity_constraint_violation USING MESSAGE = 'A promotion never covers more than its amount.', CONSTRAINT = 'promotion_is_there';\n            END IF;\n            RETURN COALESCE(NEW, OLD);\n        ", hash='653d642583bbd0df6f332b2a0ab007da27af86be', operation='INSERT', pgid='pgtrigger_promotion_is_there_b6342', table='waterline_billing_forgiveness', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='invoice',
            trigger=pgtrigger.compiler.Trigger(name='invoice_is_final', sql=pgtrigger.compiler.UpsertTriggerSql(func="\n            IF (\n    OLD.stage <> 'draft' AND (\n        TG_OP = 'DELETE'\n        OR CASE WHEN OLD.stage = 'issued' AND NEW.stage = 'void'\n            THEN to_jsonb(NEW) - '{stage,voided_at,void_reason}'::text[] IS DISTINCT FROM to_jsonb(OLD) - '{stage,voided_at,void_reason}'::text[]\n            ELSE to_jsonb(NEW) - '{paid,credited,written_off}'::text[] IS DISTINCT FROM to_jsonb(OLD) - '{paid,credited,written_off}'::text[]\n        END\n        OR NEW.paid <> (SELECT coalesce(sum(amount), 0) FROM waterline_billing_payment WHERE invoice_id = OLD.id)\n        OR NEW.credited <> (SELECT coalesce(-sum(total), 0) FROM waterline_billing_invoice WHERE corrects_id = OLD.id)\n        OR NEW.written_off <> (\n            SELECT coalesce(sum(amount), 0) FROM waterline_billing_writeoff WHERE invoice_id = OLD.id\n        )\n    )\n) THEN\n                RAISE integrity_constraint_violation USING MESSAGE = 'An issued invoice is never changed or deleted.', CONSTRAINT = 'invoice_is_final';\n            END IF;\n            RETURN COALESCE(NEW, OLD);\n        ", hash='14abb6fc2df411f89cbe92fd2ff68395c7a4b9c7', operation='UPDATE OR DELETE', pgid='pgtrigger_invoice_is_final_e7c4d', table='waterline_billing_invoice', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='payment',
            trigger=pgtrigger.compiler.Trigger(name='payment_fits', sql=pgtrigger.compiler.UpsertTriggerSql(func="\n            IF \n    (SELECT CASE WHEN NEW.amount > 0 THEN sum > greatest(open, 0) ELSE sum < least(open, 0) END FROM (\n        SELECT total - credited - written_off AS open FROM waterline_billing_invoice\n        WHERE id = NEW.invoice_id FOR NO KEY UPDATE\n    ) invoice, (\n        SELECT coalesce(sum(amount), 0) + NEW.amount AS sum FROM waterline_billing_payment\n        WHERE invoice_id = NEW.invoice_id\n    ) payments)\n THEN\n                RAISE integrity_constraint_violation USING MESSAGE = 'A payment never goes beyond its invoice.', CONSTRAINT = 'payment_fits';\n            END IF;\n            RETURN COALESCE(NEW, OLD);\n        ", hash='bf8d5ca4e0ccf45d619697f8d80c3e0eab287bed', operation='INSERT', pgid='pgtrigger_payment_fits_22c13', table='waterline_billing_payment', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='payment',
            trigger=pgtrigger.compiler.Trigger(name='payment_moves_credit', sql=pgtrigger.compiler.UpsertTriggerSql(func='\n            IF NEW.from_account THEN\n                INSERT INTO waterline_billing_account (customer_id, credit) VALUES ((SELECT customer_id FROM waterline_billing_invoice WHERE id = NEW.invoice_id), 0)\n                ON CONFLICT DO NOTHING;\n                UPDATE waterline_billing_account SET credit = credit + -NEW.amount WHERE customer_id = (SELECT customer_id FROM waterline_billing_invoice WHERE id = NEW.invoice_id);\n            END IF;\n            RETURN NEW;\n        ', hash='85d6aff44944838b20ac756c1aa53a08c0f461ef', operation='INSERT', pgid='pgtrigger_payment_moves_credit_efe5b', table='waterline_billing_payment', when='BEFORE')),
        ),
        migrations.AddConstraint(
            model_name='account',
            constraint=models.CheckConstraint(condition=models.Q(('credit__gte', 0)), name='waterline_credit_is_there'),
        ),
        migrations.AddField(
            model_name='numberjump',
            name='series',
            field=models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='jumps', to='waterline_billing.numberseries'),
        ),
        migrations.AddField(
            model_name='promotion',
            name='customer',
            field=models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='promotions', to='waterline_customers.customer'),
        ),
        migrations.AddField(
            model_name='promotion',
            name='reverses',
            field=models.OneToOneField(blank=True, null=True, on_delete=django.db.models.deletion.PROTECT, related_name='reversal', to='waterline_billing.promotion'),
        ),
        migrations.AddField(
            model_name='forgiveness',
            name='promotion',
            field=models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='forgiveness', to='waterline_billing.promotion'),
        ),
        migrations.AddField(
            model_name='receipt',
            name='customer',
            field=models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='receipts', to='waterline_customers.customer'),
        ),
        migrations.AddField(
            model_name='receipt',
            name='reverses',
            field=models.OneToOneField(blank=True, null=True, on_delete=django.db.models.deletion.PROTECT, related_name='reversal', to='waterline_billing.receipt'),
        ),
        migrations.AddField(
            model_name='payment',
            name='receipt',
            field=models.ForeignKey(blank=True, null=True, on_delete=django.db.models.deletion.PROTECT, related_name='payments', to='waterline_billing.receipt'),
        ),
        migrations.AddField(
            model_name='writeoff',
            name='invoice',
            field=models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='write_offs', to='waterline_billing.invoice'),
        ),
        migrations.AddField(
            model_name='writeoff',
            name='reverses',
            field=models.OneToOneField(blank=True, null=True, on_delete=django.db.models.deletion.PROTECT, related_name='reversal', to='waterline_billing.writeoff'),
        ),
        migrations.AddField(
            model_name='forgiveness',
            name='write_off',
            field=models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='forgiveness', to='waterline_billing.writeoff'),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='numberjump',
            trigger=pgtrigger.compiler.Trigger(name='jump_is_final', sql=pgtrigger.compiler.UpsertTriggerSql(func="\n            IF true THEN\n                RAISE integrity_constraint_violation USING MESSAGE = 'A jump in a series is never changed or deleted.', CONSTRAINT = 'jump_is_final';\n            END IF;\n            RETURN COALESCE(NEW, OLD);\n        ", hash='e4794821e7bc912eb38910cdfafde632aab1458a', operation='UPDATE OR DELETE', pgid='pgtrigger_jump_is_final_41519', table='waterline_billing_numberjump', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='promotion',
            trigger=pgtrigger.compiler.Trigger(name='promotion_is_final', sql=pgtrigger.compiler.UpsertTriggerSql(func="\n            IF true THEN\n                RAISE integrity_constraint_violation USING MESSAGE = 'A promotion is never changed or deleted.', CONSTRAINT = 'promotion_is_final';\n            END IF;\n            RETURN COALESCE(NEW, OLD);\n        ", hash='c973d910562a665740dea2022f14da053668dfe2', operation='UPDATE OR DELETE', pgid='pgtrigger_promotion_is_final_c9d00', table='waterline_billing_promotion', when='BEFORE')),
        ),
        migrations.AddConstraint(
            model_name='receipt',
            constraint=models.UniqueConstraint(condition=models.Q(('key', ''), _negated=True), fields=('key',), name='waterline_one_receipt_key'),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='receipt',
            trigger=pgtrigger.compiler.Trigger(name='receipt_is_final', sql=pgtrigger.compiler.UpsertTriggerSql(func="\n            IF true THEN\n                RAISE integrity_constraint_violation USING MESSAGE = 'A payment is never changed or deleted.', CONSTRAINT = 'receipt_is_final';\n            END IF;\n            RETURN COALESCE(NEW, OLD);\n        ", hash='06b33b200bb32e1a29679c04cbedc47b96d4e523', operation='UPDATE OR DELETE', pgid='pgtrigger_receipt_is_final_90a39', table='waterline_billing_receipt', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='receipt',
            trigger=pgtrigger.compiler.Trigger(name='receipt_moves_credit', sql=pgtrigger.compiler.UpsertTriggerSql(func='\n            IF true THEN\n                INSERT INTO waterline_billing_account (customer_id, credit) VALUES (NEW.customer_id, 0)\n                ON CONFLICT DO NOTHING;\n                UPDATE waterline_billing_account SET credit = credit + NEW.amount WHERE customer_id = NEW.customer_id;\n            END IF;\n            RETURN NEW;\n        ', hash='97f08e586b9213e85cba33dfac6c50029b17116b', operation='INSERT', pgid='pgtrigger_receipt_moves_credit_ecf89', table='waterline_billing_receipt', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='writeoff',
            trigger=pgtrigger.compiler.Trigger(name='write_off_is_final', sql=pgtrigger.compiler.UpsertTriggerSql(func="\n            IF true THEN\n                RAISE integrity_constraint_violation USING MESSAGE = 'A write-off is never changed or deleted.', CONSTRAINT = 'write_off_is_final';\n            END IF;\n            RETURN COALESCE(NEW, OLD);\n        ", hash='436df90b2d864b172bc529f6fe11d2e5fe1f439f', operation='UPDATE OR DELETE', pgid='pgtrigger_write_off_is_final_52bed', table='waterline_billing_writeoff', when='BEFORE')),
        ),
    ]
