"""Over a contract, no tax is given back that was not charged, and none is kept for days that cost nothing."""

from collections import Counter
from decimal import Decimal
from functools import partial
from random import Random

import pytest

from billing.audit.run import audit
from billing.invoices.items import items_of
from billing.invoices.moved_tax import Billed
from billing.models import Invoice
from tests.billing.audit.nights import damage
from tests.billing.invoices.test_tax import TWO_TAXES, change
from tests.billing.office import day
from tests.rollback import undone

TIERS = [{"up_to": "1000", "rate": "1"}, {"up_to": None, "rate": "0.5"}]
VOLUME = {"period": "month", "rates": {"cpu": {"model": "volume", "tiers": TIERS}}}


def standing():
    """Each tax's base and amount, by name and rate, over the documents that are not void."""
    bases, amounts = Counter(), Counter()
    for invoice in Invoice.objects.exclude(stage__in=["void", "draft"]):
        assert invoice.number or not invoice.tax
        for tax in invoice.taxes:
            key = f"{tax.name} {tax.rate.normalize():f}".strip()
            bases[key] += tax.base
            amounts[key] += tax.amount
    return {key: (bases[key], amounts[key]) for key in bases if bases[key] or amounts[key]}


def two_rates(office, first="0", second="20", prices=None, **terms):
    change(office, tax_rate=first)
    change(office, tax_rate=second, tax_rate_from=day(2))
    office.open(prices, **terms)


@pytest.mark.parametrize("period", ["daily", "monthly"])
def test_a_volume_tier_gives_back_no_tax_that_was_never_charged(office, period):
    two_rates(office, prices=VOLUME, invoice_period=period)
    office.use(1000, 100)
    office.end()
    assert standing() == {"0": (550, 0)}


def test_later_days_are_taxed_in_full_and_undoing_the_cause_undoes_the_move(office):
    two_rates(office, prices=VOLUME)
    office.use(1000, 100, 200)
    office.mend(3, 100)
    office.wait()
    assert standing() == {"0": (550, 0), "20": (50, 10)}
    office.set(3, 0)
    office.mend(2, 0)
    office.wait()
    assert standing() == {"0": (1000, 0)}


def test_two_taxes_that_begin_before_a_settlement_are_not_given_back(office):
    office.open_scheduled()
    office.use(500)
    change(office, **TWO_TAXES)
    office.end()
    assert standing() == {"0": (500, 0)}


def test_a_second_tax_that_begins_later_is_not_given_back(office):
    change(office, tax_name="GST", tax_rate="5")
    office.open_scheduled()
    office.use(500)
    change(office, **TWO_TAXES)
    office.end()
    assert standing() == {"GST 5": (500, 25)}


@pytest.mark.parametrize(("units", "charged"), [(80, 20), (60, 0)])
def test_a_settlement_keeps_its_own_rate_until_the_days_there_are_mended_to_nothing(office, units, charged):
    """The first day defers 60, and the second is charged its list price."""
    change(office, tax_rate="20", tax_rate_from=day(2))
    office.open_scheduled()
    office.use(units, 100)
    office.end()
    settled = standing()
    assert (settled["20"], office.billed()) == ((160, 32), 160 + charged)
    office.mend(2, 0)
    assert standing() == {"0": (units, 0)}
    office.mend(2, 100)
    assert standing() == settled


def credited_over_two_rates(office):
    two_rates(office, invoice_period="weekly")
    office.do(f"{office.use(100, 100)}/credit", amount="110")


@pytest.mark.parametrize(("mended", "left"), [(0, {"0": (100, 0)}), (20, {"0": (80, 0), "20": (20, 4)})])
def test_a_credited_rate_keeps_no_more_tax_than_its_days_cost(office, mended, left):
    credited_over_two_rates(office)
    office.mend(2, mended)
    office.wait(7)
    assert standing() == left
    office.mend(2, 100)
    office.wait(7)
    assert standing() == {"0": (50, 0), "20": (50, 10)}


def test_a_credit_after_the_taxed_day_was_refunded(office):
    two_rates(office, invoice_period="weekly")
    path = office.use(100, 100)
    office.mend(2, 0)
    office.wait(7)
    office.do(f"{path}/credit")
    assert standing() == {}
    last = f"invoices/{Invoice.objects.latest('id').pk}"
    moves = [(item.description, item.amount) for item in items_of(Invoice.objects.latest("id"))]
    assert moves == [("Moved between tax rates", -50), ("Moved between tax rates", 50)]
    assert office.api("GET", f"{last}/pdf").status_code == 200
    assert "only moves tax" in office.refusal("POST", f"{last}/void")


