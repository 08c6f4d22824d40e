import django.db.models.deletion
from decimal import Decimal
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("waterline_billing", "0005_accounts"),
        ("waterline_customers", "0003_meters"),
    ]

    operations = [
        migrations.CreateModel(
            name="BankFile",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.TextField()),
                ("content", models.BinaryField(null=True)),
                ("fingerprint", models.CharField(blank=True, max_length=64)),
                ("options", models.JSONField(default=dict)),
                ("created_at", models.DateTimeField()),
                ("imported_at", models.DateTimeField(blank=True, null=True)),
            ],
        ),
        migrations.CreateModel(
            name="OverdueMark",
            fields=[
                (
                    "invoice",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="overdue_mark",
                        serialize=False,
                        to="waterline_billing.invoice",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="ReminderState",
            fields=[
                (
                    "customer",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="reminder_state",
                        serialize=False,
                        to="waterline_customers.customer",
                    ),
                ),
                ("paused", models.BooleanField(default=False)),
                ("reminded_on", models.DateField(blank=True, null=True)),
                ("round_ended_on", models.DateField(blank=True, null=True)),
            ],
        ),
        migrations.CreateModel(
            name="Transfer",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("digest", models.CharField(max_length=64)),
                ("occurrence", models.PositiveIntegerField()),
                ("bank_id", models.TextField(blank=True)),
                ("paid_on", models.DateField()),
                ("amount", models.DecimalField(decimal_places=4, default=Decimal("0"), max_digits=28)),
                ("currency", models.CharField(max_length=3)),
                ("payer", models.TextField(blank=True)),
                ("reference", models.TextField(blank=True)),
                ("finding", models.TextField()),
                ("dismissed_reason", models.TextField(blank=True)),
                ("created_at", models.DateTimeField()),
                (
                    "receipt",
                    models.OneToOneField(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="transfer",
                        to="waterline_billing.receipt",
                    ),
                ),
            ],
            options={
                "indexes": [
                    models.Index(
                        condition=models.Q(("dismissed_reason", ""), ("receipt", None)),
                        fields=["id"],
                        name="waterline_transfer_waiting",
                    )
                ],
                "constraints": [
                    models.UniqueConstraint(fields=("digest", "occurrence"), name="waterline_one_transfer")
                ],
            },
        ),
    ]
