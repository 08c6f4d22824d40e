"""Verifying Lago's webhooks, which carry an HMAC or an RS256 JWT. Neither holds a time."""

import hmac
import json
from base64 import b64decode, b64encode, urlsafe_b64decode
from collections.abc import Callable
from contextlib import suppress

from billing.connectors.reporting import Hint

# Whether a signature is good for a body.
Verifier = Callable[[bytes, str], bool]


def hmac_verifier(secret: str) -> Verifier:
    def verify(body: bytes, signature: str) -> bool:
        right = b64encode(hmac.digest(secret.encode(), body, "sha256"))
        return hmac.compare_digest(right, signature.encode(errors="replace"))

    return verify


def jwt_verifier(public_key: str) -> Verifier:
    """The key is PEM, or that in Base64, as Lago's API gives it. The token's own `alg` is never looked at."""
    try:
        from cryptography.exceptions import InvalidSignature
        from cryptography.hazmat.primitives import hashes, serialization
        from cryptography.hazmat.primitives.asymmetric import padding, rsa
    except ImportError as error:
        raise ImportError("webhook_public_key needs the extra `lago` installed") from error
    key = None
    with suppress(ValueError):
        key = serialization.load_pem_public_key(
            public_key.encode() if "-----" in public_key else b64decode(public_key)
        )
    if not isinstance(key, rsa.RSAPublicKey):
        raise ValueError("webhook_public_key is not an RSA public key")

    def verify(body: bytes, token: str) -> bool:
        try:
            head, claims, signature = token.split(".")
            key.verify(_unpadded(signature), f"{head}.{claims}".encode(), padding.PKCS1v15(), hashes.SHA256())
            return bool(json.loads(json.loads(_unpadded(claims))["data"]) == json.loads(body))
        except (InvalidSignature, ValueError, LookupError, TypeError, RecursionError):
            return False

    return verify


def _unpadded(part: str) -> bytes:
    return urlsafe_b64decode(part + "=" * (-len(part) % 4))


def hint_in(body: bytes) -> Hint:
    match json.loads(body):
        case {"invoice": {"lago_id": str(invoice_id)} as invoice}:
            # Only the webhook of a new invoice lists these. The others are about one that is known by then.
            accounts = [each.get("external_id") for each in invoice.get("subscriptions") or ()]
            return Hint(list(filter(None, accounts)), invoice_id)
        case {"payment_provider_invoice_payment_error": {"lago_invoice_id": str(invoice_id)}}:
            return Hint(invoice_id=invoice_id)
    return Hint()