def test_a_void_leaves_no_rate_below_nothing(office):
    """The third day crosses the tier, and gives back 80 at 20%. Then the only sale at 20% is voided."""
    two_rates(office, prices=VOLUME)
    office.use(900)
    path = office.use(100)
    office.use(840)
    assert standing() == {"0": (900, 0), "20": (20, 4)}
    office.do(f"{path}/void")
    assert standing() == {"0": (820, 0)}


def test_a_monthly_list_keeps_no_tax_on_a_day_that_was_mended_to_nothing(office):
    """The month costs 600 with both days, and with the second alone."""
    two_rates(office, "20", "0", VOLUME)
    office.use(600, 600)
    office.mend(1, 0)
    office.wait()
    assert standing() == {"0": (600, 0)}


def test_a_full_credit_of_an_invoice_with_a_refund_is_the_end_of_it(office):
    two_rates(office, "10")
    office.use(100)
    office.set(1, 50)
    office.do(f"{office.use(100)}/credit")
    office.wait()
    assert standing() == {"10": (100, 10)}


def test_a_credited_invoice_is_reissued_without_tax(office):
    change(office, tax_rate="20")
    office.open()
    path = office.use(1000)
    office.do(f"{path}/credit", amount="12")
    change(office, tax_treatment="exempt", tax_note="A charity.")
    assert "Credit the rest" in office.refusal("POST", f"{path}/void")
    office.do(f"{path}/void", reissue=True)
    new, note = Invoice.objects.filter(stage="issued").order_by("id")
    assert (office.billed(), office.billed("tax"), new.amount_due) == (990, 0, 990)
    assert (note.corrects, note.total, note.replaces.stage) == (new, -10, "void")

    change(office, tax_treatment="taxed", tax_rate="10")
    office.do(f"invoices/{new.pk}/void", reissue=True)
    new, note = Invoice.objects.filter(stage="issued").order_by("id")
    assert (standing(), new.amount_due) == ({"10": (990, 99)}, 1089)
    with undone():
        office.do(f"invoices/{note.pk}/reinstate")
        assert office.billed_tomorrow("total") == 1100
    assert office.do(f"invoices/{new.pk}/credit")["total"] == "-1089.00"
    office.mend(1, 0)
    office.wait()
    assert standing() == {}


def test_reinstated_days_are_taxed_anew_and_corrections_follow_them(office):
    change(office, tax_rate="20")
    office.open(invoice_period="weekly")
    path = office.use(100, 200)
    office.do(f"{path}/void")
    change(office, tax_rate="0", tax_rate_from=day(1))
    office.do(f"{path}/reinstate")
    office.wait(7)
    assert standing() == {"0": (300, 0)}
    again = Invoice.objects.get(stage="issued")

    change(office, tax_rate="10", tax_rate_from=day(1))
    office.mend(1, 150)
    office.wait(7)
    assert standing() == {"0": (350, 0)}
    office.do(f"invoices/{again.pk}/void", reissue=True)
    assert standing() == {"10": (350, 35)}
    assert audit().differences == []
    office.mend(1, 0)
    office.mend(2, 0)
    office.wait(7)
    assert standing() == {}


def test_a_reinstated_day_takes_along_a_correction_on_another_invoice(office):
    change(office, tax_rate="20")
    office.open()
    first = office.use(100)
    office.set(1, 160)
    office.use(500)
    office.do(f"{first}/void")
    change(office, tax_rate="10", tax_rate_from=day(1))
    office.do(f"{first}/reinstate")
    office.wait()
    assert standing() == {"10": (160, 16), "20": (500, 100)}


def test_a_void_day_that_is_mended_upward_is_taxed_anew(office):
    change(office, tax_rate="20")
    office.open()
    first = office.use(100)
    office.do(f"{first}/void")
    change(office, tax_rate="10", tax_rate_from=day(1))
    office.set(1, 160)
    office.use(0)
    assert standing() == {"10": (60, 6)}
    change(office, tax_rate="5", tax_rate_from=day(1))
    office.set(1, 140)
    office.use(0)
    assert standing() == {"10": (40, 4)}
    office.do(f"{first}/reinstate")
    office.wait()
    assert standing() == {"5": (140, 7)}


