"""A meter that sends events over HTTP, and keeps its own tally of those that were acknowledged."""

from collections import Counter

from tests.chaos.sender import Sender
from tests.factories import noon

BATCH = 50


class Meter(Sender):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.acknowledged, self.usage = [], Counter()

    def step(self):
        choose = self.random.choice
        customers = self.random.sample(self.newest(), 2)
        rows = [
            (f"{self.steps}-{n}", choose(customers), choose(self.days), choose([1, 2, 3]))
            for n in range(BATCH)
        ]
        events = [
            {"specversion": "1.0", "source": "meter", "id": name, "type": "cpu", "subject": customer}
            | {"time": noon(day).isoformat(), "data": {"value": quantity}}
            for name, customer, day, quantity in rows
        ]
        self.send("POST", "events", events, {"Content-Type": "application/cloudevents-batch+json"})
        for name, customer, day, quantity in rows:
            self.acknowledged.append(name)
            self.usage[customer, day] += quantity
