"""What is printed of a seller or a buyer, from the details that an invoice keeps."""

from collections.abc import Mapping

from billing.models import Seller
from customers.countries import countries

# Article L441-9 of France's Code de commerce asks an invoice for these three. By their codes in UNTDID 4451.
FRENCH_LATE_PAYMENT = "Pénalités de retard : taux de refinancement de la BCE majoré de 10 points."
_FRENCH_NOTES = {
    "PMT": "Indemnité forfaitaire pour frais de recouvrement, entre professionnels : 40 €.",
    "AAB": "Pas d'escompte pour paiement anticipé.",
}


def address_lines(details: Mapping[str, str]) -> list[str]:
    town = f"{details.get('postcode', '')} {details.get('town', '')}".strip()
    lines = [*details.get("address", "").splitlines(), town, countries().get(details.get("country", ""), "")]
    return [line for line in lines if line]


def how_to_pay(seller: Mapping[str, str]) -> str:
    return Seller(
        iban=seller.get("iban", ""), payment_instructions=seller.get("payment_instructions", "")
    ).how_to_pay


def follows_french_rules(seller: Mapping[str, str]) -> bool:
    """A French seller's invoices from before 1.2.0 have no `late_payment_terms`, and print as they did."""
    return seller.get("country") == "FR" and "late_payment_terms" in seller


def payment_terms(seller: Mapping[str, str]) -> dict[str, str]:
    """By the code of their subject."""
    late = {"PMD": seller["late_payment_terms"]} if "late_payment_terms" in seller else {}
    return late | (_FRENCH_NOTES if follows_french_rules(seller) else {})
