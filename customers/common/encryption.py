"""Secrets that must be read again, and so cannot be hashes. With ENCRYPTION_KEYS they are stored as Fernet tokens."""

import hashlib
from base64 import urlsafe_b64encode
from collections.abc import Sequence

from cryptography.fernet import Fernet, InvalidToken

from customers.common.options import options

SHORTEST_KEY = 32
# No plain secret has a colon.
_MARK = "fernet:"


def encrypt(secret: str) -> str:
    """What to store. With no key, that is the secret itself."""
    keys = options().ENCRYPTION_KEYS
    return _MARK + _fernet(keys[0]).encrypt(secret.encode()).decode() if keys else secret


def decrypt(stored: str) -> str | None:
    """None where its key is missing."""
    return _open(stored, options().ENCRYPTION_KEYS) if stored.startswith(_MARK) else stored


def under_the_first_key(stored: str) -> str:
    """Unchanged where it is so already, or cannot be read."""
    secret = decrypt(stored)
    return stored if secret is None or _open(stored, options().ENCRYPTION_KEYS[:1]) else encrypt(secret)


def _open(stored: str, keys: Sequence[str]) -> str | None:
    for key in keys:
        try:
            return _fernet(key).decrypt(stored.removeprefix(_MARK)).decode()
        except InvalidToken:
            continue
    return None


def _fernet(key: str) -> Fernet:
    # A key is random, so one hash is enough to bring it to Fernet's length.
    return Fernet(urlsafe_b64encode(hashlib.sha256(key.encode()).digest()))
