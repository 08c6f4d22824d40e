import django.contrib.postgres.indexes
import django.contrib.postgres.search
import django.db.models.functions.comparison
import django.db.models.functions.text
from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('waterline_billing', '0011_spend_alerts'),
        ('waterline_customers', '0006_search'),
    ]

    operations = [
        migrations.AddIndex(
            model_name='invoice',
            index=models.Index(django.db.models.functions.comparison.Coalesce('issued_on', 'period_end'), models.F('id'), name='waterline_invoice_by_date'),
        ),
        migrations.AddIndex(
            model_name='payment',
            index=django.contrib.postgres.indexes.GinIndex(django.contrib.postgres.search.SearchVector(models.Func(django.db.models.functions.text.Left(models.Func(models.F('reference'), arg_joiner=" || ' ' || ", output_field=models.TextField(), template='%(expressions)s'), 1000), models.Value('àáâãäåāăąçćčďèéêëēėęěğìíîïīįľńňñòóôõöőřśšşșťţțùúûüūůűýÿźżžÀÁÂÃÄÅĀĂĄÇĆČĎÈÉÊËĒĖĘĚĞÌÍÎÏĪĮĽŃŇÑÒÓÔÕÖŐŘŚŠŞȘŤŢȚÙÚÛÜŪŮŰÝŸŹŻŽøØłŁđĐıİ-_.@/:+~<>&’–'), models.Value('aaaaaaaaacccdeeeeeeeegiiiiiilnnnoooooorsssstttuuuuuuuyyzzzaaaaaaaaacccdeeeeeeeegiiiiiilnnnoooooorsssstttuuuuuuuyyzzzoollddii             '), function='translate', output_field=models.TextField()), config='simple'), condition=models.Q(('from_account', False)), name='waterline_payment_words'),
        ),
        migrations.AddIndex(
            model_name='receipt',
            index=django.contrib.postgres.indexes.GinIndex(django.contrib.postgres.search.SearchVector(models.Func(django.db.models.functions.text.Left(models.Func(models.F('reference'), arg_joiner=" || ' ' || ", output_field=models.TextField(), template='%(expressions)s'), 1000), models.Value('àáâãäåāăąçćčďèéêëēėęěğìíîïīįľńňñòóôõöőřśšşșťţțùúûüūůűýÿźżžÀÁÂÃÄÅĀĂĄÇĆČĎÈÉÊËĒĖĘĚĞÌÍÎÏĪĮĽŃŇÑÒÓÔÕÖŐŘŚŠŞȘŤŢȚÙÚÛÜŪŮŰÝŸŹŻŽøØłŁđĐıİ-_.@/:+~<>&’–'), models.Value('aaaaaaaaacccdeeeeeeeegiiiiiilnnnoooooorsssstttuuuuuuuyyzzzaaaaaaaaacccdeeeeeeeegiiiiiilnnnoooooorsssstttuuuuuuuyyzzzoollddii             '), function='translate', output_field=models.TextField()), config='simple'), name='waterline_receipt_words'),
        ),
        migrations.AddIndex(
            model_name='transfer',
            index=django.contrib.postgres.indexes.GinIndex(django.contrib.postgres.search.SearchVector(models.Func(django.db.models.functions.text.Left(models.Func(models.F('reference'), models.F('payer'), arg_joiner=" || ' ' || ", output_field=models.TextField(), template='%(expressions)s'), 1000), models.Value('àáâãäåāăąçćčďèéêëēėęěğìíîïīįľńňñòóôõöőřśšşșťţțùúûüūůűýÿźżžÀÁÂÃÄÅĀĂĄÇĆČĎÈÉÊËĒĖĘĚĞÌÍÎÏĪĮĽŃŇÑÒÓÔÕÖŐŘŚŠŞȘŤŢȚÙÚÛÜŪŮŰÝŸŹŻŽøØłŁđĐıİ-_.@/:+~<>&’–'), models.Value('aaaaaaaaacccdeeeeeeeegiiiiiilnnnoooooorsssstttuuuuuuuyyzzzaaaaaaaaacccdeeeeeeeegiiiiiilnnnoooooorsssstttuuuuuuuyyzzzoollddii             '), function='translate', output_field=models.TextField()), config='simple'), name='waterline_transfer_words'),
        ),
    ]
