import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('waterline', '0002_sent_forms'),
        ('waterline_customers', '0003_meters'),
    ]

    operations = [
        migrations.AddField(
            model_name='focuspart',
            name='amends',
            field=models.CharField(db_default='', max_length=32),
        ),
        migrations.AddField(
            model_name='focuspart',
            name='delivery',
            field=models.CharField(db_default='', max_length=16),
        ),
        migrations.AddField(
            model_name='job',
            name='days',
            field=models.JSONField(blank=True, null=True),
        ),
        migrations.AddField(
            model_name='job',
            name='first_rows',
            field=models.JSONField(blank=True, null=True),
        ),
        migrations.AlterField(
            model_name='job',
            name='kind',
            field=models.CharField(choices=[('import_preview', 'Import preview'), ('import', 'Import'), ('trial', 'Trial'), ('keep_trial', 'New customer from a trial'), ('recompute', 'Recompute'), ('billing_run', 'Billing run'), ('price_preview', 'Preview of a price change'), ('book_backtest', 'Backtest of the book')], max_length=20),
        ),
        migrations.CreateModel(
            name='ColumnChoice',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('purpose', models.CharField(max_length=20)),
                ('header', models.CharField(max_length=64)),
                ('options', models.JSONField()),
                ('customer', models.ForeignKey(db_index=False, null=True, on_delete=django.db.models.deletion.CASCADE, related_name='+', to='waterline_customers.customer')),
            ],
            options={
                'constraints': [models.UniqueConstraint(fields=('customer', 'purpose', 'header'), name='waterline_one_column_choice', nulls_distinct=False)],
            },
        ),
    ]
