"""Dismissing usage that no contract covers."""

import pytest

from customers.models import AuditEntry
from tests.billing.office import day

DISMISS = "customers/sample/unbilled-usage/dismiss"


def listed(office, query=""):
    rows = office.api.ok("GET", f"unbilled-usage{query}")["results"]
    return [(row["first_day"], row["days"], row["reason"]) for row in rows]


@pytest.fixture
def dismissed(office):
    office.use(5, 5)
    assert office.do(DISMISS, reason="A trial.")["days"] == 2
    return office


def test_dismissed_usage_leaves_the_list_until_that_is_undone(dismissed):
    assert (listed(dismissed), listed(dismissed, "?dismissed=true")) == ([], [(day(1), 2, "A trial.")])
    assert AuditEntry.objects.get(action="usage.dismissed").details["reason"] == "A trial."
    assert "nothing to dismiss" in dismissed.refusal("POST", DISMISS, reason="Twice.")
    assert dismissed.api("DELETE", DISMISS).status_code == 204
    assert (listed(dismissed), listed(dismissed, "?dismissed=true")) == ([(day(1), 2, None)], [])
    assert dismissed.api("DELETE", DISMISS).status_code == 409
    assert dismissed.api("POST", DISMISS, {"reason": " "}).status_code == 400


def test_a_new_day_or_more_usage_shows_again(dismissed):
    dismissed.mend(1, 4)
    dismissed.use(1)
    assert listed(dismissed) == [(day(3), 1, None)]
    dismissed.mend(2, 6)
    assert listed(dismissed) == [(day(2), 2, None)]
    dismissed.do(DISMISS, reason="Still.")
    assert listed(dismissed, "?dismissed=true") == [(day(2), 2, "Still."), (day(1), 1, "A trial.")]


def test_a_contract_still_bills_it(dismissed):
    dismissed.open()
    assert (dismissed.billed_tomorrow(), listed(dismissed, "?dismissed=true")) == (10, [])
