from datetime import date

import pytest
from django.template.loader import render_to_string

from tests.factories import DAY, START, make_customer, make_resource, use
from waterline.presentation.usage import usage_context

pytestmark = pytest.mark.django_db
TODAY = date(2025, 3, 3)


def plain(table):
    return [[str(cell).replace("\N{NO-BREAK SPACE}", " ") for cell in row] for row in table.rows]


@pytest.fixture
def customer():
    make_resource("cpu", name="Compute")
    make_resource("gb", name="<b>Storage", unit="GB")
    make_resource("secret", name="Another's own")
    one = make_customer()
    use(one, START, 1200, 0, "2.5")
    use(one, START + DAY, 7, code="gb")
    use(make_customer(), START, 999, code="secret")
    return one


def test_days_and_totals_are_by_name_and_unit(customer):
    shown = usage_context(customer, {"first": "2025-03-01"}, today=TODAY)
    days = dict(zip(shown["usage_table"].header, zip(*plain(shown["usage_table"]), strict=True), strict=True))
    assert days == {
        "Day": ("3 Mar 2025 (so far)", "2 Mar 2025", "1 Mar 2025"),
        "Compute (hour)": ("2.5", "0", "1,200"),
        "<b>Storage (GB)": ("—", "7", "—"),
    }
    assert ["1,202.5 hours", "2", "1,200 on 1 Mar 2025"] in [row[1:] for row in plain(shown["usage_totals"])]


@pytest.mark.parametrize("query", [{}, {"resource": "secret"}])
def test_the_page_escapes_names_and_shows_nothing_of_another_customer(customer, query):
    page = render_to_string("waterline/components/usage.html", usage_context(customer, query, today=TODAY))
    assert "&lt;b&gt;Storage" in page
    assert not any(text in page for text in ("<b>Storage", "s own", ">999"))


def test_many_resources_take_two_queries_and_each_can_be_chosen(customer, django_assert_num_queries):
    for number in range(7):
        use(customer, START, number + 1, code=f"z{number}")
    with django_assert_num_queries(2):
        shown = usage_context(customer, {}, today=TODAY)
    assert (len(shown["usage_totals"].rows), len(shown["usage_charts"]), shown["usage_left_out"]) == (9, 6, 3)
    one = usage_context(customer, {"resource": "z6", "last": "2025-03-01"}, today=TODAY)
    assert plain(one["usage_table"])[0] == ["1 Mar 2025", "7"]


@pytest.mark.parametrize(
    ("query", "problem"),
    [
        ({"first": "2025-03-02", "last": "2025-03-01"}, "before the first day"),
        ({"first": "2024-03-01", "last": "2025-03-02"}, "at most 366 days"),
        ({"first": "soon"}, "valid date"),
        ({"last": "0001-01-01"}, "is not between"),
    ],
)
def test_bad_days_are_named(customer, query, problem):
    shown = usage_context(customer, query, today=TODAY)
    assert problem in render_to_string("waterline/components/usage.html", shown)
    assert "usage_table" not in shown
