import pytest

from billing.accounts.pay import record_payment
from customers.models import Customer
from tests.factories import DAY, by_staff, make_customer, make_invoice, noon
from waterline.console import owing


@pytest.mark.django_db
@pytest.mark.parametrize("few", [0, 10])
def test_the_same_customers_owe_whether_invoices_are_few_or_many(monkeypatch, few):
    monkeypatch.setattr(owing, "FEW_INVOICES", few)
    unpaid, paid = make_invoice("100", make_customer("late")), make_invoice("5", make_customer("prompt"))
    record_payment(invoice=paid, **by_staff(paid.due_on))

    def listed(only, day):
        found = owing.with_what_is_owed(Customer.objects.order_by("pk"), noon(day), only=only)
        return list(found.values_list("external_id", "owed", "overdue"))

    assert listed("owing", unpaid.due_on) == [("late", 100, 0)]
    assert listed("overdue", unpaid.due_on) == []
    assert listed("overdue", unpaid.due_on + DAY) == [("late", 100, 100)]
    assert listed("", unpaid.due_on + DAY) == [("late", 100, 100), ("prompt", 0, 0)]
