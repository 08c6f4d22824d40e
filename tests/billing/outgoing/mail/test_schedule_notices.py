import pytest

from billing.contracts.recompute import recompute
from billing.contracts.terms import change_terms
from billing.models.notice import Notice
from billing.outgoing.mail.send import send_due_mail
from billing.schedules.decide import accept_schedule, approve_schedule, reject_schedule
from tests.factories import (
    DAY,
    START,
    agree,
    bill_through,
    by_staff,
    coin,
    make_customer,
    noon,
    proposed_coin,
    report,
    use,
)

WAITS = "A price schedule waits for your decision"


@pytest.fixture
def customer(db, settings):
    settings.WATERLINE = {"SITE_URL": "https://billing.example.com"}
    return make_customer("acme", name="Müller & Söhne", email="books@example.com")


@pytest.fixture
def sweep(mailoutbox):
    def subjects(day=START):
        mailoutbox.clear()
        Notice.objects.filter(kind="invoice").update(due_at=None)
        send_due_mail(now=noon(day))
        return [message.subject for message in mailoutbox]

    return subjects


def test_a_proposal_is_told_once_and_so_is_its_start(customer, sweep, mailoutbox):
    schedule = proposed_coin(customer).schedules.get()
    assert sweep() == []
    approve_schedule(schedule=schedule, **by_staff())
    assert sweep() == [WAITS]
    assert "Hello Müller & Söhne," in mailoutbox[0].body
    assert "/acme/schedules/" in mailoutbox[0].body
    assert sweep() == []
    accept_schedule(schedule=schedule, **by_staff())
    assert [sweep(), sweep()] == [["Your new price schedule starts on 1 Mar 2025"], []]


@pytest.mark.parametrize(("decide", "why"), [(accept_schedule, {}), (reject_schedule, {"reason": "No"})])
def test_a_proposal_that_is_decided_by_then_is_not_told(customer, sweep, decide, why):
    schedule = approve_schedule(schedule=proposed_coin(customer).schedules.get(), **by_staff())
    decide(schedule=schedule, **why, **by_staff())
    assert WAITS not in sweep()


def test_of_a_proposal_and_its_replacement_only_one_is_told(customer, sweep):
    contract = proposed_coin(customer)
    approve_schedule(schedule=contract.schedules.get(), **by_staff())
    recompute(contract=contract, **by_staff())
    approve_schedule(schedule=contract.schedules.get(status="proposed"), **by_staff())
    assert sweep() == [WAITS]


def test_a_proposal_that_only_staff_decide_is_told_when_it_starts(customer, sweep, mailoutbox):
    contract = coin(customer, review_threshold="0.5")
    sweep()
    use(customer, START, 1, 1)
    report(customer, base="10", cpu="0")
    bill_through(START)
    assert sweep(START + DAY) == []
    approve_schedule(schedule=contract.schedules.get(status="proposed"), **by_staff(START + DAY))
    assert sweep(START + DAY * 2) == ["Your new price schedule started on 2 Mar 2025"]
    assert "by 100% of list price" in mailoutbox[0].body


def test_weekly_recomputes_are_told_once_a_month_but_new_terms_at_once(customer, sweep):
    contract, told = coin(customer), []
    sweep()
    use(customer, START, *[1, 0] * 22)
    for week in range(1, 7):
        bill_through(START + DAY * (7 * week - 1))
        told += sweep(START + DAY * (7 * week + 1))
    assert contract.schedules.count() == 7
    assert told == [f"Your new price schedule started on {day} 2025" for day in ("8 Mar", "5 Apr")]
    day = START + DAY * 42
    change_terms(contract=contract, scheme="linear", **by_staff(day))
    recompute(contract=contract, **by_staff(day))
    agree(contract, day)
    assert sweep(day) == ["Your new price schedule starts on 12 Apr 2025"]


def test_nothing_goes_for_a_schedule_from_before_the_upgrade(customer, sweep):
    coin(customer)
    Notice.objects.all().delete()
    use(customer, START, 1, 0)
    bill_through(START + DAY)
    assert sweep(START + DAY * 2) == []


def test_a_customer_who_wants_no_mail_gets_none(db, sweep):
    coin(make_customer(email="books@example.com", mail="none"))
    assert sweep() == []
