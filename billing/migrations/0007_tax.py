from django.db import migrations, models

import billing.models.collection
import customers.countries


class Migration(migrations.Migration):
    dependencies = [
        ("waterline_billing", "0006_collecting"),
    ]

    operations = [
        migrations.AddField(
            model_name="invoiceline",
            name="tax_terms",
            field=models.JSONField(blank=True, null=True),
        ),
        migrations.AddField(
            model_name="seller",
            name="country",
            field=models.CharField(
                blank=True, choices=customers.countries.countries, db_default="", default="", max_length=2
            ),
        ),
        migrations.AddField(
            model_name="seller",
            name="payment_link",
            field=models.CharField(
                blank=True,
                help_text="Where a Pay button leads. {number}, {amount}, {currency} and {customer} are filled in.",
                max_length=1000,
                validators=[billing.models.collection.validate_payment_link],
            ),
        ),
        migrations.AddField(
            model_name="seller",
            name="reminder_days",
            field=models.CharField(
                blank=True,
                help_text="Days after the due date on which to remind a customer, such as 3, 10, 30. Empty for never.",
                max_length=100,
                validators=[billing.models.collection.validate_reminder_days],
            ),
        ),
    ]
