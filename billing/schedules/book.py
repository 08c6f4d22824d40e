"""A backtest of every stored customer. Nothing is saved."""

import logging
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from typing import Any

from django.db import Error

from billing.common.contracts import current_contract
from billing.models import PriceList
from billing.schedules.what_if import backtest_customer
from customers.common.errors import Refused, blaming
from customers.common.options import options
from customers.models import Customer
from pricing.backtest import Backtest
from pricing.backtest.book import Book, book_terms
from pricing.terms import Terms

logger = logging.getLogger("waterline.billing")


def backtest_book(
    *,
    scheme: str,
    basis: str,
    invoice_period: str = "",
    price_lists: Sequence[PriceList] = (),
    terms: Mapping[str, Any] | None = None,
    progress: Callable[[float], None] = lambda fraction: None,
    now: datetime,
) -> Book:
    """Each customer's own backtest, on their contract's prices and terms, but with this scheme and basis.

    `terms`, as JSON, replace those of every contract.

    A customer with no contract gets the default terms, and the one of `price_lists` in their currency.
    The invoice period is by default each contract's.
    """
    lists = {price_list.currency: price_list for price_list in price_lists}
    extra: dict[str, Any] = {"schemes": [scheme], "_with_costs_first": False}
    if invoice_period:
        extra["invoice_period"] = invoice_period

    def run(customer: Customer) -> Backtest:
        contract = current_contract(customer)
        price_list = contract.price_list if contract else lists.get(customer.currency)
        if price_list is None or price_list.currency != customer.currency:
            raise Refused(f"There is no contract or chosen price list in {customer.currency}.")
        own = contract.terms if contract else Terms()
        with blaming():
            tried = book_terms({**own.to_json(), **(terms or {})}, scheme=scheme, basis=basis)
        return backtest_customer(customer=customer, price_list=price_list, terms=tried, now=now, **extra)

    book, count, done, after = Book(), Customer.objects.count(), 0, 0
    while chunk := list(Customer.objects.filter(pk__gt=after).order_by("pk")[: options().CHUNK_SIZE]):
        for customer in chunk:
            try:
                book.add(customer.external_id, run(customer), currency=customer.currency, name=customer.name)
            except Refused as error:
                book.skip(customer.external_id, str(error), name=customer.name)
            except Error:
                raise  # the database is at fault, not a customer
            except Exception as error:
                logger.error("The backtest of customer %s failed: %s", customer.pk, type(error).__name__)
                book.skip(customer.external_id, f"The backtest failed: {error!r}", name=customer.name)
            done += 1
            progress(done / max(count, done))
        after = chunk[-1].pk
    return book
