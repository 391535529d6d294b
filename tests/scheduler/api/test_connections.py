"""The real server on loopback, with clients that do not cooperate."""

import asyncio
import http.client
import resource
import socket
import threading
import time
from contextlib import ExitStack, suppress

import pytest
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

from scheduler.api import connections
from scheduler.api.access import Address
from scheduler.api.server import HttpServer, bind
from tests.scheduler.daemon.harness import SITE, DaemonProcess, eventually

GET = b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n"
POST = b"POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9000\r\n\r\n"


class Served:
    """Answers with the body's length; `/held` only once it is released, and `/large` with 30 MB."""

    def __init__(self, stack):
        self.stack, self.holding, self.release = stack, threading.Event(), threading.Event()
        listener = stack.enter_context(bind(Address("127.0.0.1", 0)))
        self.address, server = listener.getsockname(), HttpServer(self, listener)
        server.start()
        stack.callback(server.close)

    async def __call__(self, scope, receive, send):
        with suppress(ClientDisconnect):
            body = await Request(scope, receive).body()
            while scope["path"] == "/held" and not self.release.is_set():
                self.holding.set()
                await asyncio.sleep(0.01)
            await Response(bytes(30_000_000) if scope["path"] == "/large" else str(len(body)))(scope, receive, send)

    def connect(self, first_bytes=b""):
        client = self.stack.enter_context(socket.create_connection(self.address, timeout=30))
        client.sendall(first_bytes)
        return client


@pytest.fixture
def served():
    with ExitStack() as stack:
        yield Served(stack)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(connections, "SEND_SECONDS", 0.5)
    monkeypatch.setattr(connections, "READ_SECONDS", 0.5)


def answer_on(client):
    answer = http.client.HTTPResponse(client)
    answer.begin()
    return answer.status, answer.read()


def is_closed(client, trickle=b""):
    try:
        client.sendall(trickle)
        client.setblocking(False)
        return client.recv(1) == b""
    except BlockingIOError:
        return False
    except ConnectionError:
        return True


@pytest.mark.parametrize(
    ("first_bytes", "trickle"),
    [(b"", b""), (GET[:-2], b""), (GET[:-2] + b"X: ", b"x"), (POST, b""), (POST, b" "), (POST + bytes(8000), b"")],
    ids=["silent", "half a head", "trickled head", "no body", "trickled body", "most of a body"],
)
@pytest.mark.parametrize("was_used", [False, True])
def test_a_client_that_stalls_is_closed(served, impatient, first_bytes, trickle, was_used):
    client = served.connect()
    if was_used:
        client.sendall(GET)
        assert answer_on(client) == (200, b"0")
    client.sendall(first_bytes)
    assert eventually(lambda: is_closed(client, trickle), 30)


def test_a_client_that_never_reads_its_answer_is_closed(served, impatient):
    client = served.connect(GET.replace(b"/ ", b"/large "))
    client.recv(1, socket.MSG_PEEK)
    for _ in range(2):  # Silent connections measure the server's own time.
        assert served.connect().recv(1) == b""
    with pytest.raises((http.client.IncompleteRead, ConnectionError)):
        answer_on(client)


def test_a_slow_but_steady_body_and_a_slow_answer_outlast_the_timeout(served, impatient):
    held, steady = served.connect(GET.replace(b"/ ", b"/held ")), served.connect(POST)
    for _ in range(30):
        steady.sendall(bytes(300))
        time.sleep(0.04)
    served.release.set()
    assert (answer_on(steady), answer_on(held)) == ((200, b"9000"), (200, b"0"))


def test_at_the_cap_the_longest_silent_gives_way_but_never_one_that_awaits_its_answer(served, monkeypatch):
    monkeypatch.setattr(connections, "most_connections", lambda: 4)
    held = served.connect(GET.replace(b"/ ", b"/held "))
    assert served.holding.wait(30)
    idle = [served.connect() for _ in range(6)]
    assert answer_on(served.connect(GET)) == (200, b"0")
    assert [is_closed(client) for client in idle] == [True] * 4 + [False] * 2
    served.release.set()
    assert answer_on(held) == (200, b"0")


@pytest.mark.parametrize(("chunks", "status", "words"), [(100, 200, b"100"), (101, 400, b"at most 100 chunks")])
def test_the_chunks_of_a_body_are_limited(served, monkeypatch, chunks, status, words):
    monkeypatch.setattr(connections, "MOST_CHUNKS", 100)
    head = POST.replace(b"Content-Length: 9000", b"Transfer-Encoding: chunked")
    answer = answer_on(served.connect(head + b"1\r\n \r\n" * chunks + b"0\r\n\r\n"))
    assert answer[0] == status and words in answer[1]


def test_more_idle_connections_than_descriptors_stop_neither_the_api_nor_an_edit(tmp_path):
    (site := tmp_path / "site.yaml").write_text(SITE)
    with DaemonProcess("run", site, log=tmp_path / "log") as daemon, ExitStack() as stack:
        eventually(daemon.answers)
        daemon.process.rlimit(resource.RLIMIT_NOFILE, (256, 256))
        for _ in range(400):
            stack.enter_context(socket.create_connection(("127.0.0.1", daemon.http.base_url.port), timeout=30))
        site.write_text(SITE.replace("Made-up works", "Edited"))
        eventually(lambda: daemon.answers() and daemon.get("status")["site"] == "Edited")
        assert daemon.http.post("/api/v1/outages", json={"device": "boiler"}).status_code == 200
    assert "Too many open files" not in daemon.log.read_text()
