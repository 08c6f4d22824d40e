"""What staff and the customer do, mistakes included. Each action is done to the product, then to the model."""

from contextlib import suppress
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from functools import partial

from billing.accounts.pay import record_payment
from billing.accounts.promotions import grant_promotion, reverse_promotion
from billing.accounts.receive import receive_payment, reverse_payment, set_off_account
from billing.accounts.write_off import reverse_write_off, write_off
from billing.closing.drafts import discard_draft, issue_invoice
from billing.contracts.begin import bill_past_days
from billing.contracts.end import delete_contract, end_contract, withdraw_end
from billing.contracts.extras import add_extra, withdraw_extra
from billing.contracts.leave import leave, preview_leaving
from billing.contracts.terms import change_terms
from billing.corrections.documents import credit_invoice, reinstate, void_invoice, void_on_platform
from billing.corrections.previews import preview
from billing.models import Charge, Invoice, PriceListVersion, Promotion, WriteOff
from billing.parties.details import update_customer, update_seller
from billing.prices.publish import publish_prices, withdraw_prices
from customers.common.errors import Refused
from customers.revenue import set_daily_revenue
from customers.usage import set_day_usage
from tests.billing.simulation.books import CENT, agree, as_line
from tests.billing.simulation.model import DAY
from tests.billing.simulation.rules import Account
from tests.billing.simulation.world import PERIODS, PRICING, QUANTITIES
from tests.factories import by_staff, report


def days_pass(world):
    """One day, or several in an outage. Now and then the customer goes idle."""
    choose = world.random.choice
    if world.random.random() < 0.12:
        world.idle_until = world.today + DAY * 4
    for _ in range(choose([1, 1, 1, 2, 4])):
        if world.today >= world.idle_until:
            set_usage(world, world.today, choose(QUANTITIES))
            if world.pricing == "revenue" and world.random.random() < 0.6:
                set_revenue(world, world.today)
        world.now += timedelta(days=1)
    world.swept = False
    if world.random.random() < 0.85:
        world.sweep()


def set_usage(world, day, quantity):
    set_day_usage(customer=world.customer, day=day, usage={"cpu": quantity}, now=world.now)
    world.tell("usage", day, quantity)
    world.usage[day] = quantity


def set_revenue(world, day):
    world.revenue[day] = world.random.choice([-20, 0, 30, 200, 50_000])
    set_daily_revenue(customer=world.customer, days=[(day, world.revenue[day])], now=world.now)
    world.tell("revenue", day, world.revenue[day])


def correct_usage(world):
    day, quantity = world.a_day(), world.random.choice([0, *QUANTITIES])
    usage = {"cpu": quantity}
    world.do(
        set_day_usage, customer=world.customer, day=day, usage=usage, allowed=True, twice=True, foretold=True
    )
    world.usage[day] = quantity


def restate_revenue(world):
    if world.pricing == "revenue":
        set_revenue(world, world.a_day())
        world.swept = False


def report_again(world):
    world.tell("report", rate := world.random.choice(["2", "9"]))
    report(world.customer, world.now, cpu=rate)
    world.swept = False


def is_open(invoice):
    return invoice["kind"] == "invoice" and invoice["stage"] in ("issued", "forwarded")


def is_untouched(invoice):
    return (
        is_open(invoice)
        and invoice["stage"] == "issued"
        and not any(invoice[name] for name in ("paid", "credited", "written_off"))
    )


def void(world):
    if not (invoice := world.an_invoice(is_untouched)):
        return
    account, lines = world.accounts[invoice.contract_id], world.books.printed(invoice.pk)
    allowed = None
    if world.swept and is_untouched(world.books.invoices[invoice.pk]):
        short = max(gift.amount - left for gift, left in account.shares(invoice.pk, lines))
        allowed = True if short <= 0 else False if short > CENT * 5 else None
    if world.do(void_invoice, invoice=invoice, reason="Mistake", allowed=allowed, twice=True):
        known = set(world.books.charges)
        world.books.read(world.accounts)
        # Its promotions are given back, and the days are forgiven as if they had had none.
        new = [charge for key, charge in world.books.charges.items() if key not in known]
        back = [as_line(charge) for charge in new if charge["promotion_id"] and charge["withdraws"]]
        if allowed and not any(charge["kind"] == "adjustment" for charge in world.books.charges.values()):
            covered = [line for line in lines if line.promotion in world.books.promotions and line.listed < 0]
            assert bool(back) == bool(covered) or "month" in world.periods, "A void kept a promotion"
        account.void(invoice.pk, lines + back)


