"""What the seller chooses about collecting, and the rules for writing it."""

import re

from django.core.exceptions import ValidationError
from django.core.validators import URLValidator

PLACEHOLDER = re.compile(r"\{(number|amount|currency|customer)\}")
MOST_DAYS = 365


def reminder_days(text: str) -> list[int]:
    """The days of "10, 3", in order. Raises ValidationError for anything else."""
    days = text.replace(",", " ").split()
    if not all(re.fullmatch("[0-9]{1,3}", day) and 1 <= int(day) <= MOST_DAYS for day in days):
        raise ValidationError(
            f"Give whole days from 1 to {MOST_DAYS} with commas between, such as 3, 10, 30."
        )
    return sorted(set(map(int, days)))


def validate_reminder_days(text: str) -> None:
    reminder_days(text)


def validate_payment_link(link: str) -> None:
    filled = PLACEHOLDER.sub("1", link)
    if "{" in filled or "}" in filled:
        raise ValidationError("Only {number}, {amount}, {currency} and {customer} can be filled in.")
    URLValidator(["http", "https"], message="Give a whole address that starts with https:// or http://.")(
        filled
    )
    if PLACEHOLDER.search(re.split("[/?#]", link.partition("://")[2])[0]):
        raise ValidationError("The host's name cannot be filled in: only what comes after it.")
