from datetime import datetime
from decimal import Decimal
from itertools import count

import pytest
from django.core.management import call_command

from billing.audit.run import audit
from tests.waterline.api.world import Api


class Provider:
    """Does everything through the API and `waterline_sweep`, for the sample customer acme."""

    def __init__(self, clock):
        self.api, self._clock, self._ids = Api(), clock, count()
        self.at("2025-11-01T00:00Z")

    def at(self, moment):
        self._clock.move_to(datetime.fromisoformat(moment), tick=False)

    def resource(self, code, **details):
        return self.api.ok("POST", "resources", {"code": code, **details})

    def customer(self, time_zone="UTC"):
        self.api.ok("POST", "customers", {"external_id": "acme", "time_zone": time_zone})

    def contract(self, starts_on="2025-11-01", **rates):
        prices = {"rates": {code: {"model": "per_unit", "rate": rate} for code, rate in rates.items()}}
        self.api.ok("POST", "price-lists", {"code": "list", "currency": "USD", "prices": prices})
        terms = {"customer": "acme", "price_list": "list", "starts_on": starts_on}
        return self.api.ok("POST", "contracts", terms)["id"]

    def event(self, type, data, time=None, id=None):
        names = {"specversion": "1.0", "source": "meter", "subject": "acme"}
        return {**names, "id": id or str(next(self._ids)), "type": type, "data": data, "time": time}

    def post(self, *events):
        return self.api("POST", "events", list(events))

    def send(self, *event, **more):
        reply = self.post(self.event(*event, **more))
        assert reply.status_code == 204, reply.text
        return reply

    def set_total(self, day, **usage):
        self.api.ok("POST", "customers/acme/usage", {"days": [{"day": day, "usage": usage}]})

    def sweep(self, moment, *only):
        self.at(moment)
        call_command("waterline_sweep", only=list(only or ["bill"]))

    def usage(self, code):
        """By month and day, with no zeros."""
        rows = self.api.ok("GET", f"customers/acme/usage?resource={code}&limit=1000")["results"]
        return {row["day"][5:]: Decimal(row["quantity"]) for row in rows if Decimal(row["quantity"])}

    def billed(self):
        assert audit().differences == []
        return sum(Decimal(one["total"]) for one in self.api.ok("GET", "invoices?limit=1000")["results"])


@pytest.fixture
def provider(db, time_machine):
    return Provider(time_machine)
