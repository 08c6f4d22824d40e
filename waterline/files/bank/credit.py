"""What every bank's file comes down to."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

GOING_OUT = "money going out"
AGAIN = "the same transaction again, by the bank's id"
COMING_BACK = "It may be a payment of your own that came back."


@dataclass(frozen=True)
class Credit:
    row: int
    day: date
    amount: Decimal
    currency: str  # a code, a sign, or nothing: as the file shows it
    payer: str = ""
    reference: str = ""
    customer: str = ""
    id: str = ""
    more: tuple[str, ...] = ()  # the row's other texts
    names: tuple[str, ...] = ()  # texts that may be the payer's name
    cells: tuple[str, ...] = ()
    other_days: tuple[date, ...] = ()
    doubt: str = ""  # why it may be pending, failed or outgoing, as a sentence


def one_line(*texts: str | None) -> str:
    return " ".join(word for text in texts for word in (text or "").split())
