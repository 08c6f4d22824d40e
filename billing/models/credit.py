"""What Postgres keeps true of a customer's money."""

import pgtrigger
from django.db import models


def inherited_field() -> "models.BooleanField[bool, bool]":
    """True on the rows that release 1.1.0, or an earlier one, stored."""
    return models.BooleanField(default=False, db_default=True, editable=False)


def refund_came_in(name: str, *, customer: str, when: str) -> pgtrigger.Trigger:
    """No row for which `when` holds pays out more than all of the customer's payments and refunds leave."""
    return pgtrigger.Trigger(
        name=name,
        when=pgtrigger.Before,
        operation=pgtrigger.Insert,
        declare=[("payer", "bigint")],
        func=f"""
            IF NEW.amount >= 0 THEN
                RETURN NEW;
            ELSIF {when} THEN
                SELECT id INTO payer FROM waterline_customers_customer WHERE id = {customer} FOR NO KEY UPDATE;
                IF NEW.amount + (
                    SELECT coalesce(sum(amount), 0) FROM waterline_billing_receipt WHERE customer_id = payer
                ) + (
                    SELECT coalesce(sum(amount), 0) FROM waterline_billing_payment WHERE NOT from_account
                    AND invoice_id = ANY(ARRAY(SELECT id FROM waterline_billing_invoice WHERE customer_id = payer))
                ) < 0 THEN
                    RAISE integrity_constraint_violation
                    USING MESSAGE = 'No more money goes out than came in.', CONSTRAINT = '{name}';
                END IF;
            END IF;
            RETURN NEW;
        """,
    )


def moves_credit(name: str, *, customer: str, by: str, when: str = "true") -> pgtrigger.Trigger:
    """Each new row changes its customer's credit, which a constraint keeps from going below nothing."""
    return pgtrigger.Trigger(
        name=name,
        when=pgtrigger.Before,
        operation=pgtrigger.Insert,
        func=f"""
            IF {when} THEN
                INSERT INTO waterline_billing_account (customer_id, credit) VALUES ({customer}, 0)
                ON CONFLICT DO NOTHING;
                UPDATE waterline_billing_account SET credit = credit + {by} WHERE customer_id = {customer};
            END IF;
            RETURN NEW;
        """,
    )
