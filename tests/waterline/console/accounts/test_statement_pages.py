from django.utils import timezone

from billing.run import run_billing
from tests.factories import make_contract, use
from tests.waterline.console.site import days_ago, url


def test_the_statement_opens_on_its_latest_entries_and_each_page_adds_up(boss):
    customer = make_contract(starts_on=days_ago(13), invoice_period="daily").customer
    use(customer, days_ago(13), *[1] * 13)
    run_billing(now=timezone.now())
    page = url("account", customer.pk)

    def totals(table):
        return [row[3] for row in table.rows]

    latest = boss.get(page).context["entries"]
    assert totals(latest) == ["<b>$3.00</b>", *(f"${n}.00" for n in range(4, 14)), "<b>$13.00</b>"]
    older = boss.get(page + latest.older).context["entries"]
    assert totals(older) == ["<b>$0.00</b>", "$1.00", "$2.00", "$3.00", "<b>$3.00</b>"]
    assert (latest.newest, older.older, older.newest) == ("", "", "?page=1")
