"""Where things stand today. Every query here is bound by an index on the customer."""

from contextlib import suppress
from typing import Any

from django.db.models import Count, Max, Min, Q, Sum
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.utils import timezone

from billing.accounts.summary import account_of
from billing.charges.preview import running_charge
from billing.models.contract import WATERLINE
from billing.models.invoice import AMOUNT_DUE
from billing.outgoing.notices.dormant import latest_dormancy
from billing.revenue.days import revenue_days
from billing.spend.month import month_bills
from customers.common.errors import Refused
from customers.common.money import round_money
from pricing.errors import PricingError
from pricing.terms import AT_LIST, COSTS_FIRST
from waterline.access.visible import waiting_proposal
from waterline.portal import recent_days
from waterline.portal.pages import Visit, member_page, open_page, show, sign_in_url
from waterline.portal.session import visitor_of
from waterline.portal.views.account import payment_context
from waterline.portal.views.costs_first import asked_for
from waterline.portal.views.usage import forecast_context
from waterline.portal.wording import balance_meaning
from waterline.presentation.balance import may_pay_ahead


@open_page()
def home(request: HttpRequest) -> HttpResponse:
    now = timezone.now()
    visitor = visitor_of(request, now)
    if visitor is None:
        return HttpResponseRedirect(sign_in_url(request))
    members = visitor.memberships()
    if len(members) == 1:
        return _overview(Visit(request, visitor, members[0], False, now))
    return show(request, "choose", members=members)


@member_page()
def overview(visit: Visit) -> HttpResponse:
    return _overview(visit)


def _overview(visit: Visit) -> HttpResponse:
    customer, contract = visit.customer, visit.contract
    if contract is None:
        return visit.show("overview")
    running = None
    # Usage that cannot be priced is for the staff to mend. The rest of the page still stands.
    with suppress(Refused, PricingError):
        running = running_charge(contract=contract, now=visit.now)
    may_be = contract.closed_until or contract.scheme == COSTS_FIRST
    in_force = contract.schedules.filter(status="active", ends_on=None).first() if may_be else None
    on_a_scheme = not contract.ended and contract.scheme != AT_LIST
    costs_first = (in_force.terms.scheme if in_force else contract.scheme) == COSTS_FIRST
    own_revenue = costs_first or not contract.rests_on_a_report
    days = recent_days.recent_days(customer, visit.today)
    bill = month_bills([customer], now=visit.now)[customer.pk]
    account = account_of(customer=customer, now=visit.now)
    return visit.show(
        "overview",
        contract=contract,
        running=running,
        costs_first=costs_first,
        asked=asked_for(visit),
        dormancy=latest_dormancy(contract, now=visit.now),
        missing_days=revenue_days([customer], now=visit.now, only_missing=True)[customer.pk],
        month=recent_days.month_totals(days, visit.today, customer.currency, settled=bill.settled),
        bill=bill,
        **forecast_context(visit, bill),
        balance=round_money(contract.balance, customer.currency),
        balance_meaning=balance_meaning(contract),
        pay_ahead=may_pay_ahead(contract),
        days=days,
        can_leave=on_a_scheme,
        needs_report=on_a_scheme and not (customer.revenue_version or contract.dormant_since or own_revenue),
        off_list=any(row.amount != row.list_price for row in days),
        revenue_days=sum(row.revenue is not None for row in days),
        estimated_days=sum(row.estimated for row in days),
        profit=recent_days.profit_figures(days),
        charts=recent_days.charts(days, customer.currency),
        proposal=waiting_proposal(customer),
        invoiced_separately=contract.issuer != WATERLINE,
        unpaid=_unpaid(visit),
        account=account,
        **payment_context(account),
    )


def _unpaid(visit: Visit) -> dict[str, Any]:
    coming = Q(due_on__gte=visit.today)
    return visit.customer.invoices.unpaid().aggregate(
        count=Count("pk"),
        due=Sum(AMOUNT_DUE),
        first=Min("due_on"),
        late=Count("pk", filter=~coming),
        coming=Sum(AMOUNT_DUE, filter=coming),
        next=Min("due_on", filter=coming),
        last=Max("due_on"),
    )
