import base64

import pytest

from config.errors import InputError
from config.messages import MAX_BODY_BYTES
from scheduler.api.access import Access, Address
from tests.scheduler.daemon.harness import SITE, TOKEN
from tests.scheduler.daemon.rig import NOON, Rig

BASIC = "Basic " + base64.b64encode(f"anyone:{TOKEN}".encode()).decode()


@pytest.fixture
def rig(tmp_path):
    return Rig(tmp_path).work()


def test_before_any_run_the_daemon_is_healthy_but_not_ready(tmp_path):
    http = Rig(tmp_path).http
    paths = ["/healthz", "/readyz", "/api/v1/setpoints", "/api/v1/schedules/intraday", "/metrics"]
    assert [http.get(path).status_code for path in paths] == [200, 503, 503, 404, 200]


def test_a_scheduler_that_has_stopped_ticking_is_unhealthy(rig, monkeypatch):
    monkeypatch.setattr("scheduler.daemon.core.STALLED_SECONDS", 0)
    assert rig.http.get("/healthz").status_code == 503


def test_setpoints_and_schedules(rig):
    setpoints = rig.get("setpoints")
    assert (setpoints["time"], setpoints["valid_until"]) == ("2027-01-15T12:00:00+01:00", "2027-01-15T12:05:00+01:00")
    assert setpoints["devices"]["boiler"] == pytest.approx({"gas": -100, "heat": 80})
    for level, steps in (("day_ahead", 12), ("intraday", 16), ("real_time", 12)):
        schedule = rig.get(f"schedules/{level}")
        assert len(schedule["times"]) == steps
        assert schedule["dispatch"]["heat_load"]["heat"] == pytest.approx([-80] * steps)
    rig.later(6 * 60)
    assert rig.get("schedules/day_ahead")["times"][0] == "2027-01-16T00:00:00+01:00"
    assert rig.get("schedules/day_ahead?date=2027-01-15")["times"][0] == "2027-01-15T12:00:00+01:00"


def test_an_outage_dispatches_again_at_once_whatever_the_device_is_called(tmp_path):
    rig = Rig(tmp_path, SITE.replace("boiler:", "'Kessel 1/ü':")).work()
    assert rig.post("outages", device="Kessel 1/ü").status_code == 200
    assert "real_time" in dict(rig.tasks)
    assert rig.work().kw("heat_pump", "heat") == 80
    assert rig.http.delete("/api/v1/outages/Kessel%201%2F%C3%BC").json() == {"was_out": True, "outages": []}
    assert rig.work().kw("Kessel 1/ü", "heat") == 80
    assert rig.http.delete("/api/v1/outages/kettle").status_code == 404


def test_a_pin_holds_for_its_period(rig):
    rig.post("pins", device="heat_pump", kw=30, until="2027-01-15T12:10+01:00")
    assert (rig.work().kw("heat_pump", "heat"), rig.kw("boiler", "heat")) == (30, 50)
    assert rig.later(10).kw("heat_pump", "heat") == 0


def test_readings_in_one_step_are_stored_as_their_mean_and_zero_is_a_reading(rig):
    for kw in (0, 90, 120):
        rig.post("measurements", series={"power_kw": kw}, soc={"battery": kw / 3000})
    (sample,) = rig.store.history("measured")
    assert (sample.start, sample.series, sample.soc) == (NOON, {"power_kw": 70}, {"battery": 0.04})


@pytest.mark.parametrize("time", ["0001-01-01T00:00Z", "1970-01-01T00:00Z", "2027-01-15T10:00Z"])
def test_an_old_reading_never_replaces_a_newer_one(rig, time):
    rig.post("measurements", soc={"battery": 0.8})
    assert rig.post("measurements", time=time, soc={"battery": 0.1}, series={"power_kw": 1}).status_code in (200, 422)
    assert rig.metric("state_of_charge_ratio", device="battery") == pytest.approx(0.8)
    assert rig.later(5).get("runs?troubled=true") == {"runs": []}


def test_shadow_mode_computes_but_publishes_nothing(tmp_path):
    rig = Rig(tmp_path, SITE + "daemon: {shadow: true}").work()
    assert rig.http.get("/api/v1/setpoints").status_code == 409
    assert rig.get("schedules/real_time")["dispatch"]["boiler"]["heat"][0] == pytest.approx(80)


