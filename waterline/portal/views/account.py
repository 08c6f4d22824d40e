"""What the customer owes, and their statement."""

from typing import Any

from django.contrib import messages
from django.http import HttpResponse
from django.urls import reverse

from billing.accounts.summary import AccountSummary
from billing.models import Seller
from billing.outgoing.pay_link import pay_url
from customers.common.throttled import Throttled
from waterline.access.shares import turn
from waterline.portal.pages import Visit, member_page
from waterline.presentation import accounts
from waterline.presentation.pages import notify
from waterline.presentation.sign_in import with_retry_after
from waterline.presentation.tables import Table


@member_page()
def account(visit: Visit) -> HttpResponse:
    return _show(visit)


@member_page()
def statement_pdf(visit: Visit) -> HttpResponse:
    try:
        with turn(visit.customer, now=visit.now):
            _, statement = accounts.asked_statement(visit.request, visit.customer, visit.now)
            if statement:
                return accounts.statement_pdf(statement)
    except Throttled as refusal:
        notify(visit.request, str(refusal), messages.ERROR)
        return with_retry_after(_show(visit), refusal)
    return _show(visit)


def payment_context(account: AccountSummary) -> dict[str, Any]:
    """The oldest unpaid invoice, whose number is the reference for all that is due, and where to pay that."""
    oldest = account.customer.invoices.unpaid().order_by("issued_on", "pk").first()
    return {"oldest": oldest, "pay_url": oldest and pay_url(oldest, Seller.current(), amount=account.due)}


def _show(visit: Visit) -> HttpResponse:
    customer = visit.customer

    def url(name: str, *args: object) -> str:
        return reverse(f"waterline_portal:{name}", args=[customer.external_id, *args])

    context = accounts.account_context(visit.request, customer, lambda pk: url("invoice", pk), visit.now)
    return visit.show(
        "account",
        **context,
        **payment_context(context["account"]),
        page_url=url("account"),
        pdf_url=url("statement_pdf"),
        promotions=Table(
            accounts.PROMOTION_HEADER, [row for _, row in accounts.promotion_rows(customer, visit.now)]
        ),
    )
