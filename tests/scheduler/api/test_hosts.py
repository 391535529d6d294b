"""Nothing listens, and no name is looked up: the requests only carry the names."""

import base64

import pytest

from scheduler.api.access import Access
from scheduler.api.hosts import foreign_host
from tests.scheduler.daemon.harness import BEARER, SITE, TOKEN
from tests.scheduler.daemon.rig import Rig


def without_token(rig):
    del rig.http.headers["Authorization"]
    return rig


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    text = SITE + "daemon: {allowed_hosts: [Hub.example, 'bücher.example:8443']}"
    return without_token(Rig(tmp_path_factory.mktemp("hosts"), text))


def status(rig, host, headers=(), path="/api/v1/status"):
    return rig.http.get(path, headers={"Host": host, **dict(headers)}).status_code


def test_names_that_no_page_can_point_here_and_listed_ones_are_served(rig):
    hosts = ["127.0.0.1:8080", "192.0.2.7", "[::1]", "[::1]:80", "LOCALHOST:1", "localhost.", "hub.localhost", ""]
    hosts += ["hub.example", "HUB.example.:9", "xn--bcher-kva.example"]
    assert {host: status(rig, host) for host in hosts} == dict.fromkeys(hosts, 200)


def test_other_names_are_refused_on_every_read_but_the_health_checks(rig):
    hosts = ["other.example", "steadyhub:8080", "127.0.0.1.other.example", "localhost.other.example", "mylocalhost"]
    hosts += ["a.hub.example", "hub.example.other.example", "localhost:80@other.example"]
    assert {host: status(rig, host) for host in hosts} == dict.fromkeys(hosts, 403)
    paths = ["/", "/metrics", "/dashboard/view", "/openapi.json", "/healthz", "/readyz"]
    assert [status(rig, "other.example", path=path) for path in paths] == [403, 403, 403, 403, 200, 503]
    assert rig.http.head("/metrics", headers={"Host": "other.example"}).status_code == 403


@pytest.mark.parametrize(
    ("headers", "expected"),
    [
        (BEARER, 200),
        ({"Authorization": "Basic " + base64.b64encode(f"anyone:{TOKEN}".encode()).decode()}, 200),
        ({"Via": "1.1 Caddy"}, 200),
        ({"Proxy-Name": "front"}, 200),
        ({"Authorization": "Bearer guess"}, 403),
        ({"X-Forwarded-For": "127.0.0.1", "X-Forwarded-Host": "localhost", "X-Real-IP": "127.0.0.1"}, 403),
        ({"Forwarded": "for=127.0.0.1;host=localhost", "Proxy": "front"}, 403),
        ({"User-Agent": "Prometheus/3.5.0"}, 403),
        ({"Sec-Fetch-Site": "same-origin", "Origin": "http://other.example"}, 403),
    ],
)
def test_only_what_a_page_cannot_send_excuses_an_unknown_name(rig, headers, expected):
    assert status(rig, "other.example", headers) == expected


def test_http_1_0_is_no_browser():
    request = {"headers": [(b"host", b"other.example")]}
    assert [foreign_host(request | {"http_version": one}, ()) for one in ("1.0", "1.1")] == [None, "other.example"]


def test_the_refusal_names_the_key_and_setting_it_needs_no_restart(tmp_path):
    rig = without_token(Rig(tmp_path, access=Access()))
    detail = rig.http.get("/metrics", headers={"Host": "hub.example:8080"}).json()["detail"]
    assert "'hub.example'" in detail and "`daemon.allowed_hosts`" in detail
    rig.edit(SITE + "daemon: {allowed_hosts: ['https://hub.example']}")
    assert "daemon.allowed_hosts[0]: expected a host name" in rig.service.site_file.trouble
    rig.edit(SITE + "daemon: {allowed_hosts: [hub.example]}")
    assert status(rig, "hub.example:8080") == 200


def test_beyond_loopback_only_the_token_counts(tmp_path):
    rig = without_token(Rig(tmp_path, SITE + "daemon: {allowed_hosts: [hub.example]}", access=Access(TOKEN, True)))
    assert status(rig, "steadyhub:8080", BEARER, "/metrics") == 200
    assert [status(rig, host, {"Via": "1.1 front"}) for host in ("hub.example", "other.example")] == [401, 401]
    assert status(rig, "other.example") == 401
