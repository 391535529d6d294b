"""Bodies that are huge or out of range, by HTTP and as MQTT payloads."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest
from pydantic import ValidationError

from config.errors import InputError
from forecasts.feeds import PushedForecast
from forecasts.grid import TimeGrid
from scheduler.daemon.inbox import OutageReport, PinRequest
from scheduler.operation.measurement import Measurement
from tests.scheduler.daemon.harness import SITE
from tests.scheduler.daemon.rig import NOON, Rig

MANY = [f"boiler{number}" for number in range(20_000)]
STATION = """\
  station: {type: swap_station, bus: power, initial_batteries: [2, 6], band_time: 1h, chargers: 4, charge_kw: 10,
    discharge_kw: 10, swaps_per_hour: 1, missed_swap_price: 50}
feeds:"""


@pytest.fixture(scope="module")
def unchanged(tmp_path_factory):
    text = SITE.replace("feeds:", STATION).replace("import_kw: 500", "import_kw: 500, peak_charge: {price_per_kw: 1}")
    return Rig(tmp_path_factory.mktemp("inbox"), text)


def refusals(rig, route, body):
    """What HTTP answers, and what MQTT would if the route has a topic."""
    payload = json.dumps(body).encode()
    answer = rig.http.post(f"/api/v1/{route}", content=payload)
    assert answer.status_code == 422
    yield answer.json()["detail"]
    if take := rig.service.inbox.topics().get(route):
        with pytest.raises(InputError) as caught:
            take(payload)
        yield str(caught.value)


def pushed(values, start=NOON, seconds=60):
    return {"times": [start + seconds * at for at in range(len(values))], "series": {"power_kw": values}}


@pytest.mark.parametrize(
    ("route", "body", "words"),
    [
        ("measurements", {"power_kw": dict.fromkeys(MANY, 1)}, "'boiler0' is not one of the site's devices. Did you"),
        ("measurements", {"out": ["boiler"] * 20_000 + MANY}, "'boiler0' is not one"),
        ("measurements", {"out": ["x" * 100_000]}, "xxx...' is not one"),
        ("measurements", {"soc": dict.fromkeys(MANY, 0.5) | {"last": 55}}, "soc.last: must be at most 1"),
        ("forecasts", {"times": [NOON], "series": {name: [1] for name in MANY}}, "series.boiler0: no device reads"),
        ("forecasts", {"times": [NOON], "series": {"x" * 100_000: []}}, "xxx...' has 0 values"),
        ("forecasts", pushed([9, -9] * 5000), "is -9 but must be from 0"),
        ("outages", dict.fromkeys(MANY, 1) | {"device": "boiler"}, "boiler0: Extra"),
        ("pins", dict.fromkeys(MANY, 1) | {"device": "boiler", "kw": 1}, "boiler0: Extra"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_refusal_names_the_first_few_faults(unchanged, route, body, words):
    for text in refusals(unchanged, route, body):
        assert words in text.splitlines()[0]
        assert len(text.splitlines()) <= 20 and len(text) < 5000


@pytest.mark.parametrize(
    ("kind", "body"),
    [
        *((Measurement, {field: dict.fromkeys(MANY, "x")}) for field in Measurement.model_fields),
        (Measurement, {"out": [[]] * 20_000}),
        (Measurement, {"batteries": {"station": [-1] * 5000}}),
        (PushedForecast, {"times": ["x"] * 20_000, "series": {"a": ["x"] * 20_000} | dict.fromkeys(MANY)}),
        *((kind, dict.fromkeys(MANY)) for kind in (Measurement, OutageReport, PinRequest)),
    ],
)
def test_checking_stops_soon_after_the_first_fault(kind, body):
    with pytest.raises(ValidationError) as caught:
        kind.model_validate(body)
    assert caught.value.error_count() < 200


def test_nothing_is_lost_of_a_large_sound_body():
    readings = {name: float(number) for number, name in enumerate(MANY)}
    assert Measurement.model_validate_json(json.dumps({"power_kw": readings})).power_kw == readings
    assert PushedForecast.model_validate(dict.fromkeys(MANY) | pushed([7])).series == {"power_kw": (7,)}


def test_unknown_names_are_refused_while_the_scheduler_is_busy(unchanged):
    with ThreadPoolExecutor(1) as pool, unchanged.daemon.adjusting():
        assert pool.submit(unchanged.post, "measurements", out=MANY).result(30).status_code == 422


@pytest.mark.parametrize(
    "time", ["0001-01-01T00:00Z", "0001-01-01T00:00+14:00", "9999-12-31T23:59:59-12:00", -62135596800, -1e10, 1e30]
)
def test_a_time_out_of_range_is_refused_wherever_it_stands(unchanged, time):
    for route, body, place in [
        ("measurements", {"time": time, "soc": {"battery": 0.5}}, "time"),
        ("measurements", {"since": time, "series": {"power_kw": 1}}, "since"),
        ("outages", {"device": "boiler", "until": time}, "until"),
        ("pins", {"device": "boiler", "kw": 1, "until": time}, "until"),
        ("forecasts", {"times": [time], "series": {"power_kw": [None]}}, "times.0"),
    ]:
        assert all(text.startswith(f"{place}: ") for text in refusals(unchanged, route, body))


@pytest.mark.parametrize("number", [1e308, -1e308, 1e13, 10**400, float("nan"), float("inf")], ids=lambda n: str(n)[:6])
def test_a_number_out_of_range_is_refused_wherever_it_stands(unchanged, number):
    names = {"soc": "battery", "power_kw": "grid", "series": "power_kw"}
    names |= {"month_peak_kw": "grid", "discharged_today_kwh": "battery"}
    for route, body, place in [
        *(("measurements", {field: {name: number}}, field) for field, name in names.items()),
        ("measurements", {"batteries": {"station": [1, number]}}, "batteries"),
        ("measurements", {"co2_today_kg": number}, "co2_today_kg"),
        ("pins", {"device": "boiler", "kw": number}, "kw"),
        ("forecasts", pushed([number]), "series.power_kw"),
        ("forecasts", pushed([1]) | {"step": f"{number}d"}, "step"),
    ]:
        assert all(text.startswith(place) for text in refusals(unchanged, route, body)), body


def test_a_number_too_long_to_parse_is_refused(unchanged):
    answer = unchanged.http.post("/api/v1/measurements", content=f'{{"co2_today_kg": {"9" * 5000}}}')
    assert answer.status_code == 422 and "number" in answer.json()["detail"]


def test_a_query_out_of_range_is_refused(unchanged):
    queries = ["schedules/day_ahead?date=0001-01-01", "schedules/day_ahead?date=9999-12-31", f"runs?limit={10**30}"]
    assert [unchanged.http.get(f"/api/v1/{query}").status_code for query in queries] == [422] * 3


def test_every_gap_of_a_finely_pushed_series_is_filled_and_its_noise_is_told_as_one_stretch(tmp_path):
    rig = Rig(tmp_path, SITE.replace("{type: profile, series: {power_kw: 100}}", "{type: push, series: [power_kw]}"))
    assert rig.post("forecasts", **pushed([-1, None, 120, None] * 1000, seconds=1)).status_code == 200
    forecast = rig.daemon.status.feeds.forecast(TimeGrid((int(NOON), int(NOON) + 3600), "UTC"), NOON)
    assert forecast.series["power_kw"] == pytest.approx([60])  # 0, 60, 120, 60
    clipped = next(note.text for note in forecast.notes if note.kind == "clipped")
    assert "2027-01-15 12:00 to 13:00: power_kw is just below zero" in clipped


def test_of_too_many_pushed_values_the_oldest_give_way_but_none_that_lies_ahead(tmp_path, monkeypatch):
    monkeypatch.setattr("forecasts.feeds.pushed.MOST_HELD", 10)
    rig = Rig(tmp_path)
    for body in (pushed([50] * 8, NOON - 480), pushed([60] * 7)):
        assert rig.post("forecasts", **body).status_code == 200
    assert all("limit of 10 values" in text for text in refusals(rig, "forecasts", pushed([70] * 4, NOON + 420)))
    held = rig.daemon.status.feeds.series("power_kw", int(NOON) - 480, int(NOON) + 660).values.tolist()
    assert (held.count(50), held.count(60), held.count(70)) == (3, 7, 0)
