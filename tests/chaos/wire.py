"""The connection between the site and Postgres: a relay on a private socket, which can be cut."""

import socket
import time
from contextlib import suppress
from threading import Event, Thread

from psycopg.conninfo import conninfo_to_dict, make_conninfo

COMMITTED = b"C\x00\x00\x00\x0bCOMMIT\x00"  # Postgres's answer to a commit


class Wire:
    def __init__(self, folder, url):
        parts = conninfo_to_dict(url)
        name = f".s.PGSQL.{parts['port']}"
        self.url = make_conninfo(url, host=str(folder))
        self._server = f"{parts['host']}/{name}"
        self._listener = socket.socket(socket.AF_UNIX)
        self._listener.bind(str(folder / name))
        self._listener.listen(64)
        self._open, self._down = set(), False
        self._losing, self._lost = None, Event()
        Thread(target=self._accept, daemon=True).start()

    def cut(self, seconds):
        """End every connection, and take no new one for a while."""
        self._down = True
        _end(*self._open.copy())
        time.sleep(seconds)
        self._down = False

    def lose_a_commit(self, who):
        """The next commit of `who` goes through, and its connection ends before it hears so."""
        self._lost.clear()
        self._losing = who
        assert self._lost.wait(120), f"the {who} committed nothing"

    def _accept(self):
        while True:
            Thread(target=self._relay, args=[self._listener.accept()[0]], daemon=True).start()

    def _relay(self, client):
        with client, socket.socket(socket.AF_UNIX) as server, suppress(OSError):
            if self._down:
                return
            server.connect(self._server)
            self._open.add(client)
            server.sendall(greeting := client.recv(2**16))
            asking = Thread(target=self._copy, args=[client, server], daemon=True)
            asking.start()
            self._copy(server, client, greeting)
            asking.join()
        self._open.discard(client)

    def _copy(self, source, target, greeting=b""):
        with suppress(OSError):
            while data := source.recv(2**16):
                who = self._losing
                if who and COMMITTED in data and f"application_name\0{who}\0".encode() in greeting:
                    self._losing = None
                    self._lost.set()
                    break
                target.sendall(data)
        _end(source, target)


def _end(*sockets):
    for each in sockets:
        with suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)
