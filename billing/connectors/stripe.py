"""Amounts as pending invoice items, which Stripe puts on the customer's next invoice."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from billing.connectors import Item, NeedsStaff, TryLater
from billing.connectors.reporting import DELETED, BadSignature, Hint, Outcome, ReportingConnector, Sent
from billing.connectors.stripe_currencies import exponent, is_known
from billing.connectors.stripe_invoices import invoice_items, read_invoices, read_subscriptions
from customers.common.money import decimals

try:
    import stripe
except ImportError as error:
    raise ImportError("the Stripe connector needs the extra `stripe` installed") from error

# Allows for a difference between our clock and Stripe's.
_CLOCK_SLACK = timedelta(days=1)
_SIGNATURE_SECONDS = 300


class StripeConnector(ReportingConnector):
    # Stripe allows an account some 500 reads for each payment.
    longest_wait = timedelta(days=1)

    def __init__(
        self,
        *,
        api_key: str,
        api_url: str = "https://api.stripe.com",
        timeout: float = 30,
        webhook_secret: str = "",
        create_invoices: bool = False,
        invoice_settings: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(create_invoices, bool):
            raise TypeError("create_invoices must be true or false")
        self._api = stripe.StripeClient(
            api_key,
            base_addresses={"api": api_url},
            http_client=stripe.RequestsClient(timeout=timeout),
            max_network_retries=0,
        ).v1
        self._secret, self.creates_invoices = webhook_secret.strip(), create_invoices
        self._settings = dict(invoice_settings or {})

    def step(self, currency: str) -> Decimal:
        # An amount with three decimals must end in 0.
        return Decimal(1).scaleb(-min(decimals(currency), exponent(currency), 2))

    def send(self, item: Item) -> str:
        if not is_known(item.currency):
            raise NeedsStaff(f"Waterline does not know how Stripe counts {item.currency}. Enter it by hand.")
        with _asking():
            key = item.key
            found = self._find(item)
            while not found:
                made = self._create(item, key)
                if not (made.last_response and made.last_response.headers.get("Idempotent-Replayed")):
                    return made.id
                # Stripe's memory of an earlier try. If that item has been deleted, only another key makes one.
                found, key = self._find(item), f"{item.key}:{made.id}"
            return found

    def read_back(self, sent: Sequence[Sent]) -> dict[str, Outcome]:
        with _asking():
            items = self._stored([each for each in sent if not each.invoice_id])
            on = {
                each.item.key: each.invoice_id or getattr(items.get(each.external_id), "invoice", None)
                for each in sent
            }
            since = _earliest(min(each.item.ends_at for each in sent))
            ids = {name for name in on.values() if name}
            read = read_invoices(self._api, ids, customer=sent[0].item.account, since=since)
        gone = {
            each.item.key: DELETED for each in sent if not each.invoice_id and each.external_id not in items
        }
        return gone | {key: outcome for key, name in on.items() if name and (outcome := read[name])}

    def subscriptions(self, account: str) -> dict[str, bool]:
        with _asking():
            try:
                return read_subscriptions(self._api, account)
            except stripe.PermissionError:  # a restricted key that was made for an earlier release
                return {}

    def create_invoices(self, sent: Sequence[Sent]) -> None:
        for currency in sorted({each.item.currency for each in sent}) if self.creates_invoices else ():
            with _asking():
                items = self._stored([each for each in sent if each.item.currency == currency])
                about: dict[str, Any] = {"customer": sent[0].item.account, "currency": currency}
                invoice_items(self._api, list(items.values())[::-1], **about, settings=self._settings)

    def read_webhook(self, body: bytes, headers: Mapping[str, str]) -> Hint:
        if not self._secret:
            raise BadSignature("The connector has no webhook_secret.")
        try:
            stripe.WebhookSignature.verify_header(
                body.decode(), headers.get("Stripe-Signature", ""), self._secret, _SIGNATURE_SECONDS
            )
        except (stripe.SignatureVerificationError, ValueError, TypeError):
            # The SDK's own words may quote part of the secret.
            raise BadSignature("Stripe-Signature is missing, wrong or more than 5 minutes old.") from None
        match json.loads(body):
            case {"data": {"object": {"object": "invoice", "customer": str(customer)}}}:
                return Hint([customer])
        return Hint()

    def _since(self, account: str, moment: datetime) -> Iterator[stripe.InvoiceItem]:
        """Newest first. No item is made before its period ends."""
        since = _earliest(moment)
        listed = self._api.invoice_items.list({"customer": account, "created": {"gte": since}, "limit": 100})
        return listed.auto_paging_iter()

    def _stored(self, sent: Sequence[Sent]) -> dict[str, stripe.InvoiceItem]:
        if not sent:
            return {}
        ids = {each.external_id for each in sent}
        listed = self._since(sent[0].item.account, min(each.item.ends_at for each in sent))
        return {found.id: found for found in listed if found.id in ids}

    def _find(self, item: Item) -> str | None:
        """An idempotency key may last only 24 hours, so each try looks for the item first."""
        for found in self._since(item.account, item.ends_at):
            if getattr(found.metadata, "waterline_key", None) == item.key:
                item.check_stored(Decimal(found.amount).scaleb(-exponent(item.currency)))
                return found.id
        return None

    def _create(self, item: Item, key: str) -> stripe.InvoiceItem:
        start = int(item.starts_at.timestamp())
        as_released: Any = {
            "customer": item.account,
            "amount": int(item.amount.scaleb(exponent(item.currency))),
            "currency": item.currency.lower(),
            "description": item.description,
            # Otherwise a coupon would reduce charges, but not the credits that give them back.
            "discountable": False,
            # Stripe's period includes its end.
            "period": {"start": start, "end": max(start, int(item.ends_at.timestamp()) - 1)},
            "metadata": {"waterline_key": item.key},
        }
        # One key for good. Stripe may still finish a request that it answered with a 500, so a fresh key
        # could bill twice. The 500 is replayed until the key expires, and by then `_find` can tell.
        once: Any = {"idempotency_key": key}
        try:
            # Otherwise an account's default may take the amount as including tax.
            return self._api.invoice_items.create(as_released | {"tax_behavior": "exclusive"}, once)
        except stripe.IdempotencyError:
            # Release 1.0.0 made the first try. While Stripe remembers that, it takes only the same request.
            return self._api.invoice_items.create(as_released, once)


def _earliest(moment: datetime) -> int:
    return int((moment - _CLOCK_SLACK).timestamp())


@contextmanager
def _asking() -> Iterator[None]:
    try:
        yield
    except stripe.StripeError as error:
        status = error.http_status
        if status is None or status in (409, 429) or status >= 500:
            raise TryLater(f"Stripe answered {status}." if status else "Stripe did not answer.") from None
        # Stripe's own words on a refused key quote part of it.
        cause = "Check the API key." if status in (401, 403) else error.user_message
        raise NeedsStaff(f"Stripe answered {status}. {cause}") from None
