"""Stand-ins on loopback for Stripe, Lago and a webhook receiver, keeping each one's documented rules."""

import hmac
import json
import time
from base64 import b64encode
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from select import select
from threading import Event, Lock, Thread
from unittest import mock
from urllib.parse import parse_qsl, unquote, urlsplit

# No test waits this long, and no slow machine reaches it: see `Fake.hurrying`.
TIMEOUT = 60
STALL_SECONDS = 10


def iso(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat()


class Fake:
    def __init__(self):
        self.faults, self.days_passed, self.closing, lock = [], 0, Event(), Lock()
        self.stalled = Event()
        self.on_stall = self.stalled.set
        fake = self

        class Handler(BaseHTTPRequestHandler):
            def answer(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
                with lock:
                    fake.stall = False
                    status, reply, headers = fake.respond(
                        self.command, urlsplit(self.path), self.headers, body
                    )
                    stall = fake.stall
                if stall:
                    fake.on_stall()
                    fake.closing.wait(STALL_SECONDS)
                with suppress(OSError):
                    self.send_response(status)
                    for name, value in headers.items():
                        self.send_header(name, value)
                    self.end_headers()
                    self.wfile.write(json.dumps(reply).encode())

            do_GET = do_POST = answer

            def log_message(self, *_):
                pass

        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server.server_port}"

    def hurrying(self, getresponse):
        """A client's TIMEOUT runs out as soon as its request has been stored and stalls."""

        def hurried(client):
            if client.port == self.server.server_port and client.sock.gettimeout() == TIMEOUT:
                while not select([client.sock], [], [], 0.01)[0]:
                    if self.stalled.is_set():
                        self.stalled.clear()
                        client.sock.settimeout(0.001)
                        break
            return getresponse(client)

        return hurried

    def __enter__(self):
        self.hurry = mock.patch.object(
            HTTPConnection, "getresponse", self.hurrying(HTTPConnection.getresponse)
        )
        self.hurry.start()
        Thread(target=self.server.serve_forever, args=[0.01]).start()
        return self

    def __exit__(self, *_):
        self.hurry.stop()
        self.closing.set()
        self.server.shutdown()
        self.server.server_close()

    def now(self):
        return time.time() + self.days_passed * 86400

    def fail_next(self, fault):
        self.faults.append(fault)

    def pass_days(self, days):
        self.days_passed += days

    def write(self, store):
        fault = self.faults.pop(0) if self.faults else None
        if fault == "rate limit":
            return 429, {"error": {"message": "Slow down"}}, {"X-RateLimit-Reset": "600"}
        reply = None if fault == "error before storing" else store()
        self.stall = fault == "timeout after storing"
        return (500, {"error": {"message": "Oops"}}, {}) if fault and fault.startswith("error") else reply


class Stripe(Fake):
    account, api_key, webhook_secret = "cus_sample", "sk_test_sample", "whsec_sample"

    def __init__(self):
        super().__init__()
        self.items, self.keys, self.invoices, self.subscriptions, self.page_size = [], {}, {}, [], 2
        self.reads, self.made = 0, 0
        self.settings = {"api_key": self.api_key, "api_url": self.url, "timeout": TIMEOUT}

    def amounts(self):
        return [Decimal(item["amount"]) / 100 for item in self.items]

    def respond(self, method, url, headers, body):
        if headers["Authorization"] != f"Bearer {self.api_key}":
            return self.error(401, f"Invalid API Key provided: {headers['Authorization']}")
        path = url.path.split("/")[2:]
        if method == "GET":
            self.reads += 1
            return self.read(path, dict(parse_qsl(url.query)))
        key = headers["Idempotency-Key"]
        if key in self.keys and self.now() - self.keys[key][0] < 86400:
            _, first_body, (status, reply, _) = self.keys[key]
            if dict(parse_qsl(body)) != dict(parse_qsl(first_body)):
                return self.error(400, "This key was used with other parameters", "idempotency_error")
            return status, reply, {"Idempotent-Replayed": "true"}
        reply = self.write(lambda: self.change(path, dict(parse_qsl(body))))
        if reply[0] != 429:
            self.keys[key] = self.now(), body, reply
        return reply

    def read(self, path, query):
        match path:
            case ["invoiceitems"] if "invoice" in query:
                found = self.items_on(query["invoice"])
            case ["invoiceitems"]:
                found = [item for item in self.items if item["date"] >= int(query["created[gte]"])]
            case ["subscriptions"]:
                found = self.subscriptions
            case ["invoices"]:
                found = [
                    {key: value for key, value in each.items() if key != "payments"}
                    for each in self.invoices.values()
                    if query.get("status") in (None, each["status"])
                ]
            case ["invoices", name]:
                hidden = () if "expand[0]" in query else ("payments",)
                return (
                    200,
                    {key: value for key, value in self.invoices[name].items() if key not in hidden},
                    {},
                )
        return self.page(found[::-1], path, query)

    def change(self, path, given):
        match path:
            case ["invoiceitems"]:
                return self.store(given)
            case ["invoices"]:
                invoice = self.draft(given)
                if given.get("pending_invoice_items_behavior") == "include":
                    self.attach(invoice, self.items_on(None))
            case ["invoices", name, _] if self.invoices[name]["status"] != "draft":
                return self.error(400, "This invoice is already finalized")
            case ["invoices", name, "add_lines"]:
                invoice, ids = self.invoices[name], set(given.values())
                items = [item for item in self.items_on(None) if item["id"] in ids]
                if len(items) < len(ids) or len(items) + len(self.items_on(name)) > 250:
                    return self.error(400, "An item is on an invoice already, or there are more than 250")
                self.attach(invoice, items)
            case ["invoices", name, "finalize"]:
                invoice = self.finalize(self.invoices[name])
                invoice["auto_advance"] = given.get("auto_advance") == "true"
        return 200, invoice, {}

    def store(self, given):
        amount = int(given["amount"])
        if given["customer"] != self.account:
            return self.error(400, "No such customer")
        if amount % {"kwd": 10, "ugx": 100, "isk": 100}.get(given["currency"], 1):
            return self.error(400, "Invalid amount")
        item = {
            "id": f"ii_{self.made}",
            "object": "invoiceitem",
            "amount": amount,
            "currency": given["currency"],
            "date": int(self.now()),
            "invoice": None,
            "tax_behavior": given.get("tax_behavior"),
            "period": {end: int(given.get(f"period[{end}]", self.now())) for end in ("start", "end")},
            "metadata": self.metadata(given),
        }
        self.items.append(item)
        self.made += 1
        return 200, item, {}

    def metadata(self, given):
        return {name[9:-1]: value for name, value in given.items() if name.startswith("metadata[")}

    def items_on(self, invoice_id):
        return [item for item in self.items if item["invoice"] == invoice_id]

    def draft(self, given):
        name = f"in_{len(self.invoices)}"
        self.invoices[name] = {
            **{
                "id": name,
                "object": "invoice",
                "customer": self.account,
                "status": "draft",
                "attempt_count": 0,
            },
            **{"number": None, "hosted_invoice_url": None, "latest_revision": None, "given": given},
            **{"currency": given.get("currency", "usd"), "metadata": self.metadata(given)},
        }
        return self.invoices[name]

    def attach(self, invoice, items):
        for item in items:
            item["invoice"] = invoice["id"]

    def finalize(self, invoice):
        name = invoice["id"]
        invoice["total"] = sum(item["amount"] for item in self.items_on(name))
        # Too little to collect goes to the customer's balance.
        invoice["status"] = "open" if invoice["total"] >= 50 else "paid"
        invoice["number"], invoice["hosted_invoice_url"] = f"SAMPLE-{name[3:]}", f"https://pay.example/{name}"
        return invoice

    def close_period(self):
        """As a subscription does."""
        invoice = self.draft({})
        self.attach(invoice, self.items_on(None))
        return self.finalize(invoice)

    def become(self, invoice, status):
        invoice.update({"status": "open", "attempt_count": 1} if status == "failed" else {"status": status})

    def webhook(self, invoice, *, secret=webhook_secret, age=0):
        """The body and headers."""
        body = json.dumps({"object": "event", "type": "invoice.updated", "data": {"object": invoice}})
        moment = int(time.time()) - age
        signature = hmac.digest(secret.encode(), f"{moment}.{body}".encode(), "sha256").hex()
        return body, {"Stripe-Signature": f"t={moment},v1={signature}"}

    def page(self, found, path, query):
        """Only a few at a time, so that paging is needed."""
        ids, size = [each["id"] for each in found], self.page_size
        rest = found[ids.index(query["starting_after"]) + 1 :] if "starting_after" in query else found
        listed = {
            "object": "list",
            "url": f"/v1/{path[0]}",
            "data": rest[:size],
            "has_more": len(rest) > size,
        }
        return 200, listed, {}

    def error(self, status, message, kind="invalid_request_error"):
        return status, {"error": {"type": kind, "message": message}}, {}


class Lago(Fake):
    """With `clickhouse`, today's events cannot be looked up yet, and a duplicate needs the same timestamp too."""

    account, api_key, webhook_secret = "sub/sample", "lago-sample", "hmac-sample"

    def __init__(self, clickhouse=False):
        super().__init__()
        self.events, self.clickhouse, self.period_start, self.metric = [], clickhouse, 0, "waterline"
        self.field, self.currency, self.recurring, self.charge = "days", "USD", False, {"invoiceable": True}
        self.fees, self.invoices, self.has_payment_provider = [], {}, True
        self.checkouts = 0
        self.settings = {"api_key": self.api_key, "api_url": self.url, "timeout": TIMEOUT}

    def amounts(self):
        return [
            Decimal(event["precise_total_amount_cents"]) / 100
            for event in self.events
            if (event["code"], event["external_subscription_id"]) == (self.metric, self.account)
            and event["timestamp"] >= self.period_start
            and event["properties"]["days"]
        ]

    def respond(self, method, url, headers, body):
        if headers["Authorization"] != f"Bearer {self.api_key}":
            return 401, {}, {}
        kind, _, name = url.path.removeprefix("/api/v1/").partition("/")
        if kind == "invoices":
            return self.invoice(*name.split("/"))
        if kind == "fees":
            return self.page(dict(parse_qsl(url.query)))
        if method == "POST":
            return self.write(lambda: self.store(json.loads(body)["event"]))
        for event in self.events if kind == "events" else []:
            if event["transaction_id"] == name and not (self.clickhouse and event["day"] == self.days_passed):
                return 200, {"event": event | {"timestamp": iso(event["timestamp"])}}, {}
        if kind == "billable_metrics":
            metric = {"aggregation_type": "sum_agg", "field_name": self.field, "recurring": self.recurring}
            return 200, {"billable_metric": metric}, {}
        if kind == "subscriptions" and unquote(name) == self.account:
            charges = [{"billable_metric_code": self.metric, "charge_model": "dynamic"} | self.charge]
            subscription = {
                "status": "active",
                "current_billing_period_started_at": iso(self.period_start),
                "plan": {"amount_currency": self.currency, "charges": charges},
            }
            return 200, {"subscription": subscription}, {}
        return 404, {}, {}

    def store(self, event):
        same = ["transaction_id", "timestamp"] if self.clickhouse else ["transaction_id"]
        if any(all(event[name] == stored[name] for name in same) for stored in self.events):
            return 422, {"error_details": {"transaction_id": ["value_already_exist"]}}, {}
        self.events.append(event | {"day": self.days_passed})
        return 200, {"event": event}, {}

    def page(self, query):
        """One at a time, so that paging is needed."""
        assert (query["external_subscription_id"], query["billable_metric_code"]) == (
            self.account,
            self.metric,
        )
        page = int(query["page"])
        meta = {"next_page": page + 1 if page < len(self.fees) else None}
        return 200, {"fees": self.fees[page - 1 : page], "meta": meta}, {}

    def invoice(self, name, action=None):
        if action is None:
            return 200, {"invoice": self.invoices[name]}, {}
        self.checkouts += 1
        if not self.has_payment_provider:
            return 422, {"error_details": {"base": ["no_linked_payment_provider"]}}, {}
        return 200, {"invoice_payment_details": {"payment_url": f"https://pay.example/{name}"}}, {}

    def close_period(self, end=None):
        """By default, with the second of the latest event as its last."""
        end = end or max(event["timestamp"] for event in self.events) + 1
        start, self.period_start = self.period_start, end
        return self.issue({"from_date": iso(start), "to_date": iso(end - 1)})

    def issue(self, fee, **details):
        name = f"in_{len(self.invoices)}"
        self.fees.append(fee | {"lago_invoice_id": name})
        self.invoices[name] = {
            **{"lago_id": name, "number": f"SAMPLE-{name[3:]}", "invoice_type": "subscription"},
            **{"status": "finalized", "payment_status": "pending", **details},
        }
        return self.invoices[name]

    def become(self, invoice, status):
        payment = {"payment_status": "succeeded" if status == "paid" else status}
        invoice.update({"status": "voided"} if status == "void" else payment)

    def webhook(self, invoice, *, secret=webhook_secret):
        """The body and headers. Only a new invoice comes with its subscriptions."""
        new = (invoice["status"], invoice["payment_status"]) == ("finalized", "pending")
        told = invoice | ({"subscriptions": [{"external_id": self.account}]} if new else {})
        kind = "invoice.created" if new else "invoice.payment_status_updated"
        body = json.dumps({"webhook_type": kind, "object_type": "invoice", "invoice": told})
        return body, {
            "X-Lago-Signature": b64encode(hmac.digest(secret.encode(), body.encode(), "sha256")).decode()
        }


class Receiver(Fake):
    def __init__(self, tls=None):
        super().__init__()
        if tls:
            self.server.socket = tls.wrap_socket(self.server.socket, server_side=True)
            self.url = self.url.replace("http", "https")
        self.requests, self.statuses = [], []

    def respond(self, method, url, headers, body):
        self.requests.append((url.geturl(), dict(headers), body))
        status = self.statuses.pop(0) if self.statuses else 204
        self.stall = status == "stall"
        return 204 if self.stall else status, {}, {"Location": f"{self.url}/moved"}


def through(name):
    """A contract's terms for one of the platforms."""
    return {"issuer": name, "issuer_reference": {"stripe": Stripe, "lago": Lago}[name].account}
