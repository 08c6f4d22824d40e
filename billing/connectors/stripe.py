"""Amounts as pending invoice items, which Stripe puts on the customer's next invoice."""

from datetime import timedelta
from decimal import Decimal

from billing.connectors import Connector, Item, NeedsStaff, TryLater
from customers.common.money import decimals

try:
    import stripe
except ImportError as error:
    raise ImportError("the Stripe connector needs the extra `stripe` installed") from error

# Stripe's exponents, where they are not 2. They are not ISO 4217's: UGX and ISK are sent times 100.
_WHOLE = "BIF CLP DJF GNF JPY KMF KRW MGA PYG RWF VND VUV XAF XOF XPF"
_EXPONENTS = dict.fromkeys(_WHOLE.split(), 0) | dict.fromkeys(["BHD", "JOD", "KWD", "OMR", "TND"], 3)
# Allows for a difference between our clock and Stripe's.
_CLOCK_SLACK = timedelta(days=1)


class StripeConnector(Connector):
    def __init__(self, *, api_key: str, api_url: str = "https://api.stripe.com", timeout: float = 30) -> None:
        self._items = stripe.StripeClient(
            api_key,
            base_addresses={"api": api_url},
            http_client=stripe.RequestsClient(timeout=timeout),
            max_network_retries=0,
        ).v1.invoice_items

    def step(self, currency: str) -> Decimal:
        # An amount with three decimals must end in 0.
        return Decimal(1).scaleb(-min(decimals(currency), _EXPONENTS.get(currency, 2), 2))

    def send(self, item: Item) -> str:
        if decimals(item.currency) != 2 and item.currency not in (*_EXPONENTS, "UGX", "ISK"):
            raise NeedsStaff(f"Waterline does not know how Stripe counts {item.currency}. Enter it by hand.")
        try:
            return self._find(item) or self._create(item)
        except stripe.StripeError as error:
            status = error.http_status
            if status is None or status in (409, 429) or status >= 500:
                raise TryLater(f"Stripe answered {status}." if status else "Stripe did not answer.") from None
            # Stripe's own words on a refused key quote part of it.
            cause = "Check the API key." if status in (401, 403) else error.user_message
            raise NeedsStaff(f"Stripe answered {status}. {cause}") from None

    def _find(self, item: Item) -> str | None:
        """An idempotency key may last only 24 hours, so each try looks for the item first."""
        since = int((item.ends_at - _CLOCK_SLACK).timestamp())
        listed = self._items.list({"customer": item.account, "created": {"gte": since}, "limit": 100})
        for found in listed.auto_paging_iter():
            if getattr(found.metadata, "waterline_key", None) == item.key:
                item.check_stored(Decimal(found.amount).scaleb(-_EXPONENTS.get(item.currency, 2)))
                return found.id
        return None

    def _create(self, item: Item) -> str:
        start = int(item.starts_at.timestamp())
        # One key for good. Stripe may still finish a request that it answered with a 500, so a fresh key
        # could bill twice. The 500 is replayed until the key expires, and by then `_find` can tell.
        return self._items.create(
            {
                "customer": item.account,
                "amount": int(item.amount.scaleb(_EXPONENTS.get(item.currency, 2))),
                "currency": item.currency.lower(),
                "description": item.description,
                # Otherwise a coupon would reduce charges, but not the credits that give them back.
                "discountable": False,
                # Stripe's period includes its end.
                "period": {"start": start, "end": max(start, int(item.ends_at.timestamp()) - 1)},
                "metadata": {"waterline_key": item.key},
            },
            {"idempotency_key": item.key},
        ).id
