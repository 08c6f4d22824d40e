import django.contrib.postgres.fields
import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('waterline_billing', '0008_month_end'),
        ('waterline_customers', '0003_meters'),
    ]

    operations = [
        migrations.AddField(
            model_name='delivery',
            name='payment_url',
            field=models.TextField(blank=True),
        ),
        migrations.AddField(
            model_name='delivery',
            name='platform_invoice',
            field=models.TextField(blank=True),
        ),
        migrations.AddField(
            model_name='delivery',
            name='platform_number',
            field=models.TextField(blank=True),
        ),
        migrations.AddField(
            model_name='delivery',
            name='platform_status',
            field=models.CharField(blank=True, choices=[('invoiced', 'Invoiced'), ('paid', 'Paid'), ('failed', 'Payment failed'), ('void', 'Void'), ('uncollectible', 'Uncollectible')], max_length=15),
        ),
        migrations.AddField(
            model_name='delivery',
            name='read_at',
            field=models.DateTimeField(blank=True, null=True),
        ),
        migrations.AddField(
            model_name='delivery',
            name='read_error',
            field=models.TextField(blank=True),
        ),
        migrations.AddField(
            model_name='delivery',
            name='watch_until',
            field=models.DateTimeField(blank=True, null=True),
        ),
        migrations.AddField(
            model_name='webhookendpoint',
            name='earlier_secrets',
            field=django.contrib.postgres.fields.ArrayField(base_field=models.CharField(max_length=100), blank=True, default=list, size=None),
        ),
        migrations.AddField(
            model_name='webhookendpoint',
            name='earlier_secrets_until',
            field=models.DateTimeField(blank=True, null=True),
        ),
        migrations.CreateModel(
            name='PlatformAccount',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('destination', models.CharField(max_length=50)),
                ('reference', models.CharField(max_length=200)),
                ('due_at', models.DateTimeField(blank=True, db_index=True, null=True)),
                ('hinted', models.BooleanField(default=False)),
                ('leased_until', models.DateTimeField(blank=True, null=True)),
            ],
            options={
                'constraints': [models.UniqueConstraint(fields=('destination', 'reference'), name='waterline_one_platform_account')],
            },
        ),
        migrations.AddField(
            model_name='delivery',
            name='account',
            field=models.ForeignKey(blank=True, null=True, on_delete=django.db.models.deletion.PROTECT, related_name='deliveries', to='waterline_billing.platformaccount'),
        ),
        migrations.AddIndex(
            model_name='delivery',
            index=models.Index(condition=models.Q(('platform_invoice', ''), _negated=True), fields=['platform_invoice'], name='waterline_delivery_invoiced'),
        ),
        migrations.AddIndex(
            model_name='delivery',
            index=models.Index(condition=models.Q(('account__isnull', False)), fields=['platform_status', 'id'], name='waterline_delivery_outcome'),
        ),
        migrations.AddIndex(
            model_name='delivery',
            index=models.Index(condition=models.Q(('read_error', ''), _negated=True), fields=['id'], name='waterline_delivery_unread'),
        ),
    ]