@pytest.mark.parametrize("reissued", ["day", "correction"])
def test_a_reissue_mends_the_tax_of_what_stands_of_a_void_day(office, reissued):
    change(office, tax_rate="20")
    office.open()
    first = office.use(100)
    office.set(1, 160)
    second = office.use(0)
    change(office, tax_rate="10")
    if reissued == "day":
        office.do(f"{first}/void", reissue=True)
        office.do(f"invoices/{Invoice.objects.latest('id').pk}/void")
    else:
        office.do(f"{first}/void")
        office.do(f"{second}/void", reissue=True)
    assert standing() == {"10": (60, 6)}


def test_a_credit_that_is_taken_back_keeps_the_tax_of_its_invoice(office):
    change(office, tax_rate="20")
    office.open()
    note = office.do(f"{office.use(100)}/credit")
    change(office, tax_rate="0", tax_rate_from=day(1))
    office.do(f"invoices/{note['id']}/reinstate")
    office.wait()
    assert standing() == {"20": (100, 20)}


def test_a_reissue_takes_along_a_correction_on_another_invoice(office):
    change(office, tax_rate="20")
    office.open()
    first = office.use(100)
    office.set(1, 160)
    second = office.use(500)
    change(office, tax_rate="10")
    office.do(f"{first}/void", reissue=True)
    assert standing() == {"10": (160, 16), "20": (500, 100)}
    office.do(f"{second}/void", reissue=True)
    assert standing() == {"10": (660, 66)}


@pytest.mark.parametrize("period", ["daily", "weekly", "monthly"])
@pytest.mark.parametrize("prices", ["schedule", "daily", "included", "volume"])
def test_a_promotion_that_is_reversed_after_the_end_leaves_no_trace(office, prices, period):
    change(office, tax_rate="7.7")
    change(office, tax_rate="19", tax_rate_from=day(3))
    included = {"period": "month", "rates": {"cpu": {"model": "per_unit", "rate": "1", "included": "120"}}}
    if prices == "schedule":
        office.open_scheduled(invoice_period=period)
    else:
        office.open({"included": included, "volume": VOLUME}.get(prices), invoice_period=period)
    today = office.today

    def live():
        office.use(500, 80, 300, 90, 400)
        office.end()

    with undone():
        live()
        without = standing()
    office.wait((today - office.today).days, sweep=False)
    promotion = office.do("customers/sample/credits", amount="700")
    live()
    office.do(f"credits/{promotion['id']}/reverse")
    office.wait()
    assert {key: base for key, (base, _) in standing().items()} == {key: b for key, (b, _) in without.items()}
    assert abs(office.billed("tax") - sum(tax for _, tax in without.values())) <= Decimal("0.02")


def test_a_withdrawn_extra_gives_back_the_tax_that_it_bore(office):
    change(office, tax_rate="10", tax_name="VAT")
    office.open()
    extra = office.do(f"{office.contract}/extras", description="Set-up", amount="200")
    office.use(100)
    change(office, tax_rate="20")
    office.do(f"charges/{extra['id']}/withdraw")
    office.use(1000)
    assert standing() == {"VAT 10": (100, 10), "VAT 20": (1000, 200)}


def refund_beside_a_taxed_day(office, refund, sale, **terms):
    two_rates(office, **terms)
    office.use(refund)
    office.set(1, 0)
    return office.use(sale)


def test_an_invoice_that_asks_only_for_tax_can_be_credited(office):
    path = refund_beside_a_taxed_day(office, 100, 90)
    assert office.api.ok("GET", path)["total"] == "8.00"
    notes = [office.do(f"{path}/credit", amount="3"), office.do(f"{path}/credit")]
    assert [(note["subtotal"], note["tax"]) for note in notes] == [("-2.50", "-0.50"), ("-4.17", "-0.83")]
    assert office.api.ok("GET", path)["status"] == "credited"
    assert office.billed_tomorrow("total") == 100


def test_tax_that_makes_up_for_a_refund_stands_on_a_numbered_invoice(office):
    path = refund_beside_a_taxed_day(office, 120, 100)
    invoice = office.api.ok("GET", path)
    assert [invoice[name] for name in ("number", "tax", "total", "status")] == [
        "INV-000002",
        "20.00",
        "0.00",
        "paid",
    ]
    assert [one["id"] for one in office.api.ok("GET", "invoices?status=paid")["results"]] == [invoice["id"]]
    assert office.api("GET", f"{path}/pdf").status_code == 200
    assert "At most" in office.refusal("POST", f"{path}/credit")


