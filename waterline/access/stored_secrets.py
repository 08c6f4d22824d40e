"""Bringing every stored secret under the first of ENCRYPTION_KEYS, so that older keys can be dropped."""

from django.db import transaction

from billing.models import WebhookEndpoint
from customers.common.encryption import decrypt, under_the_first_key
from waterline.models.sign_in import SecondFactor


@transaction.atomic
def encrypt_secrets() -> int:
    """Returns how many rows it changed. A secret whose key is missing stays as it is."""
    changed = 0
    for model in (SecondFactor, WebhookEndpoint):
        for row in model.objects.select_for_update(no_key=True).order_by("pk"):
            new: dict[str, object] = {"secret": under_the_first_key(row.secret)}
            if isinstance(row, WebhookEndpoint):
                new["earlier_secrets"] = [under_the_first_key(each) for each in row.earlier_secrets]
            if any(value != getattr(row, name) for name, value in new.items()):
                changed += model.objects.filter(pk=row.pk).update(**new)
    return changed


def unreadable_secrets() -> int:
    """Second factors and webhook endpoints whose key is missing."""
    stored = SecondFactor.objects.values_list("secret").union(
        WebhookEndpoint.objects.values_list("secret"), all=True
    )
    return sum(decrypt(secret) is None for (secret,) in stored)
