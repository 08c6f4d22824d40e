"""Rules that Postgres itself keeps, and the column types that models share."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import pgtrigger
from django.db import models

from pricing.exact import PLACES

# What stands where personal text was.
ERASED = "(erased)"
# For `erases`, on a row that has an invoice and no customer.
OF_ITS_INVOICE = "(SELECT customer_id FROM waterline_billing_invoice WHERE id = OLD.invoice_id)"


def exact_field(**extra: Any) -> "models.DecimalField[Any, Any]":
    """An amount or a quantity, unrounded: 24 digits before the point and 12 after."""
    return models.DecimalField(max_digits=24 + PLACES, decimal_places=PLACES, **extra)


def money_field() -> "models.DecimalField[Any, Decimal]":
    """An amount in whole minor units of any currency."""
    return models.DecimalField(max_digits=28, decimal_places=4, default=Decimal(0))


def refuse(
    name: str, operation: Any, message: str, *, when: str = "true", only: str = ""
) -> pgtrigger.Trigger:
    """A trigger that fails like a constraint called `name`.

    Postgres does not call it at all for a row that fails `only`, which must hold no subquery.
    """
    return pgtrigger.Trigger(
        condition=pgtrigger.Condition(only) if only else None,
        name=name,
        when=pgtrigger.Before,
        operation=operation,
        func=f"""
            IF {when} THEN
                RAISE integrity_constraint_violation USING MESSAGE = '{message}', CONSTRAINT = '{name}';
            END IF;
            RETURN COALESCE(NEW, OLD);
        """,
    )


def append_only(name: str, noun: str, *, but: str = "") -> pgtrigger.Trigger:
    """`but` is SQL for the one update that is allowed: see `erases`."""
    when = f"TG_OP = 'DELETE' OR ({but}) IS NOT TRUE" if but else "true"
    return refuse(
        name, pgtrigger.Update | pgtrigger.Delete, f"{noun} is never changed or deleted.", when=when
    )


def erases(*columns: str, customer: str = "OLD.customer_id", besides: Sequence[str] = ()) -> str:
    """SQL for a trigger: true when an update only turns these texts into ERASED, for a customer who is erased.

    The caller checks the columns `besides`.
    """
    blanked = " AND ".join(f"NEW.{name} IN (OLD.{name}, '{ERASED}')" for name in columns)
    return (
        f"EXISTS (SELECT FROM waterline_customers_erasure WHERE customer_id = {customer})"
        f" AND {blanked} AND NOT ({changes_other_than(*columns, *besides)})"
    )


def changes_other_than(*columns: str) -> str:
    """SQL for a trigger: true when an update touches a column that is not listed."""
    # jsonb_populate_record would be quicker, but it takes a column that is newer than the row for null.
    without = "'{" + ",".join(columns) + "}'::text[]"
    return f"to_jsonb(NEW) - {without} IS DISTINCT FROM to_jsonb(OLD) - {without}"
