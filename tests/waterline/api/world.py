"""An API client, an account that has one of everything, and a sound call of every operation."""

import json
import re
from dataclasses import dataclass
from functools import cache

from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client

from billing.accounts.pay import record_payment
from billing.accounts.promotions import grant_promotion
from billing.accounts.receive import receive_payment
from billing.accounts.write_off import write_off
from billing.contracts.extras import add_extra
from billing.contracts.terms import change_terms
from billing.models import Contract
from billing.outgoing.webhooks.endpoints import create_endpoint
from billing.parties.details import update_seller
from billing.parties.exchange_rates import set_exchange_rate
from billing.prices.publish import publish_prices
from tests.billing.accounts.bank import BANK_FILE, waiting_transfer
from tests.factories import (
    DAY,
    START,
    bill_through,
    by_staff,
    coin,
    make_customer,
    make_resource,
    noon,
    per_unit,
    use,
)
from waterline.access import members
from waterline.access.keys import create_key
from waterline.imports.options import ImportOptions
from waterline.jobs.run import run_jobs
from waterline.jobs.start import start_import

TODAY = START + DAY * 4
NOW = noon(TODAY)
REVENUE_FILE = b"date,revenue\n2025-03-01,12.50\n"


class Api:
    def __init__(self, scope="full", customer=None):
        self.key, self.secret = create_key(name="test", scope=scope, customer=customer, **by_staff(NOW))
        self.client = Client(headers={"Authorization": f"Bearer {self.secret}"})

    def __call__(self, method, path, body=None, headers=None):
        """A body with `file` is sent as an upload, and bytes as they are."""
        path = path if path.startswith(("http", "/")) else f"/api/v1/{path}"
        if isinstance(body, dict) and isinstance(body.get("file"), bytes):
            form = body | {"file": SimpleUploadedFile("sample.csv", body["file"])}
            return self.client.post(path, form, headers=headers)
        content = b"" if body is None else body if isinstance(body, bytes) else json.dumps(body)
        return self.client.generic(method, path, content, "application/json", headers=headers)

    def ok(self, method, path, body=None, headers=None):
        reply = self(method, path, body, headers)
        assert reply.status_code < 300, reply.text
        return reply.json()


def problem(reply):
    """(status, field) of an error, which must be in the one format."""
    assert reply["Content-Type"] == "application/problem+json", text_of(reply)
    assert reply.json()["status"] == reply.status_code
    return reply.status_code, reply.json()["field"]


def text_of(reply):
    return reply.getvalue().decode(errors="replace")


@dataclass
class Account:
    contract: Contract
    api: Api
    # What stands for each of its objects, by the name of the parameter.
    ids: dict


def make_account(name):
    """The paper's coin, with a unit a day: two invoices of 2.00, a draft, a charge on none, and a proposal."""
    update_seller(name="Sample Cloud", country="US", tax_id="Sample 1", tax_currency="USD", **by_staff())
    customer = make_customer(name, email=f"bills@{name}.example", country="US")
    endpoint = create_endpoint(url=f"https://{name}.example/hook", **by_staff())
    contract = coin(customer)
    make_resource(f"{name}-gpu")
    prices = per_unit("1", **{"cpu": "0", f"{name}-gpu": "0"})
    publish_prices(price_list=contract.price_list, prices=prices, starts_on=START + DAY * 30, **by_staff())
    use(customer, START, 1, 1, 1, 1, 1)
    bill_through(START + DAY)
    change_terms(contract=contract, review_invoices=True, **by_staff(START + DAY * 2))
    bill_through(START + DAY * 2)
    change_terms(contract=contract, scheme="linear", invoice_period="monthly", **by_staff(TODAY))
    bill_through(START + DAY * 3)
    unpaid, part_paid, draft = contract.invoices.order_by("id")
    record_payment(invoice=part_paid, amount="1", **by_staff(TODAY))
    customer.deliveries.update(status="failed")

    api = Api("customer", customer)
    only_revenue = ImportOptions(revenue_only=True)
    job = start_import(
        file=REVENUE_FILE, options=only_revenue, customer=customer, preview=True, actor=api.key.actor, now=NOW
    )
    run_jobs(now=NOW)
    newcomer = {"customer": customer, "role": "viewer", **by_staff(TODAY)}
    ids = {
        "customer": name,
        "resource": f"{name}-gpu",
        "price_list": contract.price_list.code,
        "contract": contract.pk,
        "report": customer.revenue_reports.get().pk,
        "schedule": contract.schedules.get(status="proposed").pk,
        "charge": contract.charges.earliest("id").pk,
        "invoice": unpaid.pk,
        "corrects": unpaid.pk,
        "replaces": unpaid.pk,
        "draft": draft.pk,
        "job": str(job.pk),
        "version": contract.price_list.versions.latest("version").pk,
        "extra": add_extra(contract=contract, description="Set-up", amount=5, **by_staff(TODAY)).pk,
        "write_off": write_off(invoice=part_paid, amount="0.25", reason="A sample.", **by_staff(TODAY)).pk,
        "receipt": receive_payment(
            customer=customer, amount="0.25", invoices=[part_paid], **by_staff(TODAY)
        ).pk,
        "promotion": grant_promotion(
            customer=customer, amount="0.01", reason="Welcome", **by_staff(TODAY)
        ).pk,
        "exchange_rate": set_exchange_rate(currency="EUR", day=START, rate=1, **by_staff()).pk,
        "transfer": waiting_transfer(f"{name} paid", NOW).pk,
        "member": members.add_member(email=f"member@{name}.example", **newcomer).pk,
        "invitation": members.invite(email=f"guest@{name}.example", **newcomer).pk,
        "endpoint": endpoint.pk,
        "delivery": customer.deliveries.earliest("id").pk,
    }
    return Account(contract, api, ids)


