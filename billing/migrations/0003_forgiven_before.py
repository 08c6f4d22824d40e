"""Count the voids and credits of release 1.0.0 as forgiven. It adds rows, and posts and changes nothing."""

from collections import defaultdict

from django.db import migrations
from django.db.models import Q


def count_as_forgiven(apps, schema_editor):  # type: ignore[no-untyped-def]
    Invoice, InvoiceLine, Charge, Forgiveness = (
        apps.get_model("waterline_billing", name) for name in ("Invoice", "InvoiceLine", "Charge", "Forgiveness")
    )
    documents = Invoice.objects.filter(Q(stage="void", replacements=None) | Q(corrects__isnull=False))
    for contract_id in documents.order_by("contract").values_list("contract", flat=True).distinct():
        charges = Charge.objects.filter(contract=contract_id).in_bulk()
        lines = defaultdict(list)
        for key, charge_id in InvoiceLine.objects.filter(invoice__contract=contract_id).values_list("invoice", "charge"):
            lines[key].append(charges[charge_id])
        own_days = {key: tuple(sorted(c.day for c in own if c.kind == "day")) for key, own in lines.items()}
        fellows = {day: days for days in own_days.values() for day in days}
        credited, deferred_so_far, rows = defaultdict(int), defaultdict(int), []

        for document in documents.filter(contract=contract_id).select_related("corrects").order_by("id"):
            invoice, at = document.corrects or document, document.voided_at or document.created_at
            parts = defaultdict(list)
            for charge in sorted(lines[invoice.pk], key=lambda charge: charge.kind != "day"):
                if charge.kind == "settlement":
                    parts["settlements", (charge.day,)].append(charge)
                else:
                    parts["days", fellows.get(charge.day, (charge.day,))].append(charge)
            before = [*lines[invoice.pk], *(charge for charge in charges.values() if charge.created_at < at)]
            after_sequence = max(charge.sequence for charge in before)
            rest = -document.subtotal
            credited[invoice.pk] -= document.total
            whole = document.corrects is None or credited[invoice.pk] == invoice.total

            for (subject, days), own in parts.items():
                removed = sum(charge.billed for charge in own)
                refund = removed < 0
                if document.corrects:
                    removed = min(rest, max(removed - credited[invoice.pk, subject, days], 0))
                    credited[invoice.pk, subject, days] += removed
                    rest -= removed
                deferred = 0
                if whole and subject == "days" and days == own_days[invoice.pk]:
                    priced = (c for c in charges.values() if c.kind != "settlement" and c.day in days and c.sequence <= after_sequence)
                    deferred = max(sum(c.list_amount - c.amount for c in priced) - deferred_so_far[days], 0)
                elif whole and subject == "days" and not refund:
                    deferred = max(sum(c.list_amount - c.amount for c in own), 0)
                deferred_so_far[days] += deferred
                if removed or deferred:
                    rows.append(
                        Forgiveness(
                            contract_id=contract_id,
                            document=document,
                            subject=subject,
                            days=list(days),
                            after_sequence=after_sequence,
                            removed=removed,
                            forgiven=max(removed, 0),
                            deferred=deferred,
                            rules=1,
                            created_at=at,
                        )
                    )
        Forgiveness.objects.bulk_create(rows)


class Migration(migrations.Migration):
    dependencies = [("waterline_billing", "0002_corrections")]
    operations = [migrations.RunPython(count_as_forgiven, migrations.RunPython.noop)]
