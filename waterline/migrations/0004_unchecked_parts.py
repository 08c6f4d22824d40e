import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('waterline', '0003_bills_and_trials'),
        ('waterline_customers', '0003_meters'),
    ]

    operations = [
        migrations.AlterField(
            model_name='focuspart',
            name='customer',
            field=models.ForeignKey(db_constraint=False, db_index=False, on_delete=django.db.models.deletion.PROTECT, related_name='+', to='waterline_customers.customer'),
        ),
        migrations.AlterField(
            model_name='focuspart',
            name='resource',
            field=models.ForeignKey(db_constraint=False, db_index=False, on_delete=django.db.models.deletion.PROTECT, related_name='+', to='waterline_customers.resource'),
        ),
    ]
