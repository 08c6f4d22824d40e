"""The one word for each status, on pages, in mail and in documents. The API and spreadsheets give the key."""

from datetime import date
from typing import NamedTuple

from billing.models import Contract, Invoice, Schedule
from billing.models.outbox import delivery_of


class Word(NamedTuple):
    # A badge's class: "success", "info", "warning", "error" or "plain".
    tone: str
    text: str

    def __str__(self) -> str:
        return self.text


_PAID, _VOID, _WRITTEN_OFF = Word("success", "Paid"), Word("plain", "Void"), Word("plain", "Written off")
_DRAFT, _WAITING, _FAILED = Word("warning", "Draft"), Word("warning", "Waiting"), Word("error", "Failed")
_FORWARDED = Word("plain", "Invoiced separately")

WORDS = {
    "invoice": {
        "draft": _DRAFT,
        "issued": Word("info", "Due"),
        "overdue": Word("error", "Overdue"),
        "paid": _PAID,
        "credited": Word("plain", "Credited"),
        "written_off": _WRITTEN_OFF,
        "void": _VOID,
        "nothing_due": Word("plain", "Nothing due"),
        "forwarded": _FORWARDED,
    },
    "credit_note": {
        "draft": _DRAFT,
        "issued": Word("plain", "Issued"),
        "void": _VOID,
        "forwarded": _FORWARDED,
    },
    # What a billing platform says of an amount that it was sent.
    "platform": {
        "waiting": Word("plain", "Not invoiced yet"),
        "invoiced": Word("info", "Invoiced"),
        "paid": _PAID,
        "failed": Word("error", "Payment failed"),
        "void": _VOID,
        "uncollectible": _WRITTEN_OFF,
    },
    "schedule": {
        # Proposed, but staff have yet to approve it.
        "to_review": Word("warning", "To review"),
        "proposed": Word("info", "Proposed"),
        "active": Word("success", "In force"),
        "rejected": Word("error", "Declined"),
        "superseded": Word("plain", "Replaced"),
    },
    "contract": {
        "none": Word("warning", "No contract"),
        "running": Word("success", "Running"),
        "near_limit": Word("warning", "Near its limit"),
        "held": Word("error", "Held"),
        "dormant": Word("plain", "Dormant"),
        "ended": Word("plain", "Ended"),
    },
    "delivery": {
        "pending": _WAITING,
        "sent": Word("success", "Sent"),
        "failed": _FAILED,
        "handled": Word("plain", "Handled by hand"),
    },
    "job": {
        "queued": _WAITING,
        "running": Word("info", "Running"),
        "succeeded": Word("success", "Done"),
        "failed": _FAILED,
    },
    "transfer": {
        "waiting": _WAITING,
        "recorded": Word("success", "Recorded"),
        "dismissed": Word("plain", "Dismissed"),
        # In the preview of a bank's file.
        "matched": Word("success", "Matched"),
        "known": Word("plain", "Imported before"),
    },
}


def labels(subject: str) -> dict[str, str]:
    """Each status of a subject of `WORDS` with its word, for a filter's choices."""
    return {status: word.text for status, word in WORDS[subject].items()}


def invoice_word(invoice: Invoice, today: date) -> Word:
    """A credit note's too. Once a billing platform has invoiced the amount, what that says counts."""
    if (delivery := delivery_of(invoice)) and delivery.platform_status:
        return WORDS["platform"][delivery.platform_status]
    return (WORDS["invoice"] | WORDS[invoice.kind])[invoice.status_on(today)]


def schedule_word(schedule: Schedule) -> Word:
    unreviewed = schedule.status == Schedule.Status.PROPOSED and not schedule.approved_at
    return WORDS["schedule"]["to_review" if unreviewed else schedule.status]


def contract_word(contract: Contract | None) -> Word:
    words = WORDS["contract"]
    if contract is None:
        return words["none"]
    if contract.held_at:
        return words["held"]
    if contract.ended:
        return words["ended"]
    if contract.dormant_since:
        return words["dormant"]
    return words["near_limit" if contract.near_limit else "running"]
