"""What the built-in connectors can do beyond sending. It is not public, and a host's connector needs none of it."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta

from billing.connectors import Connector, Item


@dataclass(frozen=True)
class Sent:
    item: Item
    # What `send` returned.
    external_id: str
    # The platform's invoice, once one is known to hold the item.
    invoice_id: str = ""


@dataclass(frozen=True)
class Outcome:
    """The platform's invoice that holds an item."""

    # One of Delivery.PlatformStatus.
    status: str
    invoice_id: str
    number: str
    payment_url: str = ""


# Somebody removed the item before it was invoiced.
DELETED = Outcome("deleted", "", "")


@dataclass(frozen=True)
class Hint:
    """What a webhook is about. Its news may be old, so the platform is asked for the rest."""

    accounts: Sequence[str] = ()
    invoice_id: str = ""


class BadSignature(Exception):
    """The webhook cannot be shown to come from the platform."""


class ReportingConnector(Connector):
    """Each call is about one account, and may raise TryLater or NeedsStaff."""

    # For how long a paid or void invoice is still polled.
    watch_closed_for = timedelta(0)
    # The longest pause between readings while nothing changes. A reading that needs two requests waits twice that.
    longest_wait = timedelta(hours=1)
    # Whether `create_invoices` does anything.
    creates_invoices = False

    @abstractmethod
    def read_back(self, sent: Sequence[Sent]) -> Mapping[str, Outcome]:
        """By item key. An item that is on no invoice, or on a draft, is left out. One that is gone is DELETED."""

    @abstractmethod
    def read_webhook(self, body: bytes, headers: Mapping[str, str]) -> Hint:
        """Raises BadSignature."""

    def subscriptions(self, account: str) -> dict[str, bool]:
        """By currency: True where a subscription will invoice what waits, and False where it is stuck."""
        return {}

    def ask_payment_url(self, invoice_id: str) -> str:
        """For an outcome that came with none. It may have effects there, so it is called once a day at most."""
        return ""

    def create_invoices(self, sent: Sequence[Sent]) -> None:
        """Have these invoiced, where the platform would not do so by itself. Any call may be a repeat."""