def reissue(world):
    if invoice := world.an_invoice(is_untouched):
        world.do(void_invoice, invoice=invoice, reason="Wrong address", reissue=True, twice=True)


def credit(world):
    if not (invoice := world.an_invoice(is_open)):
        return
    share = world.random.choice([None, None, "0.1", "0.5", "0.9", "1"])
    amount = share and round(invoice.total * Decimal(share), 2)
    account, lines = world.accounts[invoice.contract_id], world.books.printed(invoice.pk)
    stored = world.books.invoices[invoice.pk]
    notes = [other for other in world.books.invoices.values() if other["corrects_id"] == invoice.pk]
    uncredited = stored["subtotal"] + sum(note["subtotal"] for note in notes)
    before_tax = stored["subtotal"] / (stored["total"] or 1)
    if stored["subtotal"] <= 0 < stored["total"]:
        # It asks for nothing but tax. Its total is credited off what it sells: 0.60 at 20% forgives 0.50.
        sold = [tax for tax in invoice.taxes if tax.base > 0]
        net = sum(Fraction(tax.base) for tax in sold if not tax.additional)
        before_tax = net and net / (net + sum(Fraction(tax.amount) for tax in sold))
        uncredited = before_tax * (stored["total"] + sum(note["total"] for note in notes))

    def most():
        return min(uncredited, max(0, sum(left for _, left in account.shares(invoice.pk, lines))))

    allowed = None
    if world.swept and is_open(stored) and not stored["written_off"]:
        wanted = Fraction(amount) * before_tax if amount else CENT
        allowed = True if wanted < most() - CENT * 5 else False if wanted > most() + CENT * 5 else None
    note = world.do(
        credit_invoice, invoice=invoice, amount=amount, reason="Goodwill", allowed=allowed, twice=not share
    )
    if note:
        world.books.read(world.accounts)
        given = -Fraction(note.subtotal)
        agree("Credited", given, min(given, most()) if share or stored["written_off"] else most(), CENT * 5)
        account.credit(
            note.pk, invoice.pk, lines, given, whole=not share or given >= min(uncredited, most() - CENT / 2)
        )


def take_back(world):
    given = {key for account in world.accounts.values() for key, gifts in account.gifts.items() if gifts}
    if invoice := world.an_invoice(lambda invoice: invoice["id"] in given):
        allowed = None if invoice.pk in world.books.void_on_platform else invoice.pk in given
        if world.do(reinstate, invoice=invoice, reason="Wrong customer", allowed=allowed, twice=True):
            del world.accounts[invoice.contract_id].gifts[invoice.pk]


def pay(world):
    if invoice := world.an_invoice(lambda invoice: invoice["stage"] == "issued"):
        amount = world.random.choice([None, "1", "-1", -invoice.paid])
        reference = f"transfer {len(world.story)}"
        if payment := world.do(
            record_payment, invoice=invoice, amount=amount, reference=reference, twice=True
        ):
            world.cash += payment.amount
            assert world.cash >= 0 or payment.amount > 0 or payment.reverses, "More went out than came in"
            world.books.read(world.accounts)
            world.check_account()


def pay_on_account(world):
    """A lump payment, a refund, the reversal of either, or a set-off."""
    choose, customer = world.random.choice, world.customer
    kind = choose(["pay", "pay", "reverse", "set off", "always set off"])
    if kind == "pay":
        payment = {"amount": choose([5, 60, 400, -5, -60]), "reference": f"lump {len(world.story)}"}
        if receipt := world.do(receive_payment, customer=customer, **payment, twice=True):
            world.cash += payment["amount"]
            assert world.cash >= 0 or payment["amount"] > 0, "More went out than came in"
            world.receipts.append(receipt)
    elif kind == "reverse" and world.receipts:
        receipt = choose(world.receipts)
        if world.do(reverse_payment, receipt=receipt, reason="Another's money", twice=True):
            world.cash -= receipt.amount
    elif kind == "set off":
        world.do(set_off_account, customer=customer, twice=True)
    elif kind == "always set off":
        world.do(update_seller, set_off=choose([True, True, False]))
    world.books.read(world.accounts)
    world.check_account()


