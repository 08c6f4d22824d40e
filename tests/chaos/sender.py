"""A client of the API that sends each request again until it is answered."""

import time
from threading import Event, Thread

import requests

PATIENCE_SECONDS = 300


class Sender(Thread):
    """Calls `step` five times a second at most, until `stopping` is set."""

    def __init__(self, url, key, days, random):
        super().__init__(daemon=True)
        self.api, self.key, self.days, self.random = f"{url}/api/v1", key, days, random
        self.customers = []
        self.steps = self.retries = 0
        self.error = None
        self.stopping = Event()

    def run(self):
        try:
            while not self.stopping.wait(0.2):
                self.step()
                self.steps += 1
        except Exception as error:
            self.error = error

    def newest(self):
        """The customers that the worker is billing. Late usage for all would make each fault slower than the last."""
        return self.customers[-8:]

    def send(self, method, route, body=None, headers=(), allow=()):
        headers = {"Authorization": f"Bearer {self.key}", **dict(headers)}
        deadline = time.monotonic() + PATIENCE_SECONDS
        while True:
            try:
                reply = requests.request(
                    method, f"{self.api}/{route}", json=body, headers=headers, timeout=30
                )
            except requests.RequestException:
                pass
            else:
                if reply.status_code < 500:
                    assert reply.ok or reply.status_code in allow, reply.text
                    return reply
            assert time.monotonic() < deadline, "the web server never came back"
            self.retries += 1
            time.sleep(0.2)
