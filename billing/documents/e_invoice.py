"""An invoice as EN 16931 Cross Industry Invoice. The keys are the standard's business terms and groups."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

from stdnum.fr import siren, siret

from billing.documents.factur_x import attach_xml
from billing.invoices.items import Item, items_by_tax
from billing.invoices.lowered import first_invoices
from billing.invoices.records import InvoiceRecords
from billing.models import Invoice
from billing.models.tax_line import TaxLine
from billing.words.exchange import exchange_words
from billing.words.invoices import heading_of
from billing.words.parties import follows_french_rules, payment_terms
from customers.common.errors import Conflict
from customers.common.money import decimals
from customers.countries import EU, vat_id, vat_prefix
from customers.tax_terms import Treatment
from pricing.exact import ZERO, text

# UNTDID 1001 and 5305.
_INVOICE, _CREDIT_NOTE = "380", "381"
_STANDARD, _ZERO_RATED, _EXEMPT, _REVERSE_CHARGE, _OUTSIDE_SCOPE = "S", "Z", "E", "AE", "O"
_CODES = {Treatment.REVERSE_CHARGE.value: _REVERSE_CHARGE, Treatment.OUTSIDE_SCOPE.value: _OUTSIDE_SCOPE}
_GROUNDS = {_REVERSE_CHARGE: "VATEX-EU-AE", _OUTSIDE_SCOPE: "VATEX-EU-O"}
# UNTDID 4461.
_NO_MEANS, _TRANSFER, _SEPA_TRANSFER = "1", "30", "58"
# The business process: France's for an invoice of services, and the one that Peppol and XRechnung name.
_FRENCH_SERVICES, _BILLING = "S1", "urn:fdc:peppol.eu:2017:poacc:billing:01:1.0"
# UN/ECE Recommendation 20. Any other unit is counted as "one", and named in the line's description.
_UNITS = {"": "C62", "second": "SEC", "minute": "MIN", "hour": "HUR", "day": "DAY", "month": "MON"}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


@dataclass
class _Category:
    base: Decimal = ZERO
    amount: Decimal = ZERO
    reason: str = ""


def obstacle_to_xml(invoice: Invoice) -> str:
    """Why there is no e-invoice for this document, or nothing where there is."""
    if not invoice.number:
        return "Only an invoice or a credit note that was issued here has an e-invoice."
    if invoice.voided_at:
        return f"{invoice} is void, and a program could book its e-invoice as a live one."
    if missing := list(_missing(invoice)):
        return (
            f"{invoice} was issued without what an e-invoice needs: {', '.join(missing)}."
            " An issued invoice never changes, so only a reissue or a later invoice can have one."
        )
    if any(tax.additional for tax in invoice.taxes):
        return f"{invoice} has several taxes on one sale, and EN 16931 has room for only one."
    for currency in (invoice.currency, invoice.tax_currency):
        if decimals(currency) > 2:
            return f"{currency} has {decimals(currency)} decimals, and EN 16931 allows two."
    if _is_outside_scope(invoice) and len(_categories(invoice)) > 1:
        return f"{invoice} has sales outside the scope of VAT beside others, which EN 16931 does not allow."
    for (_, rate), category in _categories(invoice).items():
        # The standard's rules leave this much room for rounding.
        room = 1 if rate else Decimal("0.01")
        if rate < 0 or abs(category.amount - round(category.base * rate / 100, 2)) >= room:
            return f"The tax on {invoice} does not follow from its rate, as EN 16931 demands."
    return ""


def _missing(invoice: Invoice) -> Iterator[str]:
    reverse_charge = any(tax.treatment == Treatment.REVERSE_CHARGE for tax in invoice.taxes)
    for who, party in (("seller", invoice.seller), ("buyer", invoice.buyer)):
        needed = ("name", "country", "tax_id") if who == "seller" or reverse_charge else ("name", "country")
        absent = [name for name in needed if not _plain(party.get(name, ""))]
        yield from (f"the {who}'s {name}" for name in absent)
        if "tax_id" in needed and not absent and not vat_id(party["tax_id"], party["country"]):
            # Any other registration will do for a seller, but not a mistyped VAT id.
            prefixed = party["tax_id"].strip().upper().startswith(vat_prefix(party["country"]))
            if party["country"] in EU and (reverse_charge or prefixed):
                yield f"a valid VAT id as the {who}'s tax_id"


def render_xml(invoice: Invoice, records: InvoiceRecords | None = None) -> bytes:
    """The document as it was issued. Raises `Conflict`, which names what is missing."""
    if obstacle := obstacle_to_xml(invoice):
        raise Conflict(obstacle)
    # It is slow to import, and billing never needs it.
    from facturx import generate_cii_xml

    terms = _terms(invoice, records or InvoiceRecords([invoice]))
    # The library's own Schematron check would post the invoice to a server.
    return bytes(generate_cii_xml(terms, level="en16931", check_xsd=False, check_schematron=False))


def embed_xml(pdf: bytes, invoice: Invoice, records: InvoiceRecords) -> bytes:
    """The PDF as Factur-X, where the details allow."""
    # Factur-X is PDF/A, which a document with a character that no font has is not.
    if b"pdfaid" not in pdf or obstacle_to_xml(invoice):
        return pdf
    title, author = heading_of(invoice), _plain(invoice.seller["name"])
    return attach_xml(pdf, render_xml(invoice, records), title=title, author=author)


def _terms(invoice: Invoice, records: InvoiceRecords) -> dict[str, Any]:
    # A credit note states what is given back, so its signs turn.
    sign = -1 if invoice.kind == Invoice.Kind.CREDIT_NOTE else 1
    items = [(tax, item) for tax, own in items_by_tax(invoice, records).items() for item in own]
    french, reference = follows_french_rules(invoice.seller), _plain(invoice.buyer.get("buyer_reference", ""))
    # Peppol allows one note.
    note = "\n".join(filter(None, map(_plain, [invoice.reason, invoice.tax_note, exchange_words(invoice)])))
    terms = [{"BT-21": code, "BT-22": _plain(words)} for code, words in payment_terms(invoice.seller).items()]
    earlier = [each for each in (invoice.corrects, invoice.replaces) if each]
    if french and sign < 0:
        # BR-FR-CO-05 asks for an earlier invoice, and the tax code (CGI 289 I 5) for the initial one.
        earlier = first_invoices(invoice) or earlier
    # No VAT id may stand on an invoice that is outside the scope of VAT.
    with_vat, converted = not _is_outside_scope(invoice), invoice.tax_in_tax_currency
    at_issue = (
        one.amount
        for one in records.payments(invoice)
        if one.from_account and not one.receipt_id and one.amount > 0 and one.created_at == invoice.issued_at
    )
    prepaid = min(sum(at_issue, ZERO), abs(invoice.total))
    return {
        "BT-1": invoice.number,
        "BT-2": invoice.issued_on,
        "BT-3": _INVOICE if sign > 0 else _CREDIT_NOTE,
        "BT-5": invoice.currency,
        "BT-6": invoice.tax_currency or None,
        "BT-9": invoice.due_on,
        "BT-10": reference,
        "BT-23": _FRENCH_SERVICES if french else _BILLING if reference else None,
        **_payment_means(invoice),
        "BT-20": _plain(invoice.seller.get("payment_instructions", "")) if sign > 0 else "In your favour.",
        "BT-72": invoice.last_day,
        "BT-73": invoice.period_start,
        "BT-74": invoice.last_day,
        "BT-83": invoice.number,
        "BG-1": [*([{"BT-22": note}] if note else []), *terms],
        "BG-3": [{"BT-25": each.number, "BT-26": each.issued_on} for each in earlier],
        "BG-4": _seller(invoice.seller, with_vat=with_vat, french=french),
        "BG-7": _party(invoice.buyer, with_vat=with_vat, french=french)
        | {"identifiers": {None: _plain(invoice.customer.external_id)}},
        "BG-23": [
            {
                "BT-116": _money(sign * category.base),
                "BT-117": _money(sign * category.amount),
                "BT-118": code,
                "BT-119": text(rate),
                "BT-120": category.reason,
                "BT-121": _GROUNDS.get(code),
            }
            for (code, rate), category in _categories(invoice).items()
        ],
        "BG-25": [
            {
                "BT-126": str(number),
                "BT-151": _code(tax, invoice),
                "BT-152": text(tax.rate) if with_vat else None,
                **_line(_within_french_digits(item) if french else item, sign),
            }
            for number, (tax, item) in enumerate(items, 1)
        ],
        "BT-106": _money(sign * invoice.subtotal),
        "BT-109": _money(sign * invoice.subtotal),
        "BT-110": _money(sign * invoice.tax),
        "BT-111": None if converted is None else _money(sign * converted),
        "BT-112": _money(sign * invoice.total),
        "BT-113": _money(prepaid) if prepaid else None,
        "BT-115": _money(sign * invoice.total - prepaid),
    }


def _is_outside_scope(invoice: Invoice) -> bool:
    return any(tax.treatment == Treatment.OUTSIDE_SCOPE for tax in invoice.taxes)


def _payment_means(invoice: Invoice) -> dict[str, str]:
    if not (iban := invoice.seller.get("iban")):
        return {}
    if invoice.kind == Invoice.Kind.CREDIT_NOTE:
        return {"BT-81": _NO_MEANS}
    return {"BT-81": _SEPA_TRANSFER if invoice.currency == "EUR" else _TRANSFER, "BT-84": iban}


def _party(details: Mapping[str, str], *, with_vat: bool, french: bool) -> dict[str, Any]:
    lines = [line for line in map(_plain, details["address"].splitlines()) if line]
    return {
        "name": _plain(details["name"]),
        "country_code": details["country"],
        "vat_identifier": vat_id(details["tax_id"], details["country"]) if with_vat else None,
        **dict(zip(("addr_l1", "addr_l2", "addr_l3"), (*lines[:2], ", ".join(lines[2:])), strict=False)),
        "postcode": _plain(details.get("postcode", "")),
        "city": _plain(details.get("town", "")),
        "einvoicing_addr": details["email"],
        "einvoicing_addr_schemeid": "EM",
        "legal_identifier": _siren(details) if french else None,
        "legal_identifier_schemeid": "0002",
    }


def _siren(details: Mapping[str, str]) -> str | None:
    """A French firm's number ends its VAT id, and begins the SIRET of each of its sites."""
    if details["country"] != "FR":
        return None
    if siret.is_valid(tax_id := details["tax_id"]):
        tax_id = siret.compact(tax_id)[:9]
    number = (vat_id(tax_id, "FR") or siren.compact(tax_id)).removeprefix("FR")
    return number[-9:] if len(number) in (9, 11) and siren.is_valid(number[-9:]) else None