def give_up(world):
    """A write-off, or its reversal."""
    standing = list(WriteOff.objects.standing().order_by("id"))
    if standing and world.random.random() < 0.4:
        written = world.random.choice(standing)
        world.do(reverse_write_off, write_off=written, reason="Paid after all", allowed=True, twice=True)
    elif invoice := world.an_invoice(lambda invoice: is_open(invoice) and invoice["stage"] == "issued"):
        amount = world.random.choice([None, round(invoice.amount_due / 2, 2)])
        notes = Invoice.objects.refundable().filter(contract=invoice.contract_id)
        allowed = (invoice.amount_due > 0.01 and not notes.exists()) or None
        world.do(
            write_off, invoice=invoice, amount=amount, reason="Insolvent", allowed=allowed, twice=not amount
        )
    # The model is told nothing, since a write-off changes no price.
    world.books.read(world.accounts)
    world.check_account()


def promote(world):
    books = world.books
    if not world.promoting:
        return
    if books.promotions and world.random.random() < 0.3:
        key = world.random.choice(list(books.promotions))
        promotion = Promotion.objects.get(pk=key)
        world.do(reverse_promotion, promotion=promotion, reason="Not theirs", allowed=True, twice=True)
        del books.promotions[key]
    else:
        terms = {
            "amount": world.random.choice([7, 150]),
            "expires_on": world.random.choice([None, world.today + DAY * 3]),
        }
        granted = world.do(grant_promotion, customer=world.customer, reason="Welcome", **terms, allowed=True)
        books.promotions[granted.pk] = terms["amount"]


def void_at_platform(world):
    books = world.books
    invoice = world.issuer and world.an_invoice(lambda invoice: invoice["stage"] == "forwarded")
    if invoice and world.do(
        void_on_platform, invoice=invoice, allowed=invoice.stage == "forwarded", twice=True
    ):
        books.read(world.accounts)
        if invoice.pk not in books.void_on_platform and not invoice.corrects_id:
            world.accounts[invoice.contract_id].void(invoice.pk, books.printed(invoice.pk))
        books.void_on_platform.add(invoice.pk)


def handle_draft(world):
    if invoice := world.an_invoice(lambda invoice: invoice["stage"] == "draft"):
        world.do(
            world.random.choice([issue_invoice, issue_invoice, discard_draft]), invoice=invoice, twice=True
        )


def publish(world):
    stored, prices = world.random.choice(list(world.lists)), world.new_prices()
    day, backdate = world.a_day(ahead=4), world.random.random() < 0.8
    arguments = {"price_list": stored, "prices": prices, "starts_on": day, "backdate": backdate}
    if version := world.do(publish_prices, **arguments, allowed=backdate or None, foretold=True):
        world.lists[stored].versions[version.pk] = day, prices


def withdraw_version(world):
    versions = world.random.choice(list(world.lists.values())).versions
    key, backdate = world.random.choice(list(versions)[1:] or list(versions)), world.random.random() < 0.8
    allowed = (backdate or None) if len(versions) > 1 else False
    version = PriceListVersion.objects.get(pk=key)
    if world.do(
        withdraw_prices, version=version, backdate=backdate, allowed=allowed, twice=True, foretold=True
    ):
        del versions[key]


def change_list_or_discount(world):
    (contract, account), choose = world.a_contract(), world.random.choice
    day, backdate = world.a_day(ahead=2), world.random.random() < 0.8
    stored, percent = choose(list(world.lists)), choose([0, 10, 50])
    change, dated, value = choose(
        [
            ({"price_list": stored}, account.lists, world.lists[stored]),
            ({"discount_percent": percent}, account.discounts, percent),
        ]
    )
    change |= {"contract": contract, "price_list_from": day, "backdate": backdate}
    allowed = (backdate and account.covers(day)) or None
    if world.do(change_terms, **change, allowed=allowed, twice=True, foretold=True):
        dated.append((day, value))


def change_other_terms(world):
    choices = [
        *({"invoice_period": period} for period in PERIODS),
        *({"review_invoices": review} for review in (True, False)),
        *({"minimum_invoice": least} for least in (None, 30)),
        *({"limit_amount": limit} for limit in (0, 15)),
        *[PRICING["list"] | {"basis": "usage"}, PRICING[world.pricing]] * 2,
    ]
    world.do(change_terms, contract=world.a_contract()[0], **world.random.choice(choices), twice=True)