@cache
def schema():
    return Client().get("/api/v1/schema").json()


def operations():
    """(method, path, operation) for everything in the served schema."""
    for path, item in schema()["paths"].items():
        for method, operation in item.items():
            yield method.upper(), path[1:], operation


def body_fields(operation):
    for media in operation.get("requestBody", {}).get("content", {}).values():
        if name := media["schema"].get("$ref", "").rpartition("/")[2]:
            return schema()["components"]["schemas"][name]["properties"]
    return {}


def query_fields(operation):
    return [parameter["name"] for parameter in operation["parameters"] if parameter["in"] == "query"]


def path_fields(path):
    return re.findall(r"\{(\w+)\}", path)


def sound_call(path, operation, ids):
    """The path and body of a call that succeeds with a full key."""
    name = operation["operationId"]
    if name in ("issue_invoice", "discard_draft"):
        ids = ids | {"invoice": ids["draft"]}
    if name == "withdraw_extra":
        ids = ids | {"charge": ids["extra"]}
    reason, prices = {"reason": "A sample."}, {"prices": per_unit(cpu="2")}
    event = {"transaction_id": "1", "external_subscription_id": ids["customer"], "code": "cpu"}
    event["properties"] = {"value": 1}
    bodies = {
        "/events": {"event": event},
        "/events/batch": {"events": [event]},
        "create_customer": {"external_id": "new"},
        "change_customer": {"address": "1 Sample Street"},
        "set_spend_alert": {"amount": None},
        "withdraw_tax": {"starts_on": "2026-01-01"},
        "create_resource": {"code": "new"},
        "create_price_list": {"code": "new", "currency": "USD", **prices},
        "publish_prices": prices,
        "open_contract": {
            "customer": ids["customer"],
            "price_list": ids["price_list"],
            "starts_on": "2026-01-01",
        },
        "set_usage": {"days": [{"day": "2025-03-01", "usage": {"cpu": "2"}}]},
        "set_daily_revenue": {"days": [{"day": "2025-03-01", "amount": "2"}]},
        "report_revenue": {"function": {"form": "rates", "base": "0", "rates": {"cpu": "4"}}},
        "give_revenue_total": {"since": "2025-03-04", "until": "2025-04-01", "amount": "2"},
        "ask_for_costs": {"monthly_costs": "2"},
        "read_table": {"file": b"cpu,revenue\n0,0\n1,3\n"},
        "start_import": {"file": REVENUE_FILE, "customer": ids["customer"]},
        "start_customer_import": {"file": b"external_id,name\nnew,Sample New\n"},
        "start_trial": {"file": REVENUE_FILE},
        "keep_trial": {"external_id": "new"},
        "backtest": {"schemes": ["steady"]},
        "price_day": {"usage": {"cpu": "1"}},
        "add_extra": {"description": "Set-up", "amount": "5"},
        "set_exchange_rate": {"currency": "EUR", "day": "2025-03-02", "rate": "1.1"},
        "import_exchange_rates": {"file": b"Date,USD,\n2025-03-03,1.05,\n"},
        "upload_logo": {"file": b"GIF89a\1\0\1\0\0\0\0,\0\0\0\0\1\0\1\0\0\2\2D\1\0;"},
        "import_bank_file": {"file": BANK_FILE},
        "assign_transfer": {"customer": ids["customer"]},
        "dismiss_transfer": reason,
        "dismiss_usage": reason,
        "pause_reminders": {"paused": True},
        "receive_payment": {"amount": "1"},
        "grant_promotion": {"amount": "1", **reason},
        **dict.fromkeys(
            ["reinstate", "write_off", "reverse_payment", "reverse_promotion", "reverse_write_off"], reason
        ),
        "add_member": {"email": "new@sample.example"},
        "invite": {"email": "new@sample.example"},
        "change_member": {"role": "owner"},
        "create_endpoint": {"url": "https://sample.example/hook"},
        **dict.fromkeys(
            ["reject_schedule", "void_invoice", "credit_invoice", "resolve_delivery", "bill_again"], reason
        ),
    }
    return path.format(**ids), bodies.get(name, bodies.get(f"/{path}"))
