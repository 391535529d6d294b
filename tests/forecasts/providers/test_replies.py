"""Each provider's request, units and stamps: on made-up replies, then on recorded ones."""

import json
import re
from datetime import datetime

import numpy as np
import pytest
from pydantic import ValidationError

from config.providers import BIDDING_ZONES, EntsoeFeed
from forecasts.spans import FOREVER, covered
from tests.forecasts.feeds.support import DAY, HOUR, grid
from tests.forecasts.providers.support import (
    AWATTAR,
    ENERGY_CHARTS,
    ENTSOE,
    FORECAST_SOLAR,
    OPEN_METEO,
    PANELS,
    SOLCAST,
    URL,
    awattar,
    entsoe,
    weather,
)
from tests.support import MIDNIGHT, shared


def fetched(server, feed, body, **site_keys):
    server.answer(body)
    feeds = server.feeds(feed, **site_keys)
    health = server.refresh(feeds, MIDNIGHT)
    assert health.status != "failed", health.reason
    return feeds.series("x", 0, FOREVER)


def recorded(name):
    return shared(f"data/providers/{name}").read_bytes()


def at(text):
    return int(datetime.fromisoformat(text).timestamp())


def approx(values):
    return pytest.approx(values, nan_ok=True)


def test_awattar(server):
    series = fetched(server, AWATTAR | {"series": {"x": {"scale": 1.19, "offset": 0.1}}}, awattar([100, -50]))
    assert series.on_grid(grid(2)) == approx([0.219, 0.0405])
    window = {"start": str(1000 * (MIDNIGHT - DAY)), "end": str(1000 * (MIDNIGHT + 4 * DAY))}
    assert server.calls[0][:2] == ("/v1/marketdata", window)


def test_another_currency_needs_its_rate(server):
    assert fetched(server, AWATTAR | {"exchange_rate": 7.5}, awattar([100]), currency="DKK").values == approx([0.75])
    assert "exchange_rate" in server.refresh(server.feeds(AWATTAR, currency="DKK"), MIDNIGHT).reason


def test_energy_charts_with_a_change_of_step_a_null_and_a_gap(server):
    minutes = [0, 60, 120, 135, 150, 165, 180, 240, 255]
    prices = [10, 20, 30, 40, None, 60, 70, 80, 90]
    body = {"unix_seconds": [MIDNIGHT + 60 * minute for minute in minutes], "price": prices, "unit": "EUR / MWh"}
    expected = [10] * 4 + [20] * 4 + [30, 40, np.nan, 60, 70, np.nan, np.nan, np.nan, 80, 90, np.nan]
    assert fetched(server, ENERGY_CHARTS, body).on_grid(grid(19, minutes=15)) * 1000 == approx(expected)
    assert (server.calls[0][0], server.calls[0][1]["bzn"]) == ("/price", "DE-LU")


def test_entsoe_repeats_omitted_points_to_the_periods_end_and_keeps_the_first_sequence(server):
    body = entsoe(("A03", 2, 15, {1: 999}), ("A03", 1, 30, {1: 10, 3: -20}))
    assert fetched(server, ENTSOE, body).on_grid(grid(5, minutes=30)) == approx([0.01, 0.01, -0.02, -0.02, np.nan])
    query = server.calls[0][1]
    assert (query["in_Domain"], query["periodStart"], query["periodEnd"]) == (
        "10Y1001A1001A82H",
        "202701140000",
        "202701190000",
    )
    assert fetched(server, ENTSOE, entsoe(("A01", 1, 60, {1: 10}))).on_grid(grid(2)) == approx([0.01, np.nan])


def test_zone_codes_pass_their_check_character_and_a_slip_does_not():
    for code in BIDDING_ZONES.values():
        assert EntsoeFeed.model_validate(ENTSOE | {"zone": code}).zone == code
    with pytest.raises(ValidationError, match="EIC"):
        EntsoeFeed.model_validate(ENTSOE | {"zone": "10Y1001A1001A83H"})


