import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('waterline_billing', '0003_forgiven_before'),
        ('waterline_customers', '0003_meters'),
    ]

    operations = [
        migrations.CreateModel(
            name='Notice',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('kind', models.CharField(max_length=40)),
                ('key', models.CharField(max_length=300)),
                ('to', models.EmailField(blank=True, max_length=254)),
                ('facts', models.JSONField(default=dict)),
                ('created_at', models.DateTimeField()),
                ('due_at', models.DateTimeField(blank=True, null=True)),
                ('sent_at', models.DateTimeField(blank=True, null=True)),
                ('attempts', models.PositiveIntegerField(default=0)),
                ('last_error', models.TextField(blank=True)),
                ('customer', models.ForeignKey(blank=True, db_index=False, null=True, on_delete=django.db.models.deletion.CASCADE, related_name='notices', to='waterline_customers.customer')),
            ],
            options={
                'indexes': [models.Index(condition=models.Q(('due_at__isnull', False)), fields=['due_at'], name='waterline_notice_due'), models.Index(fields=['customer', 'kind', 'created_at'], name='waterline_notice_by_kind')],
                'constraints': [models.UniqueConstraint(fields=('kind', 'key', 'to'), name='waterline_one_notice')],
            },
        ),
    ]
