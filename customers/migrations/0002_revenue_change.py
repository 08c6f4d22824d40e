from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('waterline_customers', '0001_initial'),
    ]

    operations = [
        migrations.AddField(
            model_name='usagechange',
            name='revenue',
            field=models.BooleanField(db_default=False),
        ),
    ]
