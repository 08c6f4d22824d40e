import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('waterline_customers', '0002_revenue_change'),
    ]

    operations = [
        migrations.CreateModel(
            name='EarlierMeters',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('event_type', models.CharField(db_index=True, max_length=200)),
                ('meters', models.JSONField()),
            ],
        ),
        migrations.CreateModel(
            name='SeenValue',
            fields=[
                ('key', models.UUIDField(primary_key=True, serialize=False)),
                ('day', models.DateField()),
            ],
        ),
        migrations.AddField(
            model_name='resource',
            name='event_type',
            field=models.CharField(blank=True, db_default='', db_index=True, default='', help_text='The type of the events that feed it. By default, its code.', max_length=200),
        ),
        migrations.AddField(
            model_name='resource',
            name='filters',
            field=models.JSONField(blank=True, db_default=models.Value({}, models.JSONField()), default=dict, help_text='Only events with these values feed it. A list stands for any of its values.'),
        ),
        migrations.AddField(
            model_name='usageday',
            name='gauged',
            field=models.DecimalField(blank=True, decimal_places=12, max_digits=36, null=True),
        ),
        migrations.AlterField(
            model_name='resource',
            name='aggregation',
            field=models.CharField(choices=[('sum', 'Sum'), ('count', 'Count'), ('max', 'Max'), ('latest', 'Latest'), ('gauge', 'Gauge'), ('unique', 'Unique')], default='sum', help_text="How a day's events become its usage.", max_length=10),
        ),
        migrations.AlterField(
            model_name='resource',
            name='event_property',
            field=models.CharField(default='value', help_text='The property of an event that holds its quantity, or a path such as usage.input.', max_length=100),
        ),
        migrations.CreateModel(
            name='Series',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('last_day', models.DateField(blank=True, null=True)),
                ('carry_at', models.DateTimeField(blank=True, db_index=True, null=True)),
                ('newest_at', models.DateTimeField(blank=True, null=True)),
                ('area', models.DecimalField(blank=True, decimal_places=12, max_digits=48, null=True)),
                ('customer', models.ForeignKey(db_index=False, on_delete=django.db.models.deletion.PROTECT, related_name='+', to='waterline_customers.customer')),
                ('resource', models.ForeignKey(db_index=False, on_delete=django.db.models.deletion.PROTECT, related_name='+', to='waterline_customers.resource')),
            ],
            options={
                'verbose_name_plural': 'series',
            },
        ),
        migrations.CreateModel(
            name='GaugeLevel',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('time', models.DateTimeField()),
                ('level', models.DecimalField(decimal_places=12, max_digits=36)),
                ('series', models.ForeignKey(db_index=False, on_delete=django.db.models.deletion.PROTECT, related_name='+', to='waterline_customers.series')),
            ],
        ),
        migrations.CreateModel(
            name='UnmatchedEvents',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('key', models.UUIDField(unique=True)),
                ('day', models.DateField(db_index=True)),
                ('event_type', models.CharField(max_length=200)),
                ('values', models.JSONField(help_text='What they held in the properties that the filters look at.')),
                ('count', models.BigIntegerField()),
                ('last_id', models.TextField(help_text='The id of the last to arrive.')),
                ('last_received_at', models.DateTimeField(db_index=True)),
                ('customer', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='waterline_customers.customer')),
            ],
            options={
                'verbose_name_plural': 'unmatched events',
            },
        ),
        migrations.AddConstraint(
            model_name='series',
            constraint=models.UniqueConstraint(fields=('customer', 'resource'), name='waterline_one_series'),
        ),
        migrations.AddConstraint(
            model_name='gaugelevel',
            constraint=models.UniqueConstraint(fields=('series', 'time'), name='waterline_one_level'),
        ),
    ]
