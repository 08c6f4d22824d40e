from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('waterline_billing', '0013_audit_checkpoints'),
    ]

    operations = [
        migrations.CreateModel(
            name='MailLane',
            fields=[
                ('number', models.PositiveIntegerField(primary_key=True, serialize=False)),
                ('ticket', models.UUIDField()),
                ('seen_at', models.DateTimeField()),
            ],
        ),
    ]
