"""What waits for someone, about one customer."""

from typing import NamedTuple

from django.template.defaultfilters import pluralize

from billing.charges.holds import OTHER_CURRENCY
from billing.models import Contract, Schedule
from customers.models import Customer, Member
from waterline.console import summary, to_mend
from waterline.console.navigation import url
from waterline.console.pages import Visit


class Waiting(NamedTuple):
    # A notice's class.
    tone: str
    text: str
    # Empty where the role could not use it.
    button: list[tuple[str, str]]


def waiting_for(visit: Visit, customer: Customer) -> list[Waiting]:
    """The most urgent first: holds, what failed, wrong books and unbilled usage, proposals, and drafts."""
    found = [_hold(visit, one) for one in customer.contracts.exclude(held_at=None)]

    def counted(count: int, tone: str, text: str, route: str, show: str) -> None:
        if count:
            said = text.format(f"{count:,}", s=pluralize(count), ies=pluralize(count, "y,ies"))
            href = f"{url(route)}?show={show}&customer={customer.pk}"
            found.append(Waiting(tone, said, [(f"See {pluralize(count, 'it,them')}", href)]))

    failed = customer.deliveries.filter(status="failed")
    counted(failed.count(), "error", "{} deliver{ies} failed.", "deliveries", "")
    undecided = customer.deliveries.filter(needs_staff=True).count()
    counted(undecided, "warning", "{} forwarded amount{s} to decide on.", "forwarded", "decide")
    mail = summary.failing_mail().filter(customer=customer)
    counted(mail.count(), "error", "{} mail{s} could not be sent.", "deliveries", "mail")
    for fault in to_mend.wrong_books(visit, customer) + to_mend.uncovered_usage(visit, [customer.pk]):
        found.append(Waiting("warning", fault.text, fault.button))
    for one in customer.schedules.filter(status="proposed").order_by("pk"):
        text = f"A proposal waits for {'the customer' if one.approved_at else 'review'}."
        found.append(Waiting("warning", text, [(f"Open {str(one).lower()}", url("schedule", one.pk))]))
        if one.approved_at and (locked_out := no_owner(visit, one)):
            found.append(locked_out)
    drafts = customer.invoices.filter(stage="draft")
    counted(drafts.count(), "warning", "{} draft invoice{s} to issue or discard.", "invoices", "draft")
    return found


def no_owner(visit: Visit, schedule: Schedule) -> Waiting | None:
    """Where a proposal needs the customer's acceptance, and nobody could sign in to give it."""
    customer, owner = schedule.customer, Member.Role.OWNER
    waits = schedule.status == "proposed" and schedule.needs_acceptance and not schedule.accepted_at
    if not waits or customer.members.filter(role=owner).exists():
        return None
    text = "The customer has no owner with a login, so they cannot accept the offer in the portal."
    if invited := customer.invitations.filter(role=owner, expires_at__gt=visit.now).last():
        return Waiting("warning", f"{text} {invited.email} is invited, and has yet to join.", [])
    return Waiting("warning", text, visit.button("pricing", "Invite an owner", "invite", customer.pk))


def _hold(visit: Visit, contract: Contract) -> Waiting:
    if contract.held_reason == OTHER_CURRENCY:
        button = visit.button("pricing", "Choose the price list", "terms", contract.pk)
    else:
        button = visit.button("accounts", "Release the hold", "release", contract.pk)
    return Waiting("error", f"Billing is held. {contract.held_reason}", button)
