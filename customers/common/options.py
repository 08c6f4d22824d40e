"""The one `WATERLINE = {...}` setting, with its defaults."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from django.conf import settings
from django.core.exceptions import ImproperlyConfigured


@dataclass(frozen=True)
class Options:
    # Scheme and host of the site, for links in mail: "https://billing.example.com".
    SITE_URL: str = ""
    # Dotted path of a function that replaces the customer's flat tax rate.
    TAX_ENGINE: str = ""
    # Folders with more fonts for the PDFs.
    FONT_DIRS: Sequence[str] = ()
    # Billing platforms that may issue invoices, by the name that a contract gives as its issuer.
    CONNECTORS: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    WEBHOOKS_ALLOW_PRIVATE: bool = False
    EVENT_RETENTION_DAYS: int = 90
    # Requests a minute, for each key.
    API_RATE_LIMIT: int = 6000
    # Requests a minute with no valid key or signature, for each client address.
    API_KEYLESS_RATE_LIMIT: int = 300
    # Processor time that one customer's quotes, backtests and files may take in the web server.
    CUSTOMER_SECONDS_A_MINUTE: int = 15
    # Uploads that are kept: those that one customer sent, and all together.
    CUSTOMER_UPLOAD_MIB: int = 512
    TOTAL_UPLOAD_MIB: int = 4096
    # Jobs other than billing that run at once. Keep it below the number of worker processes.
    JOBS_AT_ONCE: int = 1
    # Tasks that send a backlog of mail, each on a connection of its own.
    MAIL_AT_ONCE: int = 4
    # Staff must set up a second factor before the console opens.
    REQUIRE_SECOND_FACTOR: bool = False
    # Second-factor keys and webhook secrets are encrypted with the first, and read with any.
    ENCRYPTION_KEYS: Sequence[str] = ()
    # A worker does nothing while its clock is far from Postgres's. Turn it off only in tests that move the clock.
    CHECK_CLOCK: bool = True
    # Bearer token for /metrics. With none, the route is not there.
    METRICS_TOKEN: str = ""
    # Customers in one transaction of a billing run.
    CHUNK_SIZE: int = 500
    # Old charges that the audit replays each night, for each running contract.
    AUDIT_DAYS_A_NIGHT: int = 30


def options() -> Options:
    given = getattr(settings, "WATERLINE", {})
    try:
        return Options(**given)
    except TypeError as error:
        known = ", ".join(option.name for option in fields(Options))
        raise ImproperlyConfigured(f"WATERLINE must be a dict with keys among {known}: {error}") from error
