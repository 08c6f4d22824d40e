import django.contrib.postgres.indexes
import django.contrib.postgres.search
import django.db.models.functions.text
from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('waterline_customers', '0005_batch_contents'),
    ]

    operations = [
        migrations.AddIndex(
            model_name='customer',
            index=django.contrib.postgres.indexes.GinIndex(django.contrib.postgres.search.SearchVector(models.Func(django.db.models.functions.text.Left(models.Func(models.F('name'), models.F('external_id'), models.F('email'), arg_joiner=" || ' ' || ", output_field=models.TextField(), template='%(expressions)s'), 1000), models.Value('àáâãäåāăąçćčďèéêëēėęěğìíîïīįľńňñòóôõöőřśšşșťţțùúûüūůűýÿźżžÀÁÂÃÄÅĀĂĄÇĆČĎÈÉÊËĒĖĘĚĞÌÍÎÏĪĮĽŃŇÑÒÓÔÕÖŐŘŚŠŞȘŤŢȚÙÚÛÜŪŮŰÝŸŹŻŽøØłŁđĐıİ-_.@/:+~<>&’–'), models.Value('aaaaaaaaacccdeeeeeeeegiiiiiilnnnoooooorsssstttuuuuuuuyyzzzaaaaaaaaacccdeeeeeeeegiiiiiilnnnoooooorsssstttuuuuuuuyyzzzoollddii             '), function='translate', output_field=models.TextField()), config='simple'), name='waterline_customer_words'),
        ),
    ]
