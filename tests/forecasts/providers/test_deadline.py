"""Servers on loopback that never finish, each in its own way."""

import json
import socket
import socketserver
import ssl
import threading
import time
from contextlib import contextmanager, suppress

import pytest

from forecasts.feeds import Feeds
from forecasts.providers.base import FetchError, Request
from forecasts.providers.http import fetch
from tests.forecasts.providers.support import AWATTAR, awattar
from tests.scheduler.daemon.harness import SITE, eventually, self_signed
from tests.scheduler.daemon.rig import Rig
from tests.support import MIDNIGHT, make_site

REDIRECT = b"HTTP/1.1 302 Found\r\nLocation: /again\r\nConnection: close\r\n"


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


@contextmanager
def serving(answer, tls=None):
    """`answer` takes the connection. Gives the address, and an event for when the client has hung up."""
    hung_up = threading.Event()

    def handle(connection, *_):
        with suppress(OSError), tls.wrap_socket(connection, server_side=True) if tls else connection as link:
            link.recv(65536)
            answer(link)
        hung_up.set()

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), handle) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"127.0.0.1:{server.server_address[1]}", hung_up
        server.shutdown()


def trickle(start):
    def answer(connection):
        connection.sendall(start)
        for _ in range(1200):
            connection.sendall(b"a")
            time.sleep(0.05)

    return answer


def slow_redirect(connection):
    time.sleep(0.4)
    connection.sendall(REDIRECT + b"Content-Length: 0\r\n\r\n")


@pytest.mark.parametrize(
    ("scheme", "answer"),
    [
        ("http", trickle(b"HTTP/1.1 200 OK\r\nX-Slow: ")),
        ("http", trickle(b"HTTP/1.1 200 OK\r\nContent-Length: 9999\r\n\r\n")),
        ("http", trickle(b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1;")),
        ("http", slow_redirect),
        ("https", trickle(b"\x16\x03\x03\x3f\xff")),
    ],
    ids=["headers", "body", "chunk header", "redirects", "TLS"],
)
def test_the_timeout_covers_the_whole_request_and_closes_the_connection(scheme, answer):
    with serving(answer) as (address, hung_up):
        with pytest.raises(FetchError, match=r"no complete reply within 1\.5 s") as raised:
            fetch(Request(f"{scheme}://{address}/"), 1.5)
        assert raised.value.is_counted == (scheme == "http")
        assert hung_up.wait(30)


def test_the_timeout_covers_the_lookup_of_the_name(monkeypatch):
    released, returned = threading.Event(), []

    def stuck(*_, **__):
        returned.append(released.wait(60))
        raise socket.gaierror

    monkeypatch.setattr(socket, "getaddrinfo", stuck)
    with pytest.raises(FetchError, match="no complete reply"):
        fetch(Request("http://localhost/"), 0.5)
    assert not returned
    released.set()


def test_redirects_end_and_their_bodies_are_not_read():
    with serving(trickle(REDIRECT + b"\r\n")) as (address, _), pytest.raises(FetchError, match="more than 5 times"):
        fetch(Request(f"http://{address}/"), 30)


def test_a_redirect_is_followed():
    answers = iter([REDIRECT + b"\r\n", b"HTTP/1.1 200 OK\r\n\r\nthere"])
    with serving(lambda connection: connection.sendall(next(answers))) as (address, _):
        assert fetch(Request(f"http://{address}/"), 30).body == b"there"


def test_tls_works_with_a_trusted_certificate_only(tmp_path, monkeypatch):
    certificate, key = self_signed(tmp_path)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    with serving(lambda link: link.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok"), context) as (address, _):
        with pytest.raises(FetchError, match="certificate was not accepted"):
            fetch(Request(f"https://{address}/"), 30)
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        assert fetch(Request(f"https://{address}/"), 30).body == b"ok"


def test_other_providers_go_on_while_one_hangs(server):
    def prices(connection):
        body = json.dumps(awattar([100] * 9)).encode()
        connection.sendall(b"HTTP/1.1 200 OK\r\n\r\n" + body)

    server.may_answer.clear()
    with serving(prices) as (address, _), pytest.MonkeyPatch.context() as patch:
        patch.setattr("forecasts.feeds.remote.fetch", fetch)
        slow = AWATTAR | {"base_url": server.url, "timeout": "2min"}
        quick = AWATTAR | {"base_url": f"http://{address}", "series": {"y": {}}}
        feeds = Feeds(
            make_site(
                {"grid": {"type": "supply", "bus": "power", "import_price": "y"}}, feeds={"slow": slow, "quick": quick}
            )
        )
        for now in (MIDNIGHT, MIDNIGHT + 3600):
            eventually(lambda now=now: feeds.refresh(now, wait=False) or feeds.health(now)[1].age_seconds == 0)
        assert server.called.wait(60) and feeds.is_fetching
        assert len(server.calls) == 1


def test_the_daemon_reads_its_files_while_a_provider_hangs(server, tmp_path):
    def write(kw):
        (tmp_path / "load.csv").write_text(f"time,spare\n2027-01-15T00:00Z,{kw}\n2027-01-15T01:00Z,{kw}\n")

    write(1)
    server.may_answer.clear()
    web = f"{{type: awattar, country: de, base_url: '{server.url}', timeout: 2min, series: {{price: {{}}}}}}"
    rig = Rig(tmp_path, f"{SITE}  web: {web}\n  file: {{type: file, path: load.csv}}\n")
    feeds = rig.daemon.status.feeds
    rig.service._refresh_feeds()
    assert server.called.wait(60) and not rig.service.feeds_were_read
    write(250)
    eventually(lambda: rig.service._refresh_feeds() or feeds.series("spare", 0, 2**33).values[0] == 250)
    assert feeds.is_fetching
    server.may_answer.set()
    eventually(lambda: rig.service.feeds_were_read)
