from django.db import migrations, models

# No stored key is touched here: the sweep packs them, a step at a time.
STORAGE = """
    ALTER TABLE waterline_customers_keyblock ALTER bloom SET STORAGE PLAIN, ALTER entries SET STORAGE EXTERNAL
"""
# Without its blocks, a site would take their events a second time.
UNPACK = """
    INSERT INTO waterline_customers_eventkey (key, content)
    SELECT encode(substr(entries, start, 16), 'hex')::uuid,
        ('x' || encode(substr(entries, start + 16, 8), 'hex'))::bit(64)::bigint
    FROM waterline_customers_keyblock, generate_series(1, length(entries), 24) start
    ON CONFLICT DO NOTHING
"""


class Migration(migrations.Migration):

    dependencies = [
        ('waterline_customers', '0006_search'),
    ]

    operations = [
        migrations.CreateModel(
            name='KeyBlock',
            fields=[
                ('last_key', models.UUIDField(primary_key=True, serialize=False)),
                ('bloom', models.BinaryField()),
                ('entries', models.BinaryField()),
            ],
        ),
        migrations.CreateModel(
            name='KeySweep',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('next_key', models.UUIDField(blank=True, null=True)),
            ],
        ),
        migrations.RunSQL(STORAGE, UNPACK),
    ]
