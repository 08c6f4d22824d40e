from django.utils import timezone

from billing.contracts.terms import change_terms
from billing.models import Schedule
from billing.schedules.what_if import backtest_customer
from pricing.terms import Terms
from tests.factories import make_contract, make_customer, make_price_list, use
from tests.on_revenue import earn
from tests.waterline.console.site import MARKUP, by, days_ago, url
from tests.waterline.portal.accounts import text
from waterline.jobs.run import run_jobs
from waterline.models.jobs import Job


def with_history(external_id, **details):
    customer = make_customer(external_id, **details)
    use(customer, days_ago(100), *[100] * 100)
    earn(customer, days_ago(100), *[300, 500] * 50)
    return customer


def test_the_job_ranks_stored_customers_and_says_whom_it_left_out(boss):
    contract = make_contract(with_history("signed", name=MARKUP), starts_on=days_ago(0), scheme="linear")
    with_history("prospect", currency="EUR")
    with_history("unpriced", currency="JPY")
    make_contract(make_customer("new"))
    euros = make_price_list("EUR")
    page = boss.post(url("new_book"), {"option": "revenue", "price_lists": [euros.pk]}).url
    assert "<progress" in boss.get(page).text
    run_jobs(now=timezone.now())

    reply = boss.get(page)
    assert MARKUP not in reply.text
    for words in ("helped 2 of 2 tested customers", "Your cost in EUR", "Your cost in USD", MARKUP):
        assert words in text(reply)
    left_out = text(boss.get(page + "?show=untested"))
    assert "Sample unpriced There is no contract or chosen price list in JPY." in left_out
    assert "Sample new There is no usage history" in left_out

    alone = backtest_customer(
        customer=contract.customer, price_list=contract.price_list, terms=Terms(), now=timezone.now()
    )
    (row,) = (row for row in Job.objects.get().result["customers"] if row["customer"] == "signed")
    assert row["variance_ratio"] == alone.compared["revenue"].measures.variance_ratio


def test_two_lists_in_one_currency_are_refused(boss):
    lists = [make_price_list().pk, make_price_list().pk]
    assert "only one list in USD" in text(
        boss.post(url("new_book"), {"option": "steady", "price_lists": lists})
    )
    assert not Job.objects.exists()


def test_costs_first_answers_the_providers_question_on_the_assumptions_given(boss):
    make_contract(with_history("signed"), starts_on=days_ago(0), min_history_days=14)
    given = {
        "option": "costs_first",
        "invoice_period": "weekly",
        "deferral_fee_percent": 12,
        "fail_percent": 9,
    }
    page = boss.post(url("new_book"), given).url
    run_jobs(now=timezone.now())
    for words in ("with a fee of 12% a year", "Lost if 9% fail", "Interest at 8%", "Assumed for 1 of 1"):
        assert words in text(boss.get(page))


def test_a_result_of_1_1_opens_and_says_that_it_knows_nothing_of_cash(boss):
    sums = dict.fromkeys(["most_lent", "most_lent_net", "most_prepaid", "final_balance"], "5")
    sums |= dict.fromkeys(["most_lent_on", "largest_shortfall", "mean_at_list", "swing_at_list", "swing"])
    sums |= {"customers": 1, "months": [], "swing_change": None}
    row = {"customer": "a", "name": "Sample a", "currency": "USD", "gain": 0.5, "variance_ratio": 0.25}
    row |= {"judged_by": "daily", "helped": True, "advice": "", "measured_days": 44, "estimated_days": 0}
    row |= {"bill_share": 0.25, "most_owed": "5", "most_prepaid": "5"}
    currencies = [{"currency": "USD", "everyone": sums, "helped": sums}]
    job = Job.objects.create(
        kind=Job.Kind.BOOK,
        params={"scheme": "steady", "basis": "usage", "invoice_period": "", "price_lists": [], "format": 1},
        result={"format": 1, "currencies": currencies, "customers": [row], "untested": []},
        status=Job.Status.SUCCEEDED,
        created_at=timezone.now(),
    )
    page = text(boss.get(url("book", job.pk)))
    for words in ("helped 1 of 1", "before cash was measured", "Most lent at one time $5.00", "50% smaller"):
        assert words in page


def test_the_ticked_get_offers_on_the_terms_that_were_tested(boss, time_machine):
    time_machine.move_to("2026-12-16T13:00Z")  # after the noon at which the factories open contracts
    signed = make_contract(with_history("signed"), starts_on=days_ago(0), scheme="list", min_history_days=14)
    edited = make_contract(with_history("edited"), starts_on=days_ago(0), scheme="list", min_history_days=14)
    given = {"option": "costs_first", "invoice_period": "weekly", "deferral_fee_percent": 12}
    page = boss.post(url("new_book"), given).url
    run_jobs(now=timezone.now())
    ranking = text(boss.get(page))
    assert ranking.index("Sample signed") < ranking.index("Make offers") < ranking.index("Your cost")
    assert "Tick the customers first" in text(boss.get(page + "offers/", follow=True))

    change_terms(contract=edited, limit_days=5, **by())
    offers = page + "offers/?pick=signed&pick=edited&pick=nobody"
    for words in ("become weekly, even if they decline", "has changed since the backtest", "assumed this"):
        assert words in text(boss.get(offers))
    for costs in (6500, 1):
        boss.post(offers, {f"costs_{signed.customer_id}": costs})
    run_jobs(now=timezone.now())
    (schedule,) = Schedule.objects.all()
    assert (schedule.contract, schedule.status, schedule.contract.invoice_period) == (
        signed,
        "proposed",
        "weekly",
    )
    assert schedule.terms == Terms(
        "costs_first", min_history_days=14, monthly_costs=6500, deferral_fee_percent=12
    )


def test_an_offer_opens_a_contract_for_a_customer_who_has_none(boss):
    customer, prices = with_history("prospect"), make_price_list()
    given = {"option": "revenue", "price_lists": [prices.pk], "no_pay_ahead": "on"}
    offers = boss.post(url("new_book"), given).url + "offers/?pick=prospect"
    run_jobs(now=timezone.now())
    assert "billing starts" in text(boss.get(offers))
    boss.post(offers)
    contract = customer.contracts.get()
    assert (contract.price_list, contract.terms) == (prices, Terms(basis="revenue", pay_ahead=False))
