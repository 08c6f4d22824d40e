from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('waterline_customers', '0004_tax'),
    ]

    operations = [
        migrations.AddField(
            model_name='eventbatch',
            name='customers',
            field=models.BinaryField(null=True),
        ),
        migrations.AddField(
            model_name='eventbatch',
            name='first_day',
            field=models.DateField(blank=True, null=True),
        ),
        migrations.AddField(
            model_name='eventbatch',
            name='last_day',
            field=models.DateField(blank=True, null=True),
        ),
        # A search reads `customers` from many rows, so it stays in the row. `packed` is compressed already.
        migrations.RunSQL(
            'ALTER TABLE waterline_customers_eventbatch'
            ' ALTER customers SET STORAGE MAIN, ALTER packed SET STORAGE EXTERNAL',
            migrations.RunSQL.noop,
        ),
    ]
