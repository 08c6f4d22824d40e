"""Who may open a page of the portal, and what its view is given."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property, partial, wraps
from typing import Any
from urllib.parse import urlencode

from django.contrib import messages
from django.core.paginator import Page, Paginator
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.http.response import HttpResponseBase
from django.urls import reverse
from django.utils import timezone

from billing.common.brand import logo_path
from billing.common.contracts import current_contract
from billing.models import Contract, Seller
from customers.common.errors import Refused
from customers.models import Customer, Member
from waterline.access import accounts
from waterline.access.members import actor_of
from waterline.log_context import note_customer
from waterline.portal.navigation import tab_of
from waterline.portal.session import Visitor, visitor_of
from waterline.presentation.guards import View, ask_to_sign_in, guarded
from waterline.presentation.once import act_once
from waterline.presentation.pages import PAGE_SIZE, READ, back_to_form, notify, render_page


def show(request: HttpRequest, template: str, *, status: int = 200, **context: Any) -> HttpResponse:
    seller = Seller.current()
    context.update(seller=seller, logo=logo_path(seller))
    return render_page(request, f"portal/{template}", status=status, **context)


def redirect(name: str, *args: object) -> HttpResponse:
    return HttpResponseRedirect(reverse(f"waterline_portal:{name}", args=args))


def sign_in_url(request: HttpRequest) -> str:
    return f"{reverse('waterline_portal:sign_in')}?{urlencode({'next': request.get_full_path()})}"


@dataclass
class Visit:
    """One request by a member of the customer that the URL names."""

    request: HttpRequest
    visitor: Visitor
    member: Member
    has_other_customers: bool
    now: datetime

    @property
    def customer(self) -> Customer:
        return self.member.customer

    @property
    def is_owner(self) -> bool:
        return self.member.role == Member.Role.OWNER

    @property
    def email(self) -> str:
        return accounts.email_of(self.visitor.user) or str(self.visitor.user.get_username())

    @property
    def by(self) -> dict[str, Any]:
        """The `actor` and `now` of an action."""
        return {"actor": actor_of(self.visitor.user), "now": self.now}

    @cached_property
    def today(self) -> date:
        return self.customer.calendar.day_of(self.now)

    @cached_property
    def contract(self) -> Contract | None:
        return current_contract(self.customer)

    def show(self, template: str, **context: Any) -> HttpResponse:
        customer = self.customer
        context.update(visit=self, customer=customer, id=customer.external_id, currency=customer.currency)
        context["tab"] = tab_of(self.request.resolver_match.route if self.request.resolver_match else "")
        with timezone.override(customer.time_zone):
            return show(self.request, template, **context)

    def redirect(
        self, name: str, *args: object, notice: str = "", level: int = messages.SUCCESS
    ) -> HttpResponse:
        notify(self.request, notice, level)
        return redirect(name, self.customer.external_id, *args)

    def refused(self, error: Refused, name: str, *args: object) -> HttpResponse:
        return back_to_form(self.request, self.redirect(name, *args, notice=str(error), level=messages.ERROR))

    def page_of(self, rows: QuerySet[Any]) -> "Page[Any]":
        return Paginator(rows, PAGE_SIZE).get_page(self.request.GET.get("page"))


def open_page(methods: tuple[str, ...] = READ, *, once: bool = True) -> Callable[[View], View]:
    """Needs no sign-in, and none of the host's middleware for its safety.

    Acting `once` stores a row, so a page that any stranger can make act must be throttled, or do without.
    """

    def decorate(view: View) -> View:
        @wraps(view)
        def page(request: HttpRequest, **arguments: Any) -> HttpResponseBase:
            return act_once(request, lambda: view(request, **arguments), partial(_sent_already, request))

        return guarded(page if once else view, methods)

    return decorate


def _sent_already(request: HttpRequest, sentence: str) -> HttpResponse:
    return show(request, "sent_already", sentence=sentence)


def member_page(methods: tuple[str, ...] = READ, *, owners_only: bool = False) -> Callable[[View], View]:
    """The view gets a Visit. Only an owner can POST, and to anyone outside the team the page is not there."""

    def decorate(view: View) -> View:
        @wraps(view)
        def checked(request: HttpRequest, external_id: str, **arguments: Any) -> HttpResponseBase:
            now = timezone.now()
            visitor = visitor_of(request, now)
            if visitor is None:
                return ask_to_sign_in(request, reverse("waterline_portal:sign_in"))
            members = visitor.memberships()
            member = next((one for one in members if one.customer.external_id == external_id), None)
            if member is None:
                return show(request, "not_found", status=404)
            note_customer(member.customer)
            visit = Visit(request, visitor, member, len(members) > 1, now)
            if not visit.is_owner and (owners_only or request.method not in READ):
                return visit.show("owners_only", status=403)
            try:
                return act_once(request, lambda: view(visit, **arguments), partial(_sent_already, request))
            except Http404:
                return show(request, "not_found", status=404)

        return guarded(checked, methods)

    return decorate