def _seller(details: Mapping[str, str], *, with_vat: bool, french: bool) -> dict[str, Any]:
    party, tax_id = _party(details, with_vat=with_vat, french=french), _plain(details["tax_id"])
    if phone := _plain(details.get("phone", "")):
        party["contacts"] = [{"name": party["name"], "phone": phone, "email": details["email"]}]
    if not party["vat_identifier"]:
        party["identifiers"] = {None: tax_id}
    if not vat_id(tax_id, details["country"]):
        party["tax_identifier"] = tax_id
    return party


def _within_french_digits(item: Item) -> Item:
    """France allows a quantity four decimals, and a price six. Finer ones go in words, beside a plain sum."""
    if item.quantity == round(item.quantity, 4) and item.unit_price == round(item.unit_price, 6):
        return item
    detail = " ".join(f"{text(item.quantity)} {item.unit} at {text(item.unit_price)}. {item.detail}".split())
    return replace(item, quantity=Decimal(1), unit="", unit_price=item.amount, detail=detail)


def _line(item: Item, sign: int) -> dict[str, Any]:
    unit = _UNITS.get(item.unit)
    return {
        # A price is never below 0, so the quantity takes the sign.
        "BT-129": text(sign * (-item.quantity if item.unit_price < 0 else item.quantity)),
        "BT-130": unit or _UNITS[""],
        "BT-131": _money(sign * item.amount),
        "BT-146": text(abs(item.unit_price)),
        "BT-153": _plain(item.description) or item.kind,
        "BT-154": _plain(item.detail if unit else f"Unit: {item.unit}. {item.detail}"),
        "BT-155": item.resource,
    }


def _categories(invoice: Invoice) -> dict[tuple[str, Decimal], _Category]:
    """By code and rate. The standard knows no names of taxes, and has one entry for all exemptions."""
    found: dict[tuple[str, Decimal], _Category] = {}
    for tax in invoice.taxes:
        category = found.setdefault((_code(tax, invoice), tax.rate), _Category())
        category.base += tax.base
        category.amount += tax.amount
        category.reason = f"{category.reason} {_ground(tax, invoice)}".strip()
    return found


def _code(tax: TaxLine, invoice: Invoice) -> str:
    if tax.treatment in _CODES:
        return _CODES[tax.treatment]
    if tax.rate:
        return _STANDARD
    return _EXEMPT if _ground(tax, invoice) else _ZERO_RATED


def _ground(tax: TaxLine, invoice: Invoice) -> str:
    """Release 1.0.0 and a host's tax function state an exemption by a rate of 0 and a note."""
    return "" if tax.rate else _plain(tax.note if invoice.stored_taxes else invoice.tax_note)


def _money(amount: Decimal) -> str:
    return f"{amount + ZERO:.2f}"


def _plain(words: str) -> str:
    return _NOT_IN_XML.sub(" ", words).strip()
