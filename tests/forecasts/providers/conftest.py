"""A server on loopback that stands in for every provider."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest

from forecasts.feeds import Feeds, remote
from tests.support import MIDNIGHT, make_site


class Replay(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.calls = []
        self.now = MIDNIGHT
        self.called, self.may_answer = threading.Event(), threading.Event()
        self.may_answer.set()
        self.answer(b"")

    def answer(self, body, status=200, headers=None):
        self.reply = (status, headers or {}, body if isinstance(body, bytes) else json.dumps(body).encode())

    def feeds(self, *feeds, cache_dir=None, **site_keys):
        """A site that reads each of the feeds' series as a price, which allows any value."""
        address = [{"url": self.url + feed["url"]} if "url" in feed else {"base_url": self.url} for feed in feeds]
        devices = {
            name: {"type": "supply", "bus": "power", "import_price": name} for feed in feeds for name in feed["series"]
        }
        named = {f"web{at or ''}": feed | address[at] for at, feed in enumerate(feeds)}
        return Feeds(make_site(devices, feeds=named, **site_keys), cache_dir)

    def refresh(self, feeds, now):
        self.now = now
        feeds.refresh(now)
        return feeds.health(now)[0]


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        address = urlsplit(self.path)
        self.server.calls.append((address.path, dict(parse_qsl(address.query)), self.headers))
        self.server.called.set()
        self.server.may_answer.wait(60)
        status, headers, body = self.server.reply
        self.send_response(status)
        for name, value in {"Content-Length": str(len(body)), **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    with Replay() as replay:
        fetch = remote.fetch

        def only_here(request, timeout):
            if not request.url.startswith(replay.url + "/"):
                pytest.fail("a test may call its own server only")
            return fetch(request, timeout)

        monkeypatch.setattr(remote, "fetch", only_here)
        monkeypatch.setattr(remote, "wall_clock", lambda: replay.now)
        monkeypatch.setenv("no_proxy", "*")
        for variable in ("SOLCAST_API_KEY", "ENTSOE_TOKEN", "MY_KEY"):
            monkeypatch.setenv(variable, "made-up/s3cret+key")
        replay.handle_error = lambda *_: None
        threading.Thread(target=replay.serve_forever, args=(0.01,), daemon=True).start()
        yield replay
        replay.may_answer.set()
        replay.shutdown()
