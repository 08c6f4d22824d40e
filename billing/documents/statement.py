"""A customer's statement as a PDF."""

from functools import partial

from billing.documents.pdf import party
from billing.documents.typeset import compile_document
from billing.invoices.stamp import printed_details
from billing.journal.statement import Statement
from billing.models import Seller
from billing.words.days import day_text
from billing.words.parties import how_to_pay
from customers.common.money import format_money


def statement_name(statement: Statement) -> str:
    return f"statement-{statement.since}-to-{statement.last_day}.pdf"


def closing_words(statement: Statement) -> str:
    return f"{'In credit' if statement.closing < 0 else 'Owed'} at the end of {day_text(statement.last_day)}"


def render_statement(statement: Statement) -> bytes:
    customer, last = statement.customer, statement.last_day
    money = partial(format_money, currency=customer.currency)
    seller, buyer = printed_details(Seller.current(), customer)
    rows = [
        [day_text(one.day), f"{one.label} {one.number}", one.reference, money(one.amount), money(one.total)]
        for one in statement.entries
    ]
    content = {
        "title": "Statement of account",
        "date": [last.year, last.month, last.day],
        "seller": party(seller),
        "buyer": party(buyer),
        "facts": [
            ["First day", day_text(statement.since)],
            ["Last day", day_text(last)],
            ["Customer", customer.external_id],
            ["Currency", customer.currency],
        ],
        "rows": [[day_text(statement.since), "Opening sum", "", "", money(statement.opening)], *rows],
        "closing": [closing_words(statement), money(statement.closing.copy_abs())],
        "how_to_pay": how_to_pay(seller) if statement.closing > 0 else "",
    }
    return compile_document("statement", content)
