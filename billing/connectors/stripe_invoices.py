"""Reading Stripe's invoices, and making them from our own items.

Stripe puts an item on one invoice only, and that is what makes this happen once. Each run starts from what Stripe
holds, so it finishes whatever a crash left. A request that Stripe carries out late leaves at worst an empty draft,
which the next run uses.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from billing.connectors import NeedsStaff
from billing.connectors.reporting import Outcome
from billing.connectors.stripe_currencies import least_collectable

MOST_ITEMS = 250
_MARK = "waterline_invoice"
_INVOICING = ("active", "trialing", "past_due")


def read_invoices(api: Any, ids: set[str], *, customer: str, since: int) -> dict[str, Outcome | None]:
    """By id, with None for a draft. One list serves for all that were made `since`."""
    if not ids:
        return {}
    listed = api.invoices.list({"customer": customer, "created": {"gte": since}, "limit": 100})
    known = {each.id: each for each in listed.auto_paging_iter()}

    def latest(invoice_id: str) -> Any:
        invoice = known[invoice_id] if invoice_id in known else api.invoices.retrieve(invoice_id)
        # To edit an invoice, Stripe voids it and issues a revision. That forgives nothing.
        revision = invoice.status == "void" and getattr(invoice, "latest_revision", None)
        return latest(revision) if revision and revision != invoice_id else invoice

    return {invoice_id: _outcome(api, latest(invoice_id)) for invoice_id in ids}


def read_subscriptions(api: Any, customer: str) -> dict[str, bool]:
    """By currency. One that is `unpaid` still takes the items, but Stripe tries to collect no more invoices."""
    listed = list(api.subscriptions.list({"customer": customer, "limit": 100}).auto_paging_iter())
    stuck = {each.currency.upper(): False for each in listed if each.status == "unpaid"}
    return stuck | {each.currency.upper(): True for each in listed if each.status in _INVOICING}


def _outcome(api: Any, invoice: Any) -> Outcome | None:
    if invoice.status not in ("open", "paid", "void", "uncollectible"):
        return None
    status = invoice.status
    if status == "open":
        status = "failed" if invoice.attempt_count and not _payment_under_way(api, invoice.id) else "invoiced"
    return Outcome(status, invoice.id, invoice.number or "", invoice.hosted_invoice_url or "")


def _payment_under_way(api: Any, invoice_id: str) -> bool:
    """A bank debit counts as an attempt for the days that it takes."""
    invoice = api.invoices.retrieve(invoice_id, {"expand": ["payments.data.payment.payment_intent"]})
    payments = getattr(invoice, "payments", None)
    intents = [getattr(each.payment, "payment_intent", None) for each in (payments.data if payments else ())]
    return any(getattr(intent, "status", None) == "processing" for intent in intents)


def invoice_items(
    api: Any, items: Sequence[Any], *, customer: str, currency: str, settings: Mapping[str, Any]
) -> None:
    """`items` are ours, in one currency, oldest first. Those on no invoice wait until they are worth collecting."""
    code, least = currency.lower(), least_collectable(currency)
    listed = api.invoices.list({"customer": customer, "status": "draft", "limit": 100}).auto_paging_iter()
    drafts = [each.id for each in listed if each.currency == code and getattr(each.metadata, _MARK, None)]
    held = {draft: [item for item in items if item.invoice == draft] for draft in drafts}
    drafts.sort(key=lambda draft: not held[draft])
    # Credits go first, so that a customer never pays for what a later invoice would only give back.
    pending = sorted((item for item in items if not item.invoice), key=lambda item: item.amount > 0)
    if pending and currency in read_subscriptions(api, customer):
        pending = []
    while sum(item.amount for group in (pending, *held.values()) for item in group) >= least:
        draft = drafts.pop(0) if drafts else _new_draft(api, customer, code, settings)
        there = held.pop(draft, [])
        room = MOST_ITEMS - len(there)
        added, pending = pending[:room], pending[room:]
        if added:
            api.invoices.add_lines(draft, {"lines": [{"invoice_item": item.id} for item in added]})
        _finalize(api, draft, {item.id for item in (*there, *added)})


def _new_draft(api: Any, customer: str, code: str, settings: Mapping[str, Any]) -> str:
    fixed = {
        "customer": customer,
        "currency": code,
        # Stripe must neither add somebody else's items, nor finalise it before ours are on it.
        "pending_invoice_items_behavior": "exclude",
        "auto_advance": False,
        "metadata": {**settings.get("metadata", {}), _MARK: "true"},
    }
    return str(api.invoices.create({**settings, **fixed}).id)


def _finalize(api: Any, draft: str, ours: set[str]) -> None:
    listed = api.invoice_items.list({"invoice": draft, "limit": 100}).auto_paging_iter()
    if {item.id for item in listed} != ours:
        raise NeedsStaff(
            f"The Stripe draft {draft} holds other items than Waterline put there. Remove those, or finalise it."
        )
    api.invoices.finalize_invoice(draft, {"auto_advance": True})
