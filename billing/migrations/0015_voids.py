from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('waterline_billing', '0014_mail_lanes'),
        ('waterline_customers', '0007_key_blocks'),
    ]

    operations = [
        migrations.AddIndex(
            model_name='forgiveness',
            index=models.Index(condition=models.Q(('cause', 'platform')), fields=['id'], name='waterline_platform_voids'),
        ),
        migrations.AddIndex(
            model_name='invoice',
            index=models.Index(condition=models.Q(('stage', 'void')), fields=['id'], name='waterline_invoice_voids'),
        ),
    ]