def test_bad_bodies_are_named_and_change_nothing(rig):
    for path, body, words in [
        ("outages", '{"device": "boilr"}', "boiler"),
        ("outages", '{"device": "\\ud800"}', "device"),
        ("outages", '{"device": "boiler", "until": "2020-01-01T00:00Z"}', "until"),
        ("outages", '{"device": "boiler", "until": "9999-12-31T23:59Z"}', "until"),
        ("outages", '{"device": "boiler", "until": "2027-01-16T00:00"}', "timezone"),
        ("outages", '{"device": "boiler", "untill": null}', "untill"),
        ("outages", '{"device": ', "JSON"),
        ("outages", "", "body"),
        ("pins", '{"device": "boiler", "kw": NaN}', "finite"),
        ("measurements", '{"soc": {"battery": 55}}', "0.55"),
        ("measurements", '{"soc": {"battery": 0.1, "tank": 0.5}}', "tank"),
        ("forecasts", '{"times": ["2027-01-15T12:00Z"], "series": {"powr_kw": [1]}}', "power_kw"),
        ("measurements", "[" * 100_000, "body"),
    ]:
        answer = rig.http.post(f"/api/v1/{path}", content=body)
        assert answer.status_code in (400, 422), body[:80]
        assert words in answer.json()["detail"]
    assert (rig.get("outages"), rig.get("pins"), rig.tasks) == ({"outages": []}, {"pins": []}, [])
    assert rig.metric("state_of_charge_ratio", device="battery") == 0.5


def test_a_long_body_is_refused_whether_or_not_it_states_its_length(rig):
    body = b" " * MAX_BODY_BYTES + b"{}"
    assert rig.http.post("/api/v1/measurements", content=body).status_code == 413
    assert rig.http.post("/api/v1/measurements", content=iter([body])).status_code == 413
    assert rig.http.post("/api/v1/measurements", content=body[2:]).status_code == 200


@pytest.mark.parametrize(
    ("listen", "token", "header", "read", "write"),
    [
        ("127.0.0.1:1", None, "Bearer ", 200, 403),
        ("localhost:1", " ", "Bearer  ", 200, 403),
        ("[::1]:1", TOKEN, "", 200, 401),
        ("127.0.0.1:1", TOKEN, f"Bearer {TOKEN}x", 200, 401),
        ("0.0.0.0:1", TOKEN, "", 401, 401),
        ("0.0.0.0:1", TOKEN, "Basic !", 401, 401),
        ("0.0.0.0:1", TOKEN, BASIC, 200, 401),
        ("0.0.0.0:1", TOKEN, f"bearer {TOKEN}", 200, 200),
    ],
)
def test_access(tmp_path, listen, token, header, read, write):
    """Nothing listens: the address only decides the rules."""
    rig = Rig(tmp_path, access=Access.for_address(Address.parse(listen), token))
    rig.http.headers["Authorization"] = header
    assert {rig.http.get(path).status_code for path in ("/metrics", "/api/v1/runs", "/openapi.json")} == {read}
    assert rig.post("outages", device="boiler").status_code == write
    assert rig.http.delete("/api/v1/outages/boiler").status_code == write
    assert rig.http.get("/healthz").status_code == 200


@pytest.mark.parametrize("listen", ["0.0.0.0:8080", "[::]:8080", "plant.example:8080"])
def test_listening_beyond_loopback_needs_a_token(listen):
    with pytest.raises(InputError, match="STEADYHUB_TOKEN"):
        Access.for_address(Address.parse(listen), "")


def test_openapi_describes_the_bodies_and_no_page_needs_the_internet(rig):
    document = rig.http.get("/openapi.json").json()
    assert {"OutageReport", "Measurement", "PushedForecast"} <= document["components"]["schemas"].keys()
    assert document["paths"]["/api/v1/outages"]["post"]["security"]
    assert {rig.http.get(path).status_code for path in ("/docs", "/redoc")} == {404}


def test_every_read_answers_head_as_it_does_get(tmp_path):
    rig = Rig(tmp_path, SITE.replace("import_kw: 500", "imbalance: {buy_price: 0.3, sell_price: 0.1}")).work()
    reads = [path for path, methods in rig.http.get("/openapi.json").json()["paths"].items() if "get" in methods]
    for path in [*reads, "/", "/dashboard/view", "/dashboard/base.css", "/openapi.json"]:
        head, get = (rig.http.request(method, path.replace("{level}", "intraday")) for method in ("HEAD", "GET"))
        assert (head.status_code, head.headers["content-type"]) == (200, get.headers["content-type"]), path
    assert rig.http.head("/api/v1/measurements").status_code == 405
