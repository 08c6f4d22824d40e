from datetime import date, datetime
from decimal import Decimal

import pytest

from billing import signals
from billing.accounts.pay import record_payment
from billing.closing.drafts import discard_draft, issue_invoice
from billing.closing.periods import preview_invoice
from billing.contracts.end import end_contract
from billing.contracts.terms import change_terms
from billing.corrections.documents import credit_invoice, void_invoice
from billing.invoices.tax import Tax
from billing.models import Invoice
from billing.parties.details import update_customer, update_seller
from customers.common.errors import Conflict, Refused
from tests.factories import (
    DAY,
    START,
    bill_through,
    by_staff,
    coin,
    make_contract,
    make_customer,
    make_invoice,
    make_price_list,
    noon,
    use,
)

pytestmark = pytest.mark.django_db


def invoiced(contract, *columns):
    return list(contract.invoices.order_by("id").values_list(*columns, flat=len(columns) == 1))


def status(invoice, today=START + DAY):
    invoice.refresh_from_db()
    found = [name for name in Invoice.Status if invoice in Invoice.objects.with_status(name, today=today)]
    assert found == [invoice.status_on(today)]
    return found[0]


def test_budapests_january_starts_at_its_own_midnight():
    customer = make_customer(time_zone="Europe/Budapest")
    contract = make_contract(customer, starts_on=date(2025, 1, 1), invoice_period="monthly")
    use(customer, date(2025, 1, 1), 3, 4)
    assert bill_through(date(2025, 1, 30)).invoices == 0
    assert preview_invoice(contract=contract, now=noon(START)).invoice.total == 7
    bill_through(date(2025, 2, 2))
    invoice = contract.invoices.get()
    assert invoice.starts_at == datetime.fromisoformat("2024-12-31T23:00Z")
    assert (invoice.lines.count(), invoice.total) == (31, 7)


def test_weeks_start_on_monday_and_a_change_of_period_loses_no_day():
    # 1 March 2025 is a Saturday.
    contract = make_contract(invoice_period="weekly")
    use(contract.customer, START, *[1] * 14)
    bill_through(START + DAY * 11)
    change_terms(contract=contract, invoice_period="daily", **by_staff(START + DAY * 12))
    bill_through(START + DAY * 13)
    assert invoiced(contract, "total") == [2, 7, 3, 1, 1]


def test_tax_is_worked_out_on_the_total():
    contract = make_contract(make_customer(tax_rate=20), starts_on=START - DAY, invoice_period="weekly")
    use(contract.customer, START - DAY, "0.03", "0.03", "0.03")
    bill_through(START + DAY)
    assert invoiced(contract, "subtotal", "tax", "total") == [
        (Decimal("0.09"), Decimal("0.02"), Decimal("0.11"))
    ]


def sample_engine(*, customer, subtotal, day):
    if customer.external_id == "unknown":
        raise LookupError("no such address")
    return Tax(subtotal / 3, Decimal("33.3333"), "Sample levy")


def test_a_hosts_tax_engine_replaces_the_rate_and_its_failure_holds_one_account(settings):
    settings.WATERLINE = {"TAX_ENGINE": f"{__name__}.sample_engine"}
    unknown = make_contract(make_customer("unknown"))
    use(unknown.customer, START, 1)
    invoice = make_invoice("10")
    assert (invoice.number, invoice.tax, invoice.tax_note) == ("INV-000001", Decimal("3.33"), "Sample levy")
    unknown.refresh_from_db()
    assert unknown.held_reason == "Failed while invoicing. LookupError: no such address"


def test_a_thousand_days_of_less_than_a_cent_add_up():
    contract = make_contract(price_list=make_price_list(daily_fee="0.004"))
    bill_through(START + DAY * 999)
    assert sum(invoiced(contract, "total")) == 4
    assert [number for number in invoiced(contract, "sequence") if number] == list(range(1, 401))


@pytest.mark.parametrize(
    ("currency", "used", "totals"),
    [("JPY", "0.5", "1 0 0"), ("USD", "0.005", "0.01 0 0"), ("KWD", "18.6005", "18.601 0 18.6")],
)
def test_half_a_minor_unit_rounds_up_and_is_not_charged_twice(currency, used, totals):
    contract = make_contract(make_customer(currency=currency))
    use(contract.customer, START, used, 0, used)
    bill_through(START + DAY * 2)
    assert invoiced(contract, "total") == [Decimal(total) for total in totals.split()]


def test_a_free_day_is_shown_but_uses_no_number():
    contract = coin()
    use(contract.customer, START, 1, 0, 1)
    bill_through(START + DAY * 2)
    assert invoiced(contract, "stage", "number") == [
        ("issued", "INV-000001"),
        ("nothing_due", ""),
        ("issued", "INV-000002"),
    ]


def test_a_discarded_draft_leaves_no_gap_and_loses_no_day():
    contract = make_contract(review_invoices=True)
    use(contract.customer, START, 1, 10, 100)
    bill_through(START + DAY)
    first, second = contract.invoices.order_by("id")
    assert issue_invoice(invoice=second, **by_staff()).number == "INV-000001"
    discard_draft(invoice=first, **by_staff())
    assert bill_through(START + DAY).invoices == 0
    bill_through(START + DAY * 2)
    assert invoiced(contract, "total") == [10, 101]
    for action in (issue_invoice, discard_draft):
        with pytest.raises(Conflict, match="not a draft"):
            action(invoice=second, **by_staff())
        with pytest.raises(Conflict, match="discarded"):
            action(invoice=first, **by_staff())


