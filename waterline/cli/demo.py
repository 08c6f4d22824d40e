"""`waterline demo`: the whole site on sample customers, priced and invoiced by the real worker."""

import os
import time
from typing import Annotated

import typer
from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from waterline.cli.serve import migrated_site, say, show_addresses
from waterline.site.home import DEMO
from waterline.site.stack import Stack

USUAL_PORT, ANY_PORT = 8000, 0
PATIENCE_SECONDS = 600


def demo(
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="The web server's port: 8000, or else a free one.")
    ] = None,
    exit_: Annotated[bool, typer.Option("--exit", help="Print the totals and stop everything.")] = False,
) -> None:
    """Run everything on sample customers, until Ctrl-C. The sample has a database of its own."""
    from django.utils import timezone

    os.environ.pop("EMAIL_URL", None)  # the demo's mail goes to files
    ports = [USUAL_PORT, ANY_PORT] if port is None else [port]
    with migrated_site(database=DEMO, host="127.0.0.1", ports=ports) as stack:
        from waterline.sample.load import load_sample, pay_old_invoices
        from waterline.sample.logins import demo_logins

        say("Loading the sample")
        for process in (stack.worker, stack.web):
            process.start(wait=False)
        load_sample(now=timezone.now())
        say("Starting the worker and the web server")
        stack.start(stack.worker, stack.web)
        say("Pricing and invoicing in the worker")
        _wait_for_billing(stack)
        pay_old_invoices(now=timezone.now())
        say("Starting beat")
        stack.start(stack.beat)
        _show_totals()
        if exit_:
            return
        logins = demo_logins(home=stack.home, now=timezone.now())
        show_addresses(stack)
        for label, login in logins.items():
            say(f"  {label:<13} {login}")
        say("\nA proposed schedule, a draft and overdue invoices wait in the console. Press Ctrl-C to stop.")
        stack.supervise()


def _wait_for_billing(stack: Stack) -> None:
    from django.utils import timezone

    from billing.run import due_chunks
    from billing.tasks import bill

    now, deadline = timezone.now(), time.monotonic() + PATIENCE_SECONDS
    bill.delay()
    while due_chunks(now):
        if stack.worker.pid is None or time.monotonic() > deadline:
            raise stack.worker.failure("did not finish billing")
        time.sleep(0.2)


def _show_totals() -> None:
    from django.db.models import Count, Q

    from billing.models import Contract
    from customers.common.money import money_text

    figures = (
        Column(name, justify="right") for name in ("List total", "Charged total", "Deferred", "Invoices")
    )
    table = Table("Customer", "Scheme", "Currency", *figures, box=box.SIMPLE_HEAD)
    issued = Count("invoices", filter=Q(invoices__stage="issued"))
    contracts = Contract.objects.select_related("customer").annotate(issued=issued).order_by("id")
    for contract in contracts:
        customer = contract.customer
        amounts = (contract.list_total, contract.charged_total, contract.balance)
        totals = (money_text(amount, customer.currency) for amount in amounts)
        table.add_row(Text(customer.name), contract.scheme, customer.currency, *totals, str(contract.issued))
    Console(width=120).print(table)  # a narrow terminal may wrap a line, but no figure is cut short
    say(
        "Deferred is list total less charged total; below zero it is paid ahead. Later schedules work it off."
    )
    for contract in contracts.exclude(held_at=None):
        say(f"{contract.customer.name} is held: {contract.held_reason}")
