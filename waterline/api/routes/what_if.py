"""Quotes and backtests on a customer's stored history. Nothing is saved."""

from dataclasses import replace
from typing import Any

from django.http import JsonResponse
from rest_framework import serializers

import pricing.revenue
from billing.common.contracts import current_contract
from billing.models import Contract, PriceList
from billing.models.contract import PRICING_TERMS
from billing.schedules.effort import IN_A_JOB, IN_A_REQUEST, TooMuchWork, check_effort
from customers.common.errors import Refused, blaming
from customers.models import Customer
from customers.usage import resource_ids
from pricing.backtest.advice import ALL_OPTIONS
from pricing.backtest.invoices import PERIODS
from pricing.backtest.rollout import USUAL, Assumptions
from pricing.list_price import ListPrice
from pricing.terms import BASES, COSTS_FIRST, SCHEMES, Terms
from waterline.api.fields import Document, Exact, Reference
from waterline.api.operation import Call, Routes
from waterline.api.routes.catalogue import PRICES
from waterline.api.routes.jobs import STARTS_JOB, accepted
from waterline.api.routes.revenue import FUNCTION
from waterline.api.routes.schedules import SummarySerializer
from waterline.api.serializers import StrictModelSerializer, StrictSerializer
from waterline.jobs.start import start_book_backtest, start_what_if
from waterline.jobs.what_if import answer
from waterline.models.jobs import Job

routes = Routes("Quotes and backtests")


class PricingTerms(StrictModelSerializer):
    class Meta:
        model = Contract
        fields = PRICING_TERMS


class Supposing(StrictSerializer):
    price_list = Reference(PriceList, required=False, help_text="By default, the contract's.")
    prices = Document(PRICES, required=False, help_text="Prices that are not published, instead of a list.")
    terms = PricingTerms(required=False)
    revenue = Document(FUNCTION, required=False, help_text="By default the latest report, or else a fit.")


class NewQuote(Supposing):
    balance = Exact(required=False, help_text="A balance to work off. By default 0.")


class NewBacktest(Supposing):
    schemes = serializers.ListField(
        child=serializers.ChoiceField(ALL_OPTIONS),
        max_length=len(ALL_OPTIONS),
        required=False,
        help_text="What to compare with list price. `revenue` is the revenue basis. By default all but "
        "`costs_first`, whose cash is always in `summary.cash`.",
    )
    invoice_period = serializers.ChoiceField(
        PERIODS,
        required=False,
        help_text="The period to judge cash and profit by. By default the contract's, or else daily.",
    )
    fixed_cost = Exact(required=False, help_text="The customer's other costs of a day.")
    starting_cash = Exact(required=False)
    seed = serializers.IntegerField(min_value=0, max_value=2**31 - 1, required=False)


class NewBookBacktest(StrictSerializer):
    scheme = serializers.ChoiceField((*SCHEMES, COSTS_FIRST), default=Terms.scheme)
    basis = serializers.ChoiceField(BASES, default=Terms.basis)
    terms = PricingTerms(required=False, help_text="Other terms, which replace those of every contract.")
    invoice_period = serializers.ChoiceField(PERIODS, required=False, help_text="By default each contract's.")
    price_lists = serializers.ListField(
        child=Reference(PriceList),
        max_length=200,
        required=False,
        help_text="For customers with no contract: one list for each currency.",
    )
    reserve_days = Exact(
        required=False,
        help_text=f"The cash that each customer keeps, in days of list price. By default {USUAL.reserve_days}.",
    )
    interest_percent = Exact(
        required=False, help_text=f"What money costs you, a year. By default {USUAL.interest_percent}."
    )
    fail_percent = Exact(
        required=False, help_text=f"The customers who fail while they owe. By default {USUAL.fail_percent}."
    )


class QuoteSerializer(StrictSerializer):
    parameters = Document(help_text="The schedule: all that is needed to price any usage.")
    terms = Document()
    summary = SummarySerializer()


class BacktestSerializer(StrictSerializer):
    summary = Document()
    days = serializers.ListField(
        child=Document(),
        help_text="date, list, charge, revenue and balance; on a dormant day that settles, also settlement; and "
        "where costs_first charges one, fee.",
    )


@routes.add(
    "POST",
    "customers/{customer}/quote",
    body=NewQuote,
    reply=QuoteSerializer,
    safe=True,
    heavy=True,
    customer=True,
)
def quote(call: Call, customer: Customer) -> object:
    """Work out the schedule that some terms would give today.

    Terms that are left out are the contract's, or else the defaults. If it is too much work for a
    request, the reply is 202 with a job, whose result is this reply.
    """
    return _answer(Job.Kind.QUOTE, call, customer)


@routes.add(
    "POST",
    "customers/{customer}/backtest",
    body=NewBacktest,
    reply=BacktestSerializer,
    safe=True,
    heavy=True,
    customer=True,
)
def backtest(call: Call, customer: Customer) -> object:
    """Replay up to two years of the customer's history, day by day.

    Terms that are left out are the contract's, or else the defaults. If it is too much work for a
    request, the reply is 202 with a job, whose result is this reply.
    """
    return _answer(Job.Kind.BACKTEST, call, customer)


@routes.add("POST", "book-backtests", body=NewBookBacktest, **STARTS_JOB)
def backtest_book(call: Call) -> Job:
    """Backtest every customer on one scheme: whom it would help, and what it would cost you.

    The job's result has `assumptions`, `currencies`, `customers` and `untested`.
    """
    given = dict(call.data)
    with blaming():
        assumed = Assumptions(**{name: given.pop(name) for name in vars(USUAL) if name in given})
    given |= {name: x for name, x in given.get("terms", {}).items() if name in ("scheme", "basis")}
    return start_book_backtest(**given, assumptions=assumed, **call.by)


def _answer(kind: str, call: Call, customer: Customer) -> object:
    given = _arguments(call, customer)
    try:
        return JsonResponse(answer(kind, **given, customer=customer, most_effort=IN_A_REQUEST, now=call.now))
    except TooMuchWork as work:
        check_effort(work.effort, IN_A_JOB)
    by_customer = call.key.customer is not None
    job = start_what_if(kind=kind, customer=customer, given=given, by_customer=by_customer, **call.by)
    return accepted(call, job)


def _arguments(call: Call, customer: Customer) -> dict[str, Any]:
    given, contract = dict(call.data), current_contract(customer)
    if "prices" in given:
        if "price_list" in given:
            raise Refused("Give prices or name a price list, not both.", field="prices")
        with blaming("prices"):
            given["price_list"] = ListPrice.from_json(given.pop("prices"))
    price_list = given.setdefault("price_list", contract and contract.price_list)
    if price_list is None:
        raise Refused("The customer has no contract, so name a price list.", field="price_list")
    if isinstance(price_list, PriceList) and price_list.currency != customer.currency:
        raise Refused(
            f"The price list is in {price_list.currency}, but the customer pays in {customer.currency}.",
            field="price_list",
        )
    with blaming("terms"):
        given["terms"] = replace(contract.terms if contract else Terms(), **given.get("terms", {}))
    if "revenue" in given:
        with blaming("revenue"):
            given["revenue"] = pricing.revenue.from_json(given["revenue"])
        resource_ids(given["revenue"].resources, field="revenue")
    return given
