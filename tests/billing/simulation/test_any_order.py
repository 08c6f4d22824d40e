"""Staff and customers do anything, in any order. Each action works or is refused, and the books stay sound."""

import os
from contextlib import suppress
from datetime import date, timedelta
from random import Random

import pytest

from billing.accounts.pay import record_payment
from billing.audit.run import audit
from billing.charges.explain import explain
from billing.charges.preview import price_day, running_charge
from billing.closing.drafts import discard_draft, issue_invoice
from billing.closing.periods import preview_invoice
from billing.contracts.end import end_contract
from billing.contracts.leave import leave
from billing.contracts.recompute import recompute
from billing.contracts.terms import change_terms, open_contract
from billing.corrections.documents import credit_invoice, void_invoice
from billing.models import Charge, Contract, Invoice, Schedule
from billing.parties.details import update_customer
from billing.prices.publish import publish_prices
from billing.run import due_chunks, run_billing
from billing.schedules.decide import accept_schedule, approve_schedule, reject_schedule
from customers.common.errors import Refused
from customers.usage import UsageRow, set_usage
from tests.factories import (
    DAY,
    START,
    by_staff,
    make_customer,
    make_price_list,
    make_resource,
    noon,
    per_unit,
    report,
)


class Play:
    def __init__(self, seed):
        self.random, self.now = Random(seed), noon(START)
        self.customer, self.lists = make_customer(tax_rate=10), [make_price_list(), make_price_list(cpu="2")]

    def any(self, rows):
        return self.random.choice(list(rows.order_by("-id")[:3]) or [None])

    def near(self):
        return self.now.date() + DAY * self.random.randrange(-6, 5)

    def term(self):
        choices = {
            "scheme": ["steady", "linear", "monotone"],
            "limit_days": [None, 0, 2],
            "settle": [True, False],
            "carry": [True, False],
            "recompute_days": [1, 3],
            "window_days": [3, 10],
            "review_threshold": [None, "0.1"],
            "grace_hours": [0, 50],
            "invoice_period": ["daily", "weekly", "monthly"],
            "review_invoices": [True, False],
        }
        name = self.random.choice(list(choices))
        return {name: self.random.choice(choices[name])}

    def act(self):
        random, staff, choose = self.random, by_staff(self.now), self.random.choice
        self.customer.refresh_from_db()
        customer, contract, invoice = self.customer, self.any(Contract.objects), self.any(Invoice.objects)
        schedule = self.any(Schedule.objects.filter(status="proposed"))
        quantity, cost = choose([0, 3, 7, 40]), choose([None] * 8 + ["1.5", "-2"])
        used = UsageRow(customer.pk, self.near(), make_resource().pk, quantity, cost)
        terms = {"price_list": choose(self.lists), "min_history_days": 2, **self.term(), **self.term()}
        prices = per_unit(choose(["0", "0.333"]), cpu=choose(["0.5", "1.001"]))
        actions = [
            *[lambda: set_usage(rows=[used], now=self.now)] * 8,
            lambda: open_contract(customer=customer, starts_on=self.near(), **terms, **staff),
            lambda: report(customer, self.now, cpu=choose(["0.1", "3", "5"])),
            lambda: publish_prices(
                price_list=choose(self.lists), prices=prices, starts_on=self.near(), **staff
            ),
            lambda: update_customer(
                customer=customer, time_zone=choose(["Pacific/Apia", "Pacific/Niue"]), **staff
            ),
        ]
        if contract:
            actions += [
                lambda: change_terms(contract=contract, **self.term(), **staff),
                lambda: change_terms(contract=contract, price_list=choose(self.lists), **staff),
                lambda: (
                    random.random() < 0.4 and end_contract(contract=contract, ends_on=self.near(), **staff)
                ),
                lambda: random.random() < 0.4 and leave(contract=contract, **staff),
                lambda: recompute(contract=contract, **staff),
                lambda: explain(price_day(contract=contract, usage={"cpu": 4}, now=self.now)),
                lambda: running_charge(contract=contract, now=self.now),
                lambda: preview_invoice(contract=contract, now=self.now),
            ]
        if schedule:
            actions += [
                *[lambda: approve_schedule(schedule=schedule, **staff)] * 8,
                *[lambda: accept_schedule(schedule=schedule, **staff)] * 8,
                lambda: reject_schedule(schedule=schedule, reason="No", **staff),
            ]
        if invoice:
            actions += [
                lambda: issue_invoice(invoice=invoice, **staff),
                lambda: discard_draft(invoice=invoice, **staff),
                lambda: record_payment(invoice=invoice, amount=choose([None, "1", "-1"]), **staff),
                lambda: credit_invoice(
                    invoice=invoice, amount=choose([None, "1"]), reason="Goodwill", **staff
                ),
                lambda: void_invoice(
                    invoice=invoice, reason="Mistake", reissue=choose([True, False]), **staff
                ),
            ]
        with suppress(Refused):
            choose(actions)()

    def sweep(self):
        run_billing(now=self.now)
        assert due_chunks(self.now) == []
        for contract in Contract.objects.select_related("customer"):
            assert contract.held_reason == ""
            assert contract.next_day >= min(contract.first_open_day(self.now), contract.ends_on or date.max)
            if contract.ended:
                assert not contract.charges.filter(lines=None).exists()
            elif contract.schedules.filter(status="active").exists():
                assert contract.recompute_on <= contract.first_changeable_day(self.now) + DAY * 15


@pytest.mark.django_db
@pytest.mark.parametrize("seed", range(int(os.environ.get("ANY_ORDER_SEEDS", 4))))
def test_any_order_of_actions_leaves_the_books_sound(seed):
    play = Play(seed)
    for _ in range(300):
        play.act()
        play.now += timedelta(hours=play.random.choice([0, 0, 1, 7, 20]))
        if play.random.random() < 0.2:
            play.sweep()
    play.sweep()
    assert audit().differences == []
    assert all(explain(charge).steps for charge in Charge.objects.all())
    # Nobody is charged under pricing terms that they did not accept.
    accepted = {}
    for schedule in Schedule.objects.exclude(starts_on=None).order_by("version"):
        if schedule.accepted_at:
            accepted[schedule.contract_id] = schedule.terms
        assert schedule.terms == accepted[schedule.contract_id]
