"""The refusal of something that may be asked for again later."""

import math
from datetime import timedelta

from customers.common.errors import Refused


class Throttled(Refused):
    def __init__(self, wait: timedelta, why: str = "Too many attempts.") -> None:
        self.retry_after = math.ceil(wait.total_seconds())
        minutes = math.ceil(self.retry_after / 60)
        super().__init__(f"{why} Try again in {minutes} minute{'s' if minutes > 1 else ''}.")
