"""The example that heads `billing.forgiveness`, figure for figure."""

from billing.models import Charge, Forgiveness


def test_a_day_through_a_schedule_a_credit_a_correction_and_the_settlement(office):
    office.open_scheduled()
    office.do(f"{office.use(90)}/credit", amount="20")
    assert Forgiveness.objects.values_list("removed", "forgiven", "deferred").get() == (20, 20, 0)
    office.mend(1, 85)
    office.end()
    assert list(
        Charge.objects.order_by("sequence").values_list("kind", "list_amount", "amount", "balance_after")
    ) == [
        ("day", 90, 60, 30),
        ("adjustment", -5, -20, 45),
        ("offset", 5, 20, 30),
        ("settlement", 0, 30, 0),
    ]
    assert office.billed() == 70


def test_a_void_lets_the_customer_off_what_the_day_deferred(office):
    office.open_scheduled()
    office.do(f"{office.use(90)}/void")
    assert Forgiveness.objects.values_list("removed", "forgiven", "deferred").get() == (60, 60, 30)
    assert office.balance() == 0
