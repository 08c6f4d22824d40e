"""Keeping webhooks away from the provider's own network."""

import socket
from ipaddress import IPv6Address, ip_address, ip_network
from urllib.parse import SplitResult, urlsplit

from customers.common.errors import Refused
from customers.common.options import options

# IPv6 is public only here. Outside lie the mapped, translated and site-local forms of private addresses.
_PUBLIC_V6 = ip_network("2000::/3")


def is_public(address: str) -> bool:
    parsed = ip_address(address)
    if isinstance(parsed, IPv6Address) and (parsed not in _PUBLIC_V6 or parsed.sixtofour or parsed.teredo):
        return False
    return parsed.is_global and not parsed.is_multicast


def parse_target(url: str) -> SplitResult:
    try:
        target = urlsplit(url)
        sound = (
            url.isascii() and url.isprintable() and " " not in url and target.hostname and target.port != 0
        )
    except ValueError:
        sound = False
    if not sound or target.scheme not in ("http", "https") or target.username is not None:
        raise Refused(
            "Give a URL like https://example.com/hook, in ASCII and with no user name.", field="url"
        )
    return target


def addresses_of(target: SplitResult) -> list[tuple[str, int]]:
    """Connect to these and not to the name, which could resolve to something else a second time."""
    port = target.port or (443 if target.scheme == "https" else 80)
    try:
        found = [
            str(entry[4][0]) for entry in socket.getaddrinfo(target.hostname, port, type=socket.SOCK_STREAM)
        ]
    except UnicodeError:
        raise Refused(f"{target.hostname} is not a valid host name.", field="url") from None
    if not options().WEBHOOKS_ALLOW_PRIVATE and not all(map(is_public, found)):
        raise Refused(
            f"{target.hostname} is a private or loopback address. WEBHOOKS_ALLOW_PRIVATE allows those.",
            field="url",
        )
    return [(address, port) for address in found]
