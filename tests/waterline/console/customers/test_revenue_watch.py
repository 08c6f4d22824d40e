from django.utils import timezone

from billing.models.notice import Notice
from billing.revenue.watch import revenue_concerns
from tests.factories import make_customer, use
from tests.on_revenue import earn, on_revenue
from tests.waterline.console.site import days_ago, url
from tests.waterline.portal.accounts import text


def week(name, units, revenue):
    """After 60 days with a mean of 100 units and a revenue of 200."""
    customer = on_revenue(make_customer(name), days_ago(7)).customer
    use(customer, days_ago(7), *[units] * 7)
    earn(customer, days_ago(7), *revenue)


def test_staff_see_reports_that_stop_or_fall_while_usage_does_not(boss, django_assert_num_queries):
    week("steady", 100, [200] * 7)
    week("late", 100, [200] * 5)
    week("lean", 20, [40] * 7)
    week("fallen", 100, [40] * 7)
    week("stopped", 100, [200] * 4)
    with django_assert_num_queries(2):
        found = revenue_concerns(now=timezone.now())
    assert {one.contract.customer.external_id: one.stopped for one in found} == {
        "fallen": False,
        "stopped": True,
    }
    assert "20% of before 100% of before" in text(boss.get(url("revenue_watch")))
    assert url("revenue_watch") in boss.get(url("index")).text


def test_a_failing_notice_is_listed(boss):
    now = timezone.now()
    Notice.objects.create(
        kind="dormant",
        key="1",
        customer=make_customer("gone"),
        created_at=now,
        due_at=now,
        last_error="No server",
    )
    assert "Dormant Sample gone No server" in text(boss.get(url("deliveries") + "?show=notices"))
