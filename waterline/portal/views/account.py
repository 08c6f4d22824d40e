"""What the customer owes, and their statement."""

from django.http import HttpResponse
from django.urls import reverse

from billing.accounts.pay_link import pay_url
from billing.models import Seller
from waterline.portal.pages import Visit, member_page
from waterline.presentation import accounts
from waterline.presentation.tables import Table


@member_page()
def account(visit: Visit) -> HttpResponse:
    return _show(visit)


@member_page()
def statement_pdf(visit: Visit) -> HttpResponse:
    _, statement = accounts.asked_statement(visit.request, visit.customer, visit.now)
    return accounts.statement_pdf(statement) if statement else _show(visit)


def _show(visit: Visit) -> HttpResponse:
    customer = visit.customer

    def url(name: str, *args: object) -> str:
        return reverse(f"waterline_portal:{name}", args=[customer.external_id, *args])

    context = accounts.account_context(visit.request, customer, lambda pk: url("invoice", pk), visit.now)
    oldest = customer.invoices.unpaid().order_by("issued_on", "pk").first()
    return visit.show(
        "account",
        **context,
        oldest=oldest,
        pay_url=oldest and pay_url(oldest, Seller.current(), amount=context["account"].due),
        page_url=url("account"),
        pdf_url=url("statement_pdf"),
        promotions=Table(
            accounts.PROMOTION_HEADER, [row for _, row in accounts.promotion_rows(customer, visit.now)]
        ),
    )