def test_solcast_stamps_mark_the_end(server):
    row = {"pv_estimate": 5, "pv_estimate10": 2, "period_end": "2027-01-15T01:00:00.0000000Z", "period": "PT30M"}
    series = fetched(server, SOLCAST | {"series": {"x": {"estimate": "low"}}}, {"forecasts": [row]})
    assert series.on_grid(grid(3, minutes=30)) == approx([np.nan, 2, np.nan])
    path, _, headers = server.calls[0]
    assert (path, headers["Authorization"]) == ("/rooftop_sites/ab-12/forecasts", "Bearer made-up/s3cret+key")


def test_forecast_solar_keeps_the_energy_and_fills_the_night(server):
    stamps = ["2027-01-15 08:30:00", "2027-01-15 09:00:00", "2027-01-15 10:00:00", "2027-01-15 10:15:00"]
    result = {
        "watts": dict(zip(stamps, [0, 4000, 8000, 0], strict=True)),
        "watt_hours_period": dict(zip(stamps, [0, 1000, 6000, 1000], strict=True)),
    }
    series = fetched(server, FORECAST_SOLAR, {"result": result, "message": {"info": {"timezone": "Europe/Amsterdam"}}})
    assert series.on_grid(grid(24, MIDNIGHT - HOUR)) == approx([0] * 8 + [1, 6, 1] + [0] * 13)
    assert server.calls[0][0] == "/estimate/52.16/4.47/30/-45/10"


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ({"type": "heating", "balance_c": 15, "kw_per_degree": 10, "base_kw": 5}, [105, 30, np.nan]),
        ({"type": "cooling", "balance_c": 15, "kw_per_degree": 10}, [0, 25, np.nan]),
        ({"type": "temperature", "scale": 0.1, "offset": 3}, [3.5, 4.5, np.nan]),
        # At the hub 2, 8, 20 and 30 m/s: nothing, 485/1701 of the rating, all of it, and shut down.
        ({"type": "wind", "rated_kw": 1701, "hub_height_m": 40, "shear": 0.5}, [242.5, 1093, 850.5]),
        ({"type": "wind", "rated_kw": 100, "hub_height_m": 10, "power_curve": {2: 0, 12: 100}}, [10, 50, 90]),
    ],
)
def test_open_meteo_turns_weather_into_kw(server, model, expected):
    body = weather(temperature_2m=("°C", [0, 10, 20, None]), wind_speed_10m=("km/h", [3.6, 14.4, 36, 54]))
    assert fetched(server, OPEN_METEO | {"series": {"x": model}}, body).on_grid(grid(3)) == approx(expected)
    assert server.calls[0][1]["timeformat"] == "unixtime"


def test_open_meteo_irradiance_belongs_to_the_hour_before_its_stamp(server):
    pytest.importorskip("pvlib")
    light = ("W/m²", [0, 500, 0])
    # With no wind, 500 W/m² warm the cells by 20 degrees, to the 25 at which panels are rated.
    body = weather(
        MIDNIGHT + 11 * HOUR,
        shortwave_radiation=light,
        diffuse_radiation=light,
        temperature_2m=("°C", [5] * 3),
        wind_speed_10m=("m/s", [0] * 3),
    )
    feed = OPEN_METEO | {"series": {"x": {"type": "pv", **PANELS, "tilt": 0, "losses": 0.1}}}
    assert fetched(server, feed, body).on_grid(grid(2, MIDNIGHT + 11 * HOUR)) == approx([4.5, 0])


def test_any_url_gives_csv_or_json(server):
    feed = URL | {"url": "/data?from={start}&to={end_date}&key=${MY_KEY}", "headers": {"X-Key": "${MY_KEY}"}}
    body = b"time;v\n15.01.2027 01:00;1,5\n15.01.2027 02:00;2,5\n"
    assert fetched(server, feed, body, timezone="Europe/Berlin").on_grid(grid(2)) == approx([1.5, 2.5])
    _, query, headers = server.calls[0]
    assert query == {"from": "2027-01-14T00:00:00Z", "to": "2027-01-19", "key": "made-up/s3cret+key"}
    assert headers["X-Key"] == "made-up/s3cret+key"
    rows = [{"time": "2027-01-15T00:00Z", "v": 3}, {"time": "2027-01-15T01:00Z", "v": 4}]
    assert fetched(server, URL | {"records": "a.b"}, {"a": {"b": rows}}).on_grid(grid(2)) == approx([3, 4])


