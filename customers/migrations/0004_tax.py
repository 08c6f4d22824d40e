from django.db import migrations, models

import customers.countries


class Migration(migrations.Migration):
    dependencies = [
        ("waterline_customers", "0003_meters"),
    ]

    operations = [
        migrations.AddField(
            model_name="customer",
            name="country",
            field=models.CharField(
                blank=True, choices=customers.countries.countries, db_default="", default="", max_length=2
            ),
        ),
        migrations.AddField(
            model_name="customer",
            name="stored_tax",
            field=models.JSONField(blank=True, db_default={}, default=dict, editable=False),
        ),
        migrations.AddField(
            model_name="customer",
            name="tax_name",
            field=models.CharField(
                blank=True,
                db_default="",
                default="",
                help_text="Printed with the rate, such as VAT or GST.",
                max_length=40,
            ),
        ),
        migrations.AddField(
            model_name="customer",
            name="tax_treatment",
            field=models.CharField(
                choices=[("taxed", "Taxed"), ("reverse_charge", "Reverse charge"), ("exempt", "Exempt")],
                db_default="taxed",
                default="taxed",
                max_length=20,
            ),
        ),
    ]
