"""The terms that a customer accepted, as a PDF."""

from collections.abc import Sequence
from zoneinfo import ZoneInfo

from billing.documents.pdf import party
from billing.documents.typeset import compile_document
from billing.invoices.stamp import printed_details
from billing.models import Schedule, Seller
from billing.words.days import day_text, midnight_text


def accepted_for(schedule: Schedule) -> Schedule | None:
    """The schedule with which its terms were accepted: a routine one keeps those of an earlier one."""
    if schedule.needs_acceptance:
        return schedule if schedule.accepted_at and schedule.status != Schedule.Status.REJECTED else None
    earlier = schedule.contract.schedules.filter(version__lt=schedule.version, starts_on__isnull=False)
    return earlier.exclude(accepted_at=None).order_by("version").last()


def render_terms(
    schedule: Schedule, *, name: str, clauses: Sequence[tuple[str, str]], accepted_by: str
) -> bytes:
    """`clauses` are headings and their sentences, as the offer gave them."""
    assert schedule.accepted_at is not None
    customer, current = schedule.customer, Seller.current()
    seller, buyer = printed_details(current, customer)
    at = schedule.accepted_at.astimezone(ZoneInfo(customer.time_zone))
    in_force = (
        "Not started" if schedule.starts_on is None else midnight_text(schedule.starts_on, customer.time_zone)
    )
    content = {
        "title": "Accepted terms",
        "name": name,
        "date": [at.year, at.month, at.day],
        "seller": party(seller),
        "buyer": party(buyer),
        "facts": [
            ["Accepted by", accepted_by],
            ["Accepted on", f"{day_text(at.date())} at {at:%H:%M} ({customer.time_zone})"],
            ["In force from", in_force],
            ["Reference", f"{customer.external_id}, {str(schedule).lower()}"],
        ],
        "clauses": clauses,
    }
    return compile_document("terms", content, current)