@pytest.mark.parametrize("each", ["0.03", "0.07"])
def test_the_last_refund_evens_out_the_rounding(office, each):
    change(office, tax_rate="20")
    office.open()
    office.use(each, each, each)
    for number in (1, 2, 3):
        office.set(number, 0)
    office.wait()
    assert standing() == {}


@pytest.mark.parametrize("seed", range(3))
def test_in_any_order(office, seed):
    """The fixture's audit has the last word."""
    random, days, promotions = Random(seed), 1, []
    opening = random.choice([office.open, partial(office.open, VOLUME), office.open_scheduled])
    opening(invoice_period=random.choice(["daily", "daily", "weekly"]))
    terms = [TWO_TAXES, *({"tax_rate": rate, "other_taxes": []} for rate in ("0", "5", "20"))]
    for _ in range(16):
        step, one = random.randrange(9), Invoice.objects.filter(stage="issued", kind="invoice").order_by("id")
        if step < 3 or not one:
            change(office, **random.choice(terms), **random.choice([{}, {"tax_rate_from": day(days)}]))
            office.use(random.choice([100, 333, 700]))
            days += 1
        elif step == 7:
            promotions.append(
                office.do("customers/sample/credits", amount=random.choice(["80", "900"]))["id"]
            )
        elif step == 8 and promotions:
            office.do(f"credits/{promotions.pop()}/reverse")
        elif step < 5:
            office.mend(random.randrange(1, days), random.choice([0, 0, 50, 400]))
        else:
            how, body = random.choice(
                [("credit", {}), ("credit", {"amount": "60"}), ("void", {}), ("void", {"reissue": True})]
            )
            reply = office.api(
                "POST", f"invoices/{random.choice(one).pk}/{how}", {"reason": "A sample."} | body
            )
            assert reply.status_code in (200, 201, 409)
    office.end()
    assert all(base >= Decimal("-0.02") and tax >= Decimal("-0.02") for base, tax in standing().values())


class TestWrongBooks:
    """Planted by switching the mechanism off. As an earlier release's books, they are a warning."""

    def found(self, office, words):
        (difference,) = audit().differences
        assert words in difference
        damage("UPDATE {invoice} SET tax_rules = 1")
        found = audit()
        assert (found.differences, [message for _, message in found.warnings]) == ([], [difference])

    def test_a_rate_below_nothing(self, office, monkeypatch):
        two_rates(office, prices=VOLUME)
        with monkeypatch.context() as fault:
            fault.setattr(Billed, "moves_for", lambda *_: {})
            office.use(1000, 100)
        self.found(office, "gives back more than was charged")
        office.do(f"{office.contract}/mend")
        assert standing() == {"0": (550, 0)}

    def test_tax_on_days_that_cost_nothing(self, office, monkeypatch):
        credited_over_two_rates(office)
        with monkeypatch.context() as fault:
            fault.setattr(Billed, "moves_for", lambda *_: {})
            office.mend(2, 0)
            office.wait(7)
        self.found(office, "the days at that rate now cost nothing")
        office.do(f"{office.contract}/mend")
        assert standing() == {"0": (100, 0)}

    def test_tax_with_no_number(self, office, monkeypatch):
        with monkeypatch.context() as fault:
            fault.setattr(Invoice, "books_nothing", property(lambda invoice: not invoice.total))
            refund_beside_a_taxed_day(office, 120, 100)
        assert "nothing to mend" in office.refusal("POST", f"{office.contract}/mend")
        self.found(office, "it books tax, but has no number")
        books = office.books()
        office.do(f"{office.contract}/mend", preview=True)
        assert audit().warnings
        office.do(f"{office.contract}/mend")
        assert (audit().warnings, office.books()[:2]) == ([], books[:2])
        assert "nothing to mend" in office.refusal("POST", f"{office.contract}/mend")

    def test_a_refund_with_another_tax_than_its_rate_gives(self, office, monkeypatch):
        change(office, tax_rate="20")
        office.open()
        office.use(100)
        with undone(), monkeypatch.context() as fault:
            fault.setattr(
                Billed, "evened_out", lambda _, __, taxes: [t._replace(amount=t.amount + 1) for t in taxes]
            )
            office.mend(1, 50)
            office.wait()
            (found,) = audit().differences
            assert "does not follow from the rate" in found
