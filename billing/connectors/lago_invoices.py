"""Finding the Lago invoice that holds an event. Lago does not say: a fee sums all the events of its period."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, timedelta
from functools import cache
from typing import Any
from urllib.parse import quote

import requests

from billing.connectors.reporting import Outcome, Sent

Call = Callable[..., requests.Response]
Fee = dict[str, Any]
_CLOCK_SLACK = timedelta(days=1)
_BY_PAYMENT = {"succeeded": "paid", "failed": "failed"}


def read_outcomes(call: Call, sent: Sequence[Sent], metric: str) -> dict[str, Outcome]:
    fees = [fee for fee in _fees(call, sent, metric) if fee.get("lago_invoice_id")]
    read = cache(lambda invoice_id: _read_invoice(call, invoice_id))
    outcomes = {}
    for each in sent:
        found = [outcome for fee in _fees_for(call, each, fees) if (outcome := read(fee["lago_invoice_id"]))]
        if found:
            # Lago can issue a void invoice anew, with the same fees.
            outcomes[each.item.key] = max(found, key=lambda outcome: outcome.status != "void")
    return outcomes


def _fees(call: Call, sent: Sequence[Sent], metric: str) -> Iterator[Fee]:
    query = {
        "external_subscription_id": sent[0].item.account,
        "billable_metric_code": metric,
        "fee_type": "charge",
        "created_at_from": (min(each.item.ends_at for each in sent) - _CLOCK_SLACK).isoformat(),
        "per_page": 100,
    }
    page = 1
    while page:
        reply = call("GET", "fees", params=query | {"page": page}).json()
        yield from reply["fees"]
        page = reply["meta"].get("next_page")


def _fees_for(call: Call, sent: Sent, fees: list[Fee]) -> list[Fee]:
    # A charge that is paid in advance has a fee for each event.
    if own := [fee for fee in fees if fee.get("event_transaction_id") == sent.item.key]:
        return own
    fees = [fee for fee in fees if not fee.get("event_transaction_id")]
    if known := {_period(fee) for fee in fees if fee["lago_invoice_id"] == sent.invoice_id}:
        return [fee for fee in fees if _period(fee) in known]
    if not any(sent.item.ends_at < _period(fee)[1] for fee in fees):
        return []
    # After a restored backup, the event has an earlier time than the one that we hold.
    reply = call("GET", f"events/{sent.item.key}", allow=404)
    time = datetime.fromisoformat(reply.json()["event"]["timestamp"]) if reply.ok else sent.item.stamped_at
    return [fee for fee in fees if _period(fee)[0] <= time < _period(fee)[1]]


def _period(fee: Fee) -> tuple[datetime, datetime]:
    """End excluded. Lago gives the last second."""
    start, last = (datetime.fromisoformat(fee[name]) for name in ("from_date", "to_date"))
    return start, last.replace(microsecond=0) + timedelta(seconds=1)


def _read_invoice(call: Call, invoice_id: str) -> Outcome | None:
    reply = call("GET", f"invoices/{quote(invoice_id, safe='')}", allow=404)
    invoice = reply.json()["invoice"] if reply.ok else {}
    # A progressive invoice is an advance on the one that closes the period.
    if (
        invoice.get("status") not in ("finalized", "voided")
        or invoice["invoice_type"] == "progressive_billing"
    ):
        return None
    status = (
        "void" if invoice["status"] == "voided" else _BY_PAYMENT.get(invoice["payment_status"], "invoiced")
    )
    return Outcome(status, invoice_id, invoice["number"] or "")
