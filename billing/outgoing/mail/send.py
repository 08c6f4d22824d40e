"""Sending the mail that is due: invoices, one by one or as a digest, and notices."""

import logging
import math
import time
from collections import deque
from contextlib import closing
from datetime import datetime, timedelta
from typing import NamedTuple

from billing.common.pause import is_paused
from billing.models import Sweep
from billing.outgoing.mail.claims import Letter, claim, put_back
from billing.outgoing.mail.server import MailServer

logger = logging.getLogger("waterline.billing")
# A slow server's chunk is claimed anew after this long, well before its retry lets another worker in.
HOLD = timedelta(minutes=2)


class Turn(NamedTuple):
    sent: int
    # Time ran out, and more may be due.
    cut_short: bool


def send_due_mail(*, now: datetime) -> int:
    """Tries all that is due, unless the mail server is down. Returns how many messages went."""
    return send_for(math.inf, now=now).sent


def send_for(seconds: float, *, now: datetime) -> Turn:
    """Send on one connection until the time is up. A crash just after sending can repeat one; none is ever lost."""
    Sweep.mark("mail", now=now)
    start, sent, tried = time.monotonic(), 0, 0
    letters, claimed_at = deque[Letter](), now
    with closing(MailServer()) as server:
        while not server.down:
            elapsed = time.monotonic() - start
            # However slow the server, an invoice and a notice get one try each.
            if elapsed >= seconds and tried >= 2:
                put_back(letters)
                return Turn(sent, cut_short=True)
            # In a long run the clock moves on, or the retries that it plans would be due for others at once.
            clock = now + timedelta(minutes=elapsed // 60)
            if not letters or clock - claimed_at > HOLD:
                put_back(letters)
                letters, claimed_at = deque(() if is_paused() else claim(due_by=now, now=clock)), clock
                if not letters:
                    break
            sent += _send_first(letters, server, clock)
            tried += 1
    return Turn(sent, cut_short=False)


def _send_first(letters: deque[Letter], server: MailServer, now: datetime) -> bool:
    letter = letters.popleft()
    try:
        if message := letter.write():
            server.send(message)
    except Exception as error:
        first = letter.rows[0]
        logger.warning("Mail %s (%s) was not sent: %s", first.pk, first.kind, type(error).__name__)
        for each in (letter, *letters) if server.down else (letter,):
            each.failed(error)
        return False
    letter.done(sent_at=now if message else None)
    return message is not None
