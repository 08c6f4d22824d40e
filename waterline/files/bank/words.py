"""What banks call their columns, and what they write in them, in English, German, French, Dutch, Spanish and Italian.

Names are best first. A file's day, payer and reference make up the key of its rows, so add new names at the end.
"""

import re
import unicodedata
from functools import lru_cache

NAMES = {
    "date": "Booking date|Date booked|Posting date|Posted date|Post date|Buchungstag|Buchungsdatum|Date|Datum"
    "|Transaction date|Completed date|Date completed|Date de comptabilisation|Date opération|Fecha|Value date",
    "amount": "Paid in|Money in|Credit amount|Credit|Credits|Deposit|Deposits|Haben|Crédit|Amount"
    "|Transaction amount|Betrag|Umsatz|Montant|Importe|Importo|Bedrag",
    "paid_out": "Paid out|Money out|Debit amount|Debit|Debits|Withdrawal|Withdrawals|Soll|Débit",
    "direction": "Credit/Debit|Debit/Credit|Credit debit indicator|CR/DR|DR/CR|D/C|C/D|Direction|Soll/Haben|S/H"
    "|Af Bij|Bij/Af|Debet/Credit|Soll/Haben-Kennzeichen|Sens|Débit/Crédit|Debe/Haber|Signo|Segno|Dare/Avere",
    # Not "Valuta", which to a German or Italian bank is a date.
    "currency": "Currency|Currency code|CCY|Währung|Devise|Moneda|Moeda|Waluta",
    "payer": "Payer|Payer name|Sender|Sender name|Remitter|Debtor|Debtor name|Counterparty|Counterparty name|From"
    "|Auftraggeber|Zahlungspflichtiger|Beguenstigter/Zahlungspflichtiger|Auftraggeber/Empfänger"
    "|Name Zahlungsbeteiligter|Name|Naam / Omschrijving|Partner name|Source name|Auftraggeber/Begünstigter"
    "|Begünstigter/Auftraggeber|Empfänger/Zahlungspflichtiger|Absender|Naam tegenpartij|Tegenpartij"
    "|Naam tegenrekening|Nom de la contrepartie|Nom contrepartie|Donneur d'ordre|Émetteur|Payeur|Tiers|Ordenante"
    "|Remitente|Beneficiario/Ordenante|Pagador|Ordinante|Mittente|Controparte|Payee",
    "reference": "Reference|Payment reference|Remittance information|Description|Transaction description|Details"
    "|Memo|Narrative|Message|Purpose|Text|Invoice|Invoice number|Verwendungszweck|Libellé|Concepto|Causale"
    "|Mededelingen|Payment purpose|Particulars|Zahlungsreferenz|Zahlungszweck|Mitteilung|Beschreibung|VWZ"
    "|Rechnungsnummer|Libellé opération|Communication|Motif|Référence|Facture|Omschrijving|Mededeling"
    "|Vrije mededeling|Gestructureerde mededeling|Betalingskenmerk|Factuurnummer|Descripción|Referencia|Factura"
    "|Descrizione|Descrizione operazione|Riferimento|Fattura",
    "customer": "Customer id|Customer|External id",
    "id": "Transaction id|Bank reference|FITID",
    "status": "Status|State|Statut|État|Estado|Stato|Buchungsstatus|Transaction status|Payment status",
}


def _any(words: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{words})\b")


