from typing import Any

from django.core.management import BaseCommand, CommandError
from django.utils import timezone

from billing.audit.future import future_warning
from billing.audit.run import audit
from customers.common.quantities import counted


class Command(BaseCommand):
    help = "Re-derive every charge, balance and invoice from usage and stored schedules. Exits 1 on any difference."

    def handle(self, *args: Any, **options: Any) -> None:
        found = audit()
        for difference in found.differences:
            self.stdout.write(difference)
        for contract, warning in found.warnings:
            self.stdout.write(
                f"Warning: {warning} Mend it in the console, or with POST contracts/{contract}/mend."
            )
        if ahead := future_warning(now=timezone.now()):
            self.stdout.write(f"Warning: {ahead}")
        counts = {"contract": found.contracts, "charge": found.charges, "invoice": found.invoices}
        checked = "{}, {} and {}".format(*(counted(n, noun) for noun, n in counts.items()))
        if found.differences:
            raise CommandError(f"The audit failed. Differences: {len(found.differences):,}, in {checked}.")
        self.stdout.write(f"The audit passed: no difference in {checked}.")
