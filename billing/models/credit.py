import pgtrigger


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