@pytest.mark.parametrize(
    ("feed", "name", "start", "hours", "first"),
    [
        (AWATTAR, "awattar/marketdata_de.json", "2025-08-02T05:00Z", 17, 0.0847),
        (ENTSOE, "entsoe/DE_60M_15M_overlap.xml", "2024-10-05T22:00Z", 48, 0.06704),
        (SOLCAST, "solcast/forecasts.json", "2024-12-26T17:00Z", 48.5, 0),
        (OPEN_METEO, "open-meteo/hourly.json", "2026-03-02T00:00+01:00", 71, 2.75),
        (OPEN_METEO | {"step": "15min"}, "open-meteo/minutely_15.json", "2025-02-24T00:00+01:00", 71.75, -15.35),
    ],
)
def test_recorded_replies_cover_their_period(server, feed, name, start, hours, first):
    series = fetched(server, feed, recorded(name))
    assert covered(series) == [(at(start), at(start) + hours * HOUR)]
    assert series.values[0] == approx(first)


def test_recorded_energy_charts(server):
    series = fetched(server, ENERGY_CHARTS, body := recorded("energy-charts/price_hourly.json"))
    assert series.on_grid(grid(48, 1733785200)) * 1000 == approx(json.loads(body)["price"])


@pytest.mark.parametrize(("name", "days"), [("BE_60M", 1), ("BE_60M_15M_mix", 3)])
def test_recorded_entsoe_days_are_whole(server, name, days):
    series = fetched(server, ENTSOE, body := recorded(f"entsoe/{name}.xml"))
    assert (series.ends - series.starts).sum() == days * DAY
    for period in body.decode().split("<Period>")[1:]:
        end = at(re.search("<end>(.*?)<", period)[1])
        last_price = float(re.findall("<price.amount>(.*?)<", period)[-1])
        assert series.on_grid(grid(1, end - 900, 15)) == approx([last_price / 1000])


@pytest.mark.parametrize("name", ["estimate_public", "estimate_personal"])
def test_recorded_forecast_solar_matches_its_own_daily_totals(server, name):
    series = fetched(server, FORECAST_SOLAR, body := recorded(f"forecast-solar/{name}.json"))
    for day, watt_hours in json.loads(body)["result"]["watt_hours_day"].items():
        assert series.on_grid(grid(24, at(f"{day}T00:00+02:00"))).sum() == approx(watt_hours / 1000)


@pytest.mark.parametrize(
    ("name", "step", "day"), [("hourly", "1h", "2026-03-02"), ("minutely_15", "15min", "2025-02-24")]
)
def test_recorded_sunshine_reaches_east_panels_before_west_ones(server, name, step, day):
    pytest.importorskip("pvlib")
    body, two_days = recorded(f"open-meteo/{name}.json"), grid(48, at(f"{day}T00:00+01:00"))
    place = {key: json.loads(body)[key] for key in ("latitude", "longitude")}
    centres = []
    for facing in ("east", "west"):
        feed = OPEN_METEO | place | {"step": step, "series": {"x": {"type": "pv", **PANELS, "facing": facing}}}
        power = fetched(server, feed, body).on_grid(two_days).reshape(2, 24).mean(axis=0)
        assert not power[:6].any() and not power[20:].any() and 2 < power.max() < 10
        centres.append(np.average(np.arange(24) + 0.5, weights=power))
    # At 15° east, and this time of year, the sun is highest at 12:13.
    assert centres[0] < 12.21 + (15 - place["longitude"]) / 15 < centres[1]


@pytest.mark.parametrize(
    ("feed", "name", "status", "reason"),
    [
        (AWATTAR, "awattar/empty.json", 200, "no values"),
        (AWATTAR, "awattar/error_500.json", 500, "must be a valid date"),
        (ENTSOE, "entsoe/no_matching_data.xml", 200, "no prices are published"),
        (ENTSOE, "entsoe/no_matching_data.xml", 400, "no prices are published"),
        (FORECAST_SOLAR, "forecast-solar/error_429.json", 429, "Rate limit"),
    ],
)
def test_recorded_errors_are_explained(server, feed, name, status, reason):
    server.answer(recorded(name), status)
    health = server.refresh(server.feeds(feed), MIDNIGHT)
    assert health.status == "failed" and reason in health.reason
