from billing.run import run_billing
from tests.factories import DAY, START, make_contract, make_customer, noon, use

NOW = noon(START + DAY)


def queue_invoices(count, days=1, **details):
    """Returns the addresses. Customer n is "Name-n-end", and used 1,000 + n hours a day."""
    customers = [
        make_customer(name=f"Name-{n}-end", email=f"books-{n}@example.com", **details) for n in range(count)
    ]
    for n, customer in enumerate(customers):
        make_contract(customer)
        use(customer, START, *[1000 + n] * days)
    run_billing(now=noon(START + DAY * days))
    return [customer.email for customer in customers]
