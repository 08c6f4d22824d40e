"""Values for a page's tables and facts. Whatever they are given is escaped."""

from datetime import date, datetime

from django.utils import timezone
from django.utils.html import format_html

from billing.words.days import day_text
from billing.words.statuses import WORDS, Word

_TONES = {
    "success": ("active", "paid", "sent", "succeeded"),
    "warning": ("proposed", "draft", "pending", "queued", "running"),
    "error": ("overdue", "failed", "held", "rejected"),
}


def word_badge(word: Word) -> str:
    return format_html('<span class="badge {}">{}</span>', *word)


def status_badge(subject: str, status: str) -> str:
    """`subject` is a key of `billing.words.statuses.WORDS`."""
    return word_badge(WORDS[subject][status])


def badge(status: str, label: str = "") -> str:
    """For a remark that only one page makes. A status has its word in `billing.words.statuses`."""
    tone = next((tone for tone, statuses in _TONES.items() if status in statuses), "plain")
    return word_badge(Word(tone, label or status.replace("_", " ").capitalize()))


def day(value: date | None) -> str:
    return day_text(value).replace(" ", "\N{NO-BREAK SPACE}") if value else "—"


def moment(value: datetime | None) -> str:
    if value is None:
        return "—"
    local = timezone.localtime(value)
    return f"{day(local)}, {local:%H:%M}\N{NO-BREAK SPACE}{local:%Z}"
