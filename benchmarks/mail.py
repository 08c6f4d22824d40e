"""Sending all queued mail, with its PDFs, through a real Celery worker to a mail server on loopback."""

from dataclasses import asdict, dataclass
from socketserver import StreamRequestHandler, ThreadingTCPServer
from threading import Lock, Thread

from benchmarks.billing_run import Run, day_run, timed_sweep
from benchmarks.site import Site
from billing.models.notice import Notice
from billing.tasks import send_mail


@dataclass
class MailRun(Run):
    messages: int
    connections: int


def mail_run(site: Site, *, processes: int = 2) -> MailRun:
    """On the database in use: from the sweep's message until the last is marked as sent. Notices go too."""
    waiting = Notice.objects.exclude(due_at=None)
    invoices = waiting.filter(kind=Notice.INVOICE).count()

    def done() -> bool:
        return sink.messages >= invoices and not waiting.exists()

    with _Sink() as sink:
        Thread(target=sink.serve_forever, daemon=True).start()
        env = {"EMAIL_URL": f"smtp://127.0.0.1:{sink.server_address[1]}"}
        try:
            run = timed_sweep(site, send_mail, done, processes=processes, env=env)
        finally:
            sink.shutdown()
    return MailRun(**asdict(run), messages=sink.messages, connections=sink.connections)


def mail_figures(site: Site, database: str) -> dict[str, float]:
    """Bills a day on a copy of `database`, and mails it with one process and with two."""
    day_run(site, database, processes=2)
    site.use_copy("scratch", "billed")
    runs = []
    for processes in (1, 2):
        site.use_copy("billed")
        runs.append(mail_run(site, processes=processes))
    one, two = runs
    return {
        "mails_a_second": one.messages / one.seconds,
        "mail_two_processes_vs_one": one.seconds / two.seconds,
        "mails_a_connection": two.messages / two.connections,
        "mail_worker_mib": max(one.worker_mib, two.worker_mib),
    }


class _Sink(ThreadingTCPServer):
    """Counts messages and drops them. aiosmtpd reads line by line, and would take much of the machine."""

    daemon_threads = True

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), _Session)
        self.messages, self.connections, self.counting = 0, 0, Lock()


class _Session(StreamRequestHandler):
    server: _Sink

    def handle(self) -> None:
        with self.server.counting:
            self.server.connections += 1
        self.wfile.write(b"220 Sink\r\n")
        for line in self.rfile:
            if line.upper().startswith(b"DATA"):
                self.wfile.write(b"354 Go on\r\n")
                self._take_message()
            self.wfile.write(b"221 Bye\r\n" if line.upper().startswith(b"QUIT") else b"250 OK\r\n")

    def _take_message(self) -> None:
        end = b""
        while end != b"\r\n.\r\n":
            if not (block := self.connection.recv(1 << 17)):
                return
            end = (end + block[-5:])[-5:]
        with self.server.counting:
            self.server.messages += 1
