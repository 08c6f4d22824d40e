"""For each rule about gifts, write-offs, promotions and refunds: books that break it, and what the audit says."""

import pytest

from billing.audit.run import audit
from billing.forgiveness.pools import Pool
from billing.models import Payment
from tests.billing.audit.nights import damage
from tests.rollback import undone

CREDITS = "customers/sample/credits"


@pytest.fixture
def found_with(office):
    """What the audit finds once a story was lived with a fault in the code. Without the fault it finds nothing."""

    def find(fault, story):
        today = office.today
        for faulty in (False, True):
            with undone(), pytest.MonkeyPatch.context() as patch:
                if faulty:
                    patch.setattr(*fault)
                story()
                found = audit().differences
            assert faulty or not found
            office.wait((today - office.today).days, sweep=False)
        return "\n".join(found)

    return find


def test_a_credited_sum_that_a_correction_refunds_again(office, found_with):
    def story():
        office.open()
        office.do(f"{office.use(1000)}/credit", amount="990")
        office.mend(1, 10)

    found = found_with((Pool, "shortfall", lambda *_: (0, 0)), story)
    assert (
        "after a void or credit, the days invoiced with 2025-03-01 are billed -$980.00: $990.00 too little"
        in found
    )


@pytest.mark.parametrize(
    ("next_day", "words"),
    [
        (0, "CN-000001: it is owed to the customer, while INV-000001 is written off."),
        (2000, "INV-000002: it refunds days of INV-000001, and takes no write-off back."),
    ],
)
def test_a_refund_that_takes_no_write_off_back(office, found_with, next_day, words):
    def story():
        office.open()
        office.do(f"{office.use(1000)}/write-offs")
        office.mend(1, 10)
        office.use(next_day)

    assert (
        found_with(("billing.invoices.bad_debt._TakingBack.run", lambda *_: None), story)
        == f"sample: {words}"
    )


def test_a_write_off_of_which_too_much_is_taken_back(office):
    office.open()
    office.do(f"{office.use(1000)}/write-offs", amount="100")
    office.mend(1, 950)
    office.wait()
    with undone():
        damage("UPDATE {writeoff} SET amount = -150 WHERE amount < 0")
        assert (
            "sample: Write-off of INV-000001: more is taken back than was written off." in audit().differences
        )


def test_a_promotion_that_comes_off_the_charge_and_not_off_list_price(office, found_with):
    def story():
        office.open_scheduled(day_cap=3)
        office.do(CREDITS, amount="100")
        office.use(500)

    def whole(days):
        return {(one.day, key): part for one in days for key, part in one.covers.items()}

    found = found_with(("billing.closing.cover.taken_off", whole), story)
    assert "so $300.00 should come off its charge, and not $100.00" in found


def test_a_void_that_keeps_its_promotion(office, found_with):
    def story():
        office.open()
        office.do(CREDITS, amount="10")
        office.do(f"{office.use(30)}/void")

    found = found_with(("billing.corrections.documents.give_back_for_void", lambda *_, now: []), story)
    assert "2025-03-01 is on a void invoice, but its promotion has not had $10.00 back" in found


def test_a_corrected_day_that_gives_nothing_back_to_its_promotion(office, found_with):
    def story():
        office.open()
        office.do(CREDITS, amount="100")
        office.use(30)
        office.mend(1, 10)

    found = found_with(("pricing.promotion.Day.give_back", lambda *_: 0), story)
    assert "promotions cover $30.00 of 2025-03-01, which is more than its cost of $10.00" in found


@pytest.mark.parametrize("inherited", [False, True])
def test_a_refund_of_money_that_never_came(office, inherited):
    office.open()
    office.use(100)
    office.mend(1, 40)
    note = office.use(0).removeprefix("invoices/")
    with undone():
        damage(
            "INSERT INTO {payment} (invoice_id, amount, paid_on, reference, from_account, inherited, created_by,"
            " created_at) VALUES ({note}, -60, '2025-03-03', '', false, {inherited}, 'staff', '2025-03-03')",
            "UPDATE {invoice} SET paid = -60 WHERE id = {note}",
            note=note,
            inherited=inherited,
        )
        found = audit()
        warned = [message for _, message in found.warnings]
        (message,), nothing = (warned, found.differences) if inherited else (found.differences, warned)
        assert message.startswith("sample: $60.00 more was paid back than the customer has paid.")
        assert not nothing
        assert "Ask for it back" in office.refusal("POST", f"{office.contract}/mend")
        office.do(f"invoices/{note}/payments", amount="60")
        assert Payment.objects.count() == 2
        assert (audit().differences, audit().warnings) == ([], [])
