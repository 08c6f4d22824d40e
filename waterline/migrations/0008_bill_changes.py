from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('waterline', '0007_staff_digest'),
    ]

    operations = [
        migrations.AlterField(
            model_name='job',
            name='kind',
            field=models.CharField(choices=[('import_preview', 'Import preview'), ('import', 'Import'), ('trial', 'Trial'), ('keep_trial', 'New customer from a trial'), ('recompute', 'Recompute'), ('billing_run', 'Billing run'), ('price_preview', 'Preview of a price change'), ('bill_changes', 'Preview of a price change, for the API'), ('book_backtest', 'Backtest of the book'), ('quote', 'Quote'), ('backtest', 'Backtest')], max_length=20),
        ),
    ]
