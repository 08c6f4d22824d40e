import django.contrib.postgres.fields
import django.db.models.deletion
from decimal import Decimal
from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('waterline_billing', '0012_search'),
        ('waterline_customers', '0005_batch_contents'),
    ]

    operations = [
        migrations.CreateModel(
            name='AuditNight',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('format', models.PositiveSmallIntegerField(default=1)),
                ('at', models.DateTimeField(null=True)),
                ('stage', models.CharField(choices=[('new', 'New'), ('past', 'Past'), ('over', 'Over')], default='over', max_length=4)),
                ('cycle_nights', models.PositiveIntegerField(default=1)),
                ('seen', models.JSONField(default=dict)),
                ('last_numbers', models.JSONField(default=dict)),
                ('number_turn', models.JSONField(default=list)),
                ('missing_numbers', models.JSONField(default=list)),
            ],
        ),
        migrations.CreateModel(
            name='AuditPart',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('kind', models.CharField(choices=[('new', 'New'), ('whole', 'Whole'), ('numbers', 'Numbers')], max_length=7)),
                ('customers', django.contrib.postgres.fields.ArrayField(base_field=models.BigIntegerField(), default=list, size=None)),
                ('numbers', models.JSONField(default=list)),
                ('done', models.BooleanField(default=False)),
            ],
        ),
        migrations.CreateModel(
            name='ContractCheckpoint',
            fields=[
                ('contract', models.OneToOneField(db_constraint=False, on_delete=django.db.models.deletion.CASCADE, primary_key=True, related_name='+', serialize=False, to='waterline_billing.contract')),
                ('last_sequence', models.PositiveIntegerField(default=0)),
                ('invoiced_sequence', models.PositiveIntegerField(default=0)),
                ('next_day', models.DateField()),
                ('charged_total', models.DecimalField(decimal_places=12, default=Decimal('0'), max_digits=36)),
                ('balance', models.DecimalField(decimal_places=12, default=Decimal('0'), max_digits=36)),
                ('limit', models.DecimalField(decimal_places=12, max_digits=36, null=True)),
            ],
            options={
                'abstract': False,
            },
        ),
        migrations.CreateModel(
            name='CustomerCheckpoint',
            fields=[
                ('customer', models.OneToOneField(db_constraint=False, on_delete=django.db.models.deletion.CASCADE, primary_key=True, related_name='+', serialize=False, to='waterline_customers.customer')),
                ('last_invoice', models.BigIntegerField(db_default=0)),
                ('reopened', django.contrib.postgres.fields.ArrayField(base_field=models.BigIntegerField(), db_default=[], size=None)),
                ('last_delivery', models.BigIntegerField(db_default=0)),
                ('carried', models.JSONField(db_default=models.Value({}, models.JSONField()))),
                ('credit', models.DecimalField(decimal_places=4, default=Decimal('0'), max_digits=28)),
                ('replayed_at', models.DateTimeField(null=True)),
                ('wanted', models.BooleanField(db_default=False)),
                ('charges', models.PositiveIntegerField(db_default=0)),
                ('invoices', models.PositiveIntegerField(db_default=0)),
                ('difference_count', models.PositiveIntegerField(db_default=0)),
                ('differences', models.JSONField(db_default=models.Value([], models.JSONField()))),
                ('warnings', models.JSONField(db_default=models.Value([], models.JSONField()))),
            ],
            options={
                'abstract': False,
            },
        ),
        migrations.AddField(
            model_name='auditrun',
            name='cycle_nights',
            field=models.PositiveIntegerField(db_default=1, default=1),
        ),
    ]