@lru_cache(10_000)
def bare(text: str) -> str:
    """As the patterns here expect a text: in lower case, with no accents and no punctuation."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", text[:200]) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", letters.casefold()))


# Words within a column's name

BOOKING_DAY = _any(r"book\w*|buchung\w*|boek\w*|compta\w*|contab\w*|post\w*|finished|completed|settled")
VALUE_DAY = _any(r"val\w+|wert\w*|rente\w*")
AMOUNT = _any(r"amount|\w*betrag|umsatz|montant|importe|importo|\w*bedrag|cantidad")
MONEY_IN = _any(
    r"in$|inflow|credit[so]?|deposits?|received|receipts|haben|\w*eingang|gutschrift(?:en)?|einnahmen?|recettes?"
    r"|bij|ontvangsten|abonos?|ingresos?|haber|entrate|accredit[io]|avere"
)
MONEY_OUT = _any(
    r"out|outflow|debit[so]?|withdrawals?|spent|soll|\w*ausgang|belastung(?:en)?|lastschrift|ausgaben?|depenses?"
    r"|af|debet|uitgaven|cargos?|gastos?|debe|uscite|addebit[io]|dare"
)
# Of an amount or a currency that is not the one that the account was credited with.
ANOTHER_SUM = _any(
    r"(?<!after )fees?|\w*gebuhr\w*|frais|comision|commissioni|tax|vat|source|orig\w*|\w*ursprung\w*|oorspr\w*"
    r"|foreign|fremd\w*|local|instructed|rate|limit"
)
BALANCE = _any(r"\w*balance|bal|\w*saldo|solde|kontostand")
BANK_CODE = _any("bic|swift")
KIND = _any(r"\w*type|typ|tipo|\w*art|\w*categor\w*|kategorie|class|code|buchungstext|mutatiesoort")

# Whole cells

IN = _any(
    r"c|cr|crdt|credit|credito|h|haben|gutschrift|eingang|bij|in|incoming|inbound|money in|deposit|haber|abono"
    r"|ingreso|entrada|avere|accredito|entrata"
)
OUT = _any(
    r"d|dr|db|dbit|debit|debito|debet|s|soll|belastung|ausgang|af|out|outgoing|outbound|money out|withdrawal|debe"
    r"|cargo|salida|dare|addebito|uscita"
)
OWN_MONEY = _any("neutral|internal")
_OF = r"(?:(?:umsatz|transaction|payment|transfer|operations?|virement|operacion|operazione|movimi?ent[oi]s?) )?"
BOOKED = _any(
    _OF
    + r"(?:booked|book|posted|completed?|cleared|settled|paid|received|succeeded|success(?:ful)?|sent|executed"
    r"|processed|done|(?:un)?reconciled|gebuchte?|ausgefuhrt|abgeschlossen|comptabilisee?|executee?|effectuee?"
    r"|terminee?|validee?|geboekt|verwerkt|voltooid|uitgevoerd|contabilizad[oa]|completad[oa]|realizad[oa]"
    r"|ejecutad[oa]|liquidad[oa]|contabilizzat[oa]|eseguit[oa]|completat[oa])"
)
NOT_BOOKED = _any(
    _OF
    + r"(?:pending|pdng|processing|in progress|scheduled|on hold|reserved|uncleared|unposted|failed|declined"
    r"|denied|rejected|reverted|reversed|returned|refunded|cancell?ed|voided|expired|(?:not|un) ?(?:booked|posted)"
    r"|vorgemerkte?|vormerkung|ausstehend|in bearbeitung|nicht gebucht|storniert|abgelehnt|fehlgeschlagen"
    r"|en attente|en cours|a venir|non comptabilisee?|rejetee?|refusee?|annulee?|echouee?|in behandeling"
    r"|in afwachting|gereserveerd|geweigerd|mislukt|geannuleerd|afgewezen|pendiente|en proceso|retenid[oa]"
    r"|rechazad[oa]|cancelad[oa]|anulad[oa]|fallid[oa]|devuelt[oa]|in attesa|in sospeso|in corso|prenotat[oa]"
    r"|non contabilizzat[oa]|da contabilizzare|rifiutat[oa]|annullat[oa]|stornat[oa]|fallit[oa]|respint[oa])"
)
# Before other text. A payer may well write "Reserved instances", so these are few.
PENDING_TEXT = _any("pending|vorgemerkt|failed|declined|en attente|in behandeling|pendiente|in attesa")
TRANSACTIONS = _any(
    "transactions|payments|items|umsatze|buchungen|operations|transacties|movimientos|movimenti"
)
NO_DAY_YET = _any("offen|open")
BALANCE_ROW = _any(
    r"(?:(?:opening|closing|beginning|ending|starting|previous|available|ledger) balance|balance \w+ forward"
    r"|(?:anfangs|end|schluss|begin|eind)saldo|(?:alter |neuer )?kontostand|(?:ancien|nouveau) solde"
    r"|solde (?:initial|final|au)|saldo (?:inicial|iniziale|finale?|anterior|contabile))(?: (?:as|of|on|am|al|\d+))*"
)

# Words that begin a text

SPENDING = _any(
    r"sent|debit|direct debit|card|purchase|withdrawal|atm|fees?|standing order|bill payment|payment to|transfer to"
    r"|transfer out|\w*lastschrift|karten\w*|dauerauftrag|\w*entgelt\w*|auszahlung|prelevement|prlv|carte|retrait"
    r"|virement emis|frais|incasso|betaalautomaat|opname|adeudo|recibo|compra|transferencia emitida|addebito"
    r"|prelievo"
)
RETURN = _any(r"reversal|storno\w*|rucklastschrift|ruckuberweisung|ruckbuchung|retoure|rejet|terugboeking")