def return_to_list(world):
    contract, shown = world.a_contract()[0], None
    if world.swept:
        with suppress(Refused):
            shown = preview_leaving(contract=contract, now=world.now)
    known = list(Invoice.objects.values_list("pk", flat=True))
    if (
        world.do(leave, contract=contract, allowed=bool(shown) or None, twice=True)
        and shown
        and shown.at_once
    ):
        made = Invoice.objects.filter(contract=contract).exclude(pk__in=known)
        assert sum(one.total for one in made) == shown.total, "Leaving cost another sum than was shown"


def change_tax(world):
    world.tax_rate = world.random.choice(["0", "8.1", "19"])
    world.do(update_customer, customer=world.customer, tax_rate=world.tax_rate, allowed=True)


def end(world):
    (contract, account), day, backdate = world.a_contract(), world.a_day(ahead=3), world.random.random() < 0.8
    allowed = (backdate and day > account.start and account.covers(day)) or None
    arguments = {"contract": contract, "ends_on": day, "backdate": backdate}
    if world.do(end_contract, **arguments, allowed=allowed, twice=True, foretold=True):
        account.end = day


def go_on(world):
    """After an end: it is withdrawn, or another contract follows."""
    key = max(
        world.accounts, key=lambda key: (world.accounts[key].start, world.accounts[key].end or date.max, key)
    )
    contract, account = world.books.contracts[key], world.accounts[key]
    if not account.end:
        if len(world.accounts) > 1 and world.do(delete_contract, contract=contract):
            assert not world.accounts.pop(key).cost
    elif world.random.random() < 0.35:
        world.open(account.end + DAY * world.random.choice([-1, 0, 0, 0, 2]))
    elif world.do(withdraw_end, contract=contract, allowed=True, twice=True, foretold=True):
        account.end = None


def come_back(world):
    """The last contract ended some days ago. Another opens today, and then its past days are billed."""
    books, choose = world.books, world.random.choice
    key = max(world.accounts, key=lambda key: (world.accounts[key].start, key))
    last, ends_on = world.accounts[key], world.today - DAY * choose([1, 3, 9])
    if not last.end and ends_on > last.start:
        world.do(end_contract, contract=books.contracts[key], ends_on=ends_on, backdate=True, allowed=True)
        last.end = ends_on
    if not last.end:
        return
    world.open(world.today)
    if (key := max(world.accounts)) in books.contracts:
        return
    world.sweep()
    contract, start = books.contracts[key], last.end + DAY * choose([-1, 0, 0, 0, 1])
    others = [account for other, account in world.accounts.items() if other != key]
    taken = any(one.end != one.start and (one.end or date.max) > start for one in others)
    allowed = not taken and start < world.today and not contract.schedules.exists()
    arguments, known = {"contract": contract, "starts_on": start}, list(books.invoices)
    if allowed:
        run = partial(bill_past_days, **arguments, **by_staff(world.now))
        (shown,) = preview(run, [world.customer.pk], bill=True, now=world.now).changes
    if new := world.do(bill_past_days, **arguments, allowed=allowed, twice=True, foretold=True):
        was = world.accounts.pop(key)
        world.accounts[new.pk] = Account(start, was.lists, was.discounts)
        made = Invoice.objects.exclude(pk__in=known)
        assert (len(made), sum(one.subtotal for one in made)) == (shown.invoices, shown.invoiced)
        assert len(made) == 1 or new.minimum_invoice, "The past days are not on one invoice"


def extra(world):
    (contract, account), amount = world.a_contract(), world.random.choice(["0.01", "40"])
    if account.extras and world.random.random() < 0.5:
        charge = Charge.objects.get(pk=world.random.choice(list(account.extras)))
        if world.do(withdraw_extra, extra=charge, twice=True):
            del account.extras[charge.pk]
            account.withdrawn[charge.sequence] = Fraction(charge.amount)
    elif charge := world.do(add_extra, contract=contract, description="Training", amount=amount):
        account.extras[charge.pk] = Fraction(amount)


ACTIONS = {
    days_pass: 22,
    correct_usage: 14,
    restate_revenue: 5,
    report_again: 1,
    void: 9,
    reissue: 2,
    credit: 10,
    take_back: 3,
    pay: 2,
    pay_on_account: 4,
    give_up: 4,
    promote: 4,
    void_at_platform: 4,
    handle_draft: 7,
    publish: 3,
    withdraw_version: 2,
    change_list_or_discount: 4,
    change_other_terms: 3,
    return_to_list: 2,
    change_tax: 2,
    end: 3,
    go_on: 7,
    come_back: 2,
    extra: 3,
}
