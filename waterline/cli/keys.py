"""`waterline keys create|list|revoke`."""

import sys
from typing import Annotated

import typer
from django.utils import timezone

from waterline.cli.database import database

app = typer.Typer(no_args_is_help=True, help="Create, list and revoke API keys.")


@app.command()
def create(
    name: Annotated[str, typer.Argument(help="What the key is for.")],
    scope: Annotated[str, typer.Option(help="full (the default), read or ingest.")] = "",
    customer: Annotated[str | None, typer.Option(help="An external id: the key is that customer's.")] = None,
) -> None:
    """Print a new key's secret. It is shown only this once."""
    with database():
        from customers.common.errors import Refused
        from customers.models import Customer
        from waterline.access.keys import create_key

        owner = Customer.objects.filter(external_id=customer).first()
        if owner is None and customer is not None:
            raise Refused(f"There is no customer with the external id {customer!r}.")
        scope = scope or ("customer" if owner else "full")
        key, secret = create_key(name=name, scope=scope, customer=owner, actor="cli", now=timezone.now())
    print(f"Created {key}, with scope {key.scope}. Keep the secret: it is not shown again.", file=sys.stderr)
    print(secret)


@app.command("list")
def list_keys() -> None:
    """List every key, without its secret."""
    with database():
        from waterline.models.keys import ApiKey

        rows = [("PREFIX", "SCOPE", "CUSTOMER", "LAST USED", "STATE", "NAME")]
        for key in ApiKey.objects.select_related("customer").order_by("pk"):
            owner = key.customer.external_id if key.customer else "-"
            used = f"{key.last_used_at:%Y-%m-%d %H:%M %Z}" if key.last_used_at else "never"
            rows.append(
                (key.prefix, key.scope, owner, used, "revoked" if key.revoked_at else "live", key.name)
            )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


@app.command()
def revoke(prefix: Annotated[str, typer.Argument(help="As `waterline keys list` shows it.")]) -> None:
    """Revoke a key, at once and for good."""
    with database():
        from customers.common.errors import Refused
        from waterline.access.keys import revoke_key
        from waterline.models.keys import ApiKey

        key = ApiKey.objects.filter(prefix=prefix).first()
        if key is None:
            raise Refused("No key has that prefix. See `waterline keys list`.")
        print(f"Revoked {revoke_key(key=key, actor='cli', now=timezone.now())}.")
