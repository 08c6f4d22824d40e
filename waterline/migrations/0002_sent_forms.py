from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('waterline', '0001_initial'),
    ]

    operations = [
        migrations.CreateModel(
            name='SentForm',
            fields=[
                ('digest', models.CharField(max_length=64, primary_key=True, serialize=False)),
                ('state', models.CharField(choices=[('running', 'Running'), ('done', 'Done'), ('failed', 'Failed')], default='running', max_length=10)),
                ('location', models.TextField(blank=True)),
                ('notices', models.JSONField(default=list)),
                ('created_at', models.DateTimeField(db_index=True)),
            ],
        ),
    ]
