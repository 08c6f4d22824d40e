"""Terms and circumstances that release 1.0.0 got wrong, or lacked."""

from decimal import Decimal

import pytest

from billing.contracts.recompute import recompute
from billing.models import Charge, Contract, Invoice, Schedule
from customers.common.errors import Conflict
from tests.billing.office import day
from tests.factories import DAY, START, by_staff, per_unit

EARNS_4 = {"form": "rates", "base": "0", "rates": {"cpu": "4"}}


def test_a_window_shorter_than_the_least_history_gives_a_schedule(office):
    office.open(window_days=28, min_history_days=56)
    office.do(
        "customers/sample/usage", days=[{"day": day(-n), "usage": {"cpu": 1 + n % 2}} for n in range(56)]
    )
    office.agree(EARNS_4)
    assert Schedule.objects.values_list("window_start", "window_end").get() == (START - DAY * 28, START)


@pytest.mark.parametrize("recompute_days", [365, 3, 2])
@pytest.mark.parametrize("down", [False, True])
def test_a_report_counts_from_its_own_day_even_if_billing_was_down(office, down, recompute_days):
    office.open_scheduled(review_threshold=None, recompute_days=recompute_days)
    for number, units in enumerate([0, 100, 0, 100, 0, 100], 1):
        office.set(number, units)
        if number == 4:
            # At 4 a unit and 100 a day more, the level is 100 higher, and the same days cost the same.
            office.do("customers/sample/revenue-reports", function=EARNS_4 | {"base": "100"})
            down or office.sweep()
        office.wait(sweep=not down)
    office.sweep()
    charges = Charge.objects.order_by("day")
    assert [charge.schedule.revenue_report.version for charge in charges] == [1, 1, 1, 2, 2, 2]
    assert charges[3].schedule.window_end == START + DAY * 3


def test_an_absurd_curve_never_holds_the_account(office):
    office.open_scheduled(limit_amount="1000", review_threshold=None)
    points = [["0", "0"], ["100", "400"], ["100.000001", "100000000000000400"]]
    curve = {"form": "curves", "base": "0", "curves": {"cpu": points}}
    reply = office.api("POST", "customers/sample/revenue-reports", {"function": curve})
    assert reply.status_code == 201, reply.text
    office.sweep()
    office.use(1000)
    assert (Contract.objects.get().held_reason, office.billed()) == ("", 2000)


def test_usage_that_no_contract_covers_is_put_before_staff(office):
    def unbilled():
        return [(row["first_day"], row["days"]) for row in office.api.ok("GET", "unbilled-usage")["results"]]

    office.set(0, 5)
    assert unbilled() == [(day(0), 1)]
    office.open()
    office.use(1)
    assert unbilled() == []
    office.end()
    office.use(1, 0, 1)
    assert unbilled() == [(day(2), 2)]


def test_small_sums_wait_for_the_minimum_invoice_or_the_end(office):
    office.api.ok("PATCH", "customers/sample", {"tax_rate": "20"})
    office.open(per_unit("0.02", cpu="0"), minimum_invoice="0.60")
    for _ in range(12):
        office.wait()
    office.wait(23)
    assert [str(invoice.total) for invoice in Invoice.objects.all()] == ["0.7200"]
    office.end()
    assert office.billed("total") == Decimal("0.84")


def test_plain_list_price_makes_no_proposal(office):
    office.open(scheme="list", min_history_days=1)
    office.do("customers/sample/revenue-reports", function=EARNS_4)
    office.use(80, 500)
    assert (office.billed(), Schedule.objects.count()) == (580, 0)


def test_a_move_to_plain_list_price_settles_and_a_move_back_needs_acceptance(office):
    office.open_scheduled()
    office.use(500)
    office.api.ok("PATCH", office.contract, {"scheme": "list"})
    office.use(80)
    assert (office.billed(), office.balance()) == (580, 0)
    office.api.ok("PATCH", office.contract, {"scheme": "steady"})
    office.sweep()
    assert Schedule.objects.get(status="proposed").needs_acceptance


def test_no_schedule_rests_on_a_window_with_no_usage(office):
    office.open()
    office.do("customers/sample/usage", days=[{"day": day(-200 - n), "usage": {"cpu": 1}} for n in range(60)])
    office.do("customers/sample/revenue-reports", function=EARNS_4)
    office.wait()
    assert (Schedule.objects.count(), Contract.objects.get().held_reason) == (0, "")
    with pytest.raises(Conflict, match=f"history ended on {day(-200)}"):
        recompute(contract=Contract.objects.get(), **by_staff(office.today))
