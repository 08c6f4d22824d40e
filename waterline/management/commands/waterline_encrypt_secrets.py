from typing import Any

from django.core.management import BaseCommand, CommandError

from customers.common.options import options
from waterline.access.stored_secrets import encrypt_secrets, unreadable_secrets


class Command(BaseCommand):
    help = "Store every second-factor key and webhook secret under the first of ENCRYPTION_KEYS."

    def handle(self, *args: Any, **_: Any) -> None:
        if not options().ENCRYPTION_KEYS:
            raise CommandError("Set the option ENCRYPTION_KEYS first.")
        changed = encrypt_secrets()
        if left := unreadable_secrets():
            raise CommandError(f"Secrets that no key opens: {left}. Put their key back in ENCRYPTION_KEYS.")
        self.stdout.write(f"Encrypted anew: {changed}. Only the first key is needed now.")
