import django.db.models.deletion
from decimal import Decimal
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("waterline_billing", "0010_platform_accounts"),
        ("waterline_customers", "0005_batch_contents"),
    ]

    operations = [
        migrations.CreateModel(
            name="SpendAlert",
            fields=[
                (
                    "customer",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="spend_alert",
                        serialize=False,
                        to="waterline_customers.customer",
                    ),
                ),
                ("amount", models.DecimalField(decimal_places=4, default=Decimal("0"), max_digits=28)),
                ("set_at", models.DateTimeField()),
            ],
            options={
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("amount__gt", 0)), name="waterline_alert_above_nothing"
                    )
                ],
            },
        ),
    ]
