"""Books that 1.0.0 left wrong are named by the audit, and mended only when staff say so."""

import pytest
from django.core.management import call_command

from billing.audit.run import audit
from billing.contracts.end import end_contract
from billing.corrections.mend import mend_contract
from billing.models import Contract
from billing.run import run_billing
from customers.common.errors import Conflict
from customers.common.money import format_money
from tests.factories import DAY, by_staff, noon
from tests.promises.books import LAST_DAY, WRONG
from tests.promises.test_stored_books import billed

pytestmark = pytest.mark.usefixtures("old_books")


def test_the_audit_names_each_wrong_account_and_its_sum_and_passes(capsys):
    call_command("waterline_audit")
    printed = capsys.readouterr().out.splitlines()
    for name, (then, right) in WRONG.items():
        (warning,) = [line for line in printed if line.startswith(f"Warning: {name}:")]
        assert (
            f"{format_money(abs(then - right), 'USD')} too {'much' if then > right else 'little'}" in warning
        )
    assert printed[-1].startswith("The audit passed")


def test_one_action_mends_each():
    for key in {key for key, _ in audit().warnings}:
        contract = mend_contract(contract=Contract.objects.get(pk=key), **by_staff(LAST_DAY))
        with pytest.raises(Conflict, match="nothing to mend"):
            mend_contract(contract=contract, **by_staff(LAST_DAY))
    for contract in Contract.objects.filter(customer__external_id__in=WRONG).exclude(next_close_at=None):
        end_contract(contract=contract, **by_staff(LAST_DAY))
    run_billing(now=noon(LAST_DAY + DAY))
    assert {name: billed(name) for name in WRONG} == {name: right for name, (_, right) in WRONG.items()}
    found = audit()
    assert (found.differences, found.warnings) == ([], [])