def test_the_last_draft_of_an_ended_contract_comes_back_when_discarded():
    draft = make_invoice(review_invoices=True)
    end_contract(contract=draft.contract, ends_on=START + DAY, **by_staff(START + DAY))
    discard_draft(invoice=draft, **by_staff())
    bill_through(START)
    assert invoiced(draft.contract, "total") == [100]


def test_details_are_copied_at_issue():
    update_seller(name="Sample Cloud", invoice_prefix="SC-", **by_staff())
    invoice = make_invoice(customer=make_customer(name="Before", tax_note="Exempt"))
    update_seller(name="Renamed", **by_staff())
    update_customer(customer=invoice.customer, name="After", **by_staff())
    invoice.refresh_from_db()
    assert (invoice.seller["name"], invoice.buyer["name"]) == ("Sample Cloud", "Before")
    assert (invoice.number, invoice.tax_note) == ("SC-000001", "Exempt")


def test_part_payments_lead_to_paid():
    invoice = make_invoice("100")
    assert (status(invoice, START + DAY * 15), status(invoice, START + DAY * 16)) == ("issued", "overdue")
    for _ in range(2):
        record_payment(invoice=invoice, amount="30", reference="wire 1", **by_staff())
    assert (status(invoice), invoice.amount_due) == ("issued", 70)
    for amount, reference, cause in [
        ("31", "wire 1", "another amount"),
        ("70.01", "", r"At most \$70.00 can be paid"),
        ("-30.01", "", r"At most \$30.00 can be paid back"),
        ("0.001", "", "at most 2 decimals"),
    ]:
        with pytest.raises(Refused, match=cause):
            record_payment(invoice=invoice, amount=amount, reference=reference, **by_staff())
    assert record_payment(invoice=invoice, **by_staff()).amount == 70
    assert status(invoice, START + DAY * 99) == "paid"


def test_part_credits_add_up_to_the_invoice_and_its_tax():
    invoice = make_invoice("0.10", make_customer(tax_rate=20))
    notes = [credit_invoice(invoice=invoice, amount="0.04", reason="Outage", **by_staff()) for _ in range(3)]
    assert [(note.number, note.tax) for note in notes] == [
        ("CN-000001", Decimal("-0.01")),
        ("CN-000002", 0),
        ("CN-000003", Decimal("-0.01")),
    ]
    assert status(invoice) == "credited"
    with pytest.raises(Conflict, match="in full already"):
        credit_invoice(invoice=invoice, reason="More", **by_staff())


def test_two_lines_of_half_a_cent_are_credited_one_cent_at_most():
    contract = make_contract(invoice_period="weekly")
    use(contract.customer, START, "0.005", "0.005")
    bill_through(START + DAY)
    invoice = contract.invoices.get()
    with pytest.raises(Conflict, match=r"At most \$0.01"):
        credit_invoice(invoice=invoice, amount="0.02", reason="Outage", **by_staff())
    assert credit_invoice(invoice=invoice, reason="Outage", **by_staff()).total == Decimal("-0.01")


def test_a_credit_on_a_paid_invoice_is_owed_back():
    invoice = make_invoice("100")
    record_payment(invoice=invoice, **by_staff())
    with pytest.raises(Conflict, match="has payments"):
        void_invoice(invoice=invoice, reason="Mistake", **by_staff())
    credit_invoice(invoice=invoice, amount="25", reason="Outage", **by_staff())
    assert record_payment(invoice=invoice, **by_staff()).amount == -25


@pytest.mark.parametrize("waive", [void_invoice, credit_invoice])
def test_a_forgiven_day_costs_nothing_and_the_next_costs_its_list_price(waive):
    contract = coin()
    use(contract.customer, START, 1, 0)
    bill_through(START + DAY)
    waive(invoice=contract.invoices.get(stage="issued"), reason="Goodwill", **by_staff())
    ended = end_contract(contract=contract, ends_on=START + DAY * 2, **by_staff(START + DAY * 2))
    assert (ended.balance, sum(invoice.amount_due for invoice in contract.invoices.all())) == (0, 1)


def test_a_reissue_bills_the_same_lines_with_todays_details():
    void = make_invoice("100")
    update_customer(customer=void.customer, tax_rate=10, **by_staff())
    void_invoice(invoice=void, reason="Wrong tax", reissue=True, **by_staff())
    new = void.replacements.get()
    assert (status(void), void.number, new.number, new.total) == ("void", "INV-000001", "INV-000002", 110)
    assert new.lines.get().charge == void.lines.get().charge


def test_a_period_below_zero_gives_a_credit_note():
    contract = make_contract(make_customer(tax_rate=10))
    use(contract.customer, START, 100, 5)
    bill_through(START)
    use(contract.customer, START, 10)
    bill_through(START + DAY)
    note = contract.invoices.get(kind="credit_note")
    assert (note.number, note.subtotal, note.amount_due) == ("CN-000001", -85, Decimal("-93.5"))


def test_signals_wait_for_the_commit(django_capture_on_commit_callbacks):
    seen = []

    def receiver(instance, **_):
        seen.append(instance.number)

    signals.invoice_issued.connect(receiver)
    with django_capture_on_commit_callbacks(execute=True):
        make_invoice()
        assert seen == []
    signals.invoice_issued.disconnect(receiver)
    assert seen == ["INV-000001"]
