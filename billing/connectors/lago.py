"""Amounts as events for a metric with a dynamic charge, which Lago adds to the subscription's next invoice."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any
from urllib.parse import quote

import requests

from billing.connectors import Item, NeedsStaff, TryLater
from billing.connectors.lago_currencies import MINOR_UNITS
from billing.connectors.lago_invoices import read_outcomes
from billing.connectors.lago_webhooks import hint_in, hmac_verifier, jwt_verifier
from billing.connectors.reporting import BadSignature, Hint, Outcome, ReportingConnector, Sent
from pricing.exact import text

_DUPLICATE = {"transaction_id": ["value_already_exist"]}


class LagoConnector(ReportingConnector):
    # Lago can void a paid invoice, and issue a void one anew.
    watch_closed_for = timedelta(days=30)

    def __init__(
        self,
        *,
        api_key: str,
        api_url: str,
        metric_code: str = "waterline",
        timeout: float = 30,
        webhook_secret: str = "",
        webhook_public_key: str = "",
    ) -> None:
        self._url, self._metric, self._timeout = f"{api_url.rstrip('/')}/api/v1/", metric_code, timeout
        self._session = requests.Session()
        self._session.headers["Authorization"] = f"Bearer {api_key}"
        keys = [(hmac_verifier, webhook_secret.strip()), (jwt_verifier, webhook_public_key.strip())]
        self._verifiers = [verifier(key) for verifier, key in keys if key]

    def step(self, currency: str) -> Decimal:
        return Decimal(1) / MINOR_UNITS[currency] if currency in MINOR_UNITS else super().step(currency)

    def send(self, item: Item) -> str:
        if item.amount < 0:
            raise NeedsStaff(
                "Lago is not known to take a negative amount. Credit it there, and mark this handled."
            )
        if (units := MINOR_UNITS.get(item.currency)) is None:
            raise NeedsStaff(f"Waterline does not know how Lago counts {item.currency}. Enter it by hand.")
        if (found := self._call("GET", f"events/{item.key}", allow=404)).ok:
            cents = Decimal(found.json()["event"]["precise_total_amount_cents"])
            item.check_stored(cents / units)
            return item.key
        self._check_it_will_be_billed(item)
        event = {
            "transaction_id": item.key,
            "external_subscription_id": item.account,
            "code": self._metric,
            # Not the day of the usage, whose period Lago may have closed. A duplicate needs the same one.
            "timestamp": int(item.stamped_at.timestamp()),
            "precise_total_amount_cents": text(item.amount * units),
            # The fee is zero unless the units add up to more than zero.
            "properties": {"days": 1, "description": item.description},
        }
        reply = self._call("POST", "events", allow=422, json={"event": event})
        if not reply.ok and (details := reply.json().get("error_details")) != _DUPLICATE:
            raise NeedsStaff(f"Lago refused the event: {details}")
        return item.key

    def read_back(self, sent: Sequence[Sent]) -> dict[str, Outcome]:
        return read_outcomes(self._call, sent, self._metric)

    def ask_payment_url(self, invoice_id: str) -> str:
        """It opens a checkout, good for a day. If the provider refuses, Lago also sends a payment failure."""
        # Lago also answers 422 if the customer has no payment provider, or a payment is under way.
        page = self._call("POST", f"invoices/{quote(invoice_id, safe='')}/payment_url", allow=422)
        return (page.ok and page.json()["invoice_payment_details"]["payment_url"]) or ""

    def read_webhook(self, body: bytes, headers: Mapping[str, str]) -> Hint:
        if not self._verifiers:
            raise BadSignature("The connector has no webhook_secret or webhook_public_key.")
        if not any(verify(body, headers.get("X-Lago-Signature", "")) for verify in self._verifiers):
            raise BadSignature("X-Lago-Signature is missing or wrong.")
        return hint_in(body)

    def _check_it_will_be_billed(self, item: Item) -> None:
        """Lago answers 200 to events that it will never bill."""
        reply = self._call("GET", f"subscriptions/{quote(item.account, safe='')}", allow=404)
        if not reply.ok or (subscription := reply.json()["subscription"])["status"] != "active":
            raise NeedsStaff(f"Lago has no active subscription {item.account!r}.")
        plan = subscription["plan"]
        if plan["amount_currency"] != item.currency:
            raise NeedsStaff(
                f"The Lago plan is in {plan['amount_currency']}, and the amount in {item.currency}."
            )
        self._check_charge([each for each in plan["charges"] if each["billable_metric_code"] == self._metric])
        self._check_metric()
        opened = subscription.get("current_billing_period_started_at")
        if opened and item.stamped_at < datetime.fromisoformat(opened):
            raise NeedsStaff(
                "Lago closed its billing period before this arrived. Retry to bill it in the new one.",
                restamp=True,
            )

    def _check_charge(self, charges: list[dict[str, Any]]) -> None:
        if [charge["charge_model"] for charge in charges] != ["dynamic"]:
            raise NeedsStaff(f"The Lago plan needs exactly one charge for {self._metric!r}, a dynamic one.")
        named = f"The Lago charge for {self._metric!r}"
        if charges[0].get("applied_pricing_unit"):
            raise NeedsStaff(
                f"{named} has a pricing unit, so Lago would convert the amount. Remove the unit."
            )
        if charges[0].get("invoiceable") is False:
            raise NeedsStaff(f"{named} is not invoiceable, so the amount would be on no invoice.")

    def _check_metric(self) -> None:
        reply = self._call("GET", f"billable_metrics/{quote(self._metric, safe='')}")
        metric, named = reply.json()["billable_metric"], f"The Lago metric {self._metric!r}"
        if (metric["aggregation_type"], metric["field_name"]) != ("sum_agg", "days"):
            raise NeedsStaff(f"{named} must be a sum of the field days.")
        if metric.get("recurring"):
            raise NeedsStaff(
                f"{named} is recurring, so Lago would bill the amount in every period. Make it metered."
            )

    def _call(self, method: str, path: str, *, allow: int = 200, **body: Any) -> requests.Response:
        try:
            reply = self._session.request(
                method, self._url + path, timeout=self._timeout, allow_redirects=False, **body
            )
        except requests.RequestException as error:
            raise TryLater(f"Lago did not answer ({type(error).__name__}).") from None
        status = reply.status_code
        if status == 429 or status >= 500:
            wait = reply.headers.get("X-RateLimit-Reset", "") if status == 429 else ""
            raise TryLater(f"Lago answered {status}.", seconds=int(wait) if wait.isdecimal() else 0)
        if status not in (200, allow):
            raise NeedsStaff(f"Lago answered {status}. Check its address and API key.")
        return reply
