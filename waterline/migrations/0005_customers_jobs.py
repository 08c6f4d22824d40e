from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("waterline", "0004_unchecked_parts"),
    ]

    operations = [
        migrations.AddField(
            model_name="job",
            name="by_customer",
            field=models.BooleanField(db_default=False, default=False),
        ),
        migrations.AlterField(
            model_name="job",
            name="kind",
            field=models.CharField(
                choices=[
                    ("import_preview", "Import preview"),
                    ("import", "Import"),
                    ("trial", "Trial"),
                    ("keep_trial", "New customer from a trial"),
                    ("recompute", "Recompute"),
                    ("billing_run", "Billing run"),
                    ("price_preview", "Preview of a price change"),
                    ("book_backtest", "Backtest of the book"),
                    ("quote", "Quote"),
                    ("backtest", "Backtest"),
                ],
                max_length=20,
            ),
        ),
    ]
