"""`steadyhub forecast` and `steadyhub calibrate`."""

import json
from datetime import date

import numpy as np
import pytest

from config.errors import InputError
from config.loader import load_site
from forecasts.calibration import coverage_of
from forecasts.feeds import Feeds, PushedForecast
from scheduler.cli.calibrate import calibrate
from scheduler.cli.forecast import forecast
from tests.forecasts.feeds.support import write
from tests.support import SWAP_PARK, steadyhub

SITE = """
format: 1
name: Made up
timezone: UTC
currency: EUR
buses: {power: {carrier: electricity}}
devices:
  grid: {type: supply, bus: power, import_price: 0.2}
  load: {type: load, bus: power, demand_kw: load_kw, shed_price: 10}
feeds:
  meter:
    type: file
    path: forecast.csv
"""


def test_forecast_prints_one_object_that_can_be_pushed():
    result = steadyhub("forecast", SWAP_PARK / "site.yaml", "--date", "2027-01-15", "--json")
    document = json.loads(result.stdout)
    assert (len(document["times"]), document["times"][1]) == (24, "2027-01-15T01:00:00+08:00")
    assert document["series"]["wind_kw"][:2] == [820, 860]
    assert list(PushedForecast.model_validate(document).as_series()["wind_kw"].values[:2]) == [820, 860]


def test_forecast_names_missing_hours():
    result = steadyhub("forecast", SWAP_PARK / "site.yaml", "--date", "2027-01-16", "--json")
    assert (result.returncode, result.stdout) == (2, "")
    assert "missing for 2027-01-16 00:00 to 2027-01-17 00:00" in result.stderr and "Traceback" not in result.stderr


def test_forecast_shows_people_the_day_and_what_was_filled(tmp_path, capsys):
    (tmp_path / "site.yaml").write_text(SITE)
    write(
        tmp_path / "forecast.csv", [None if hour == 5 else f"{1000 + hour},1" for hour in range(24)], "load_kw,[red]x"
    )
    forecast(tmp_path / "site.yaml", "2027-01-15")
    out, err = capsys.readouterr()
    assert ["05:00", "1,005"] in [line.split() for line in out.splitlines()]
    assert "Feed meter" in out and "05:00 to 06:00: load_kw" in err


@pytest.fixture
def folder(tmp_path):
    random = np.random.default_rng(5)
    values = random.uniform(100, 500, (60, 24))
    write(tmp_path / "forecast.csv", values.ravel())
    write(tmp_path / "actual.csv", (values * (1.2 + random.normal(0, 0.05, (60, 1)))).ravel())
    (tmp_path / "site.yaml").write_text(SITE + "    bias: {load_kw: {scale: 0.9}}\n")
    return tmp_path


def test_what_calibrate_prints_can_be_pasted_and_gives_the_coverage_it_reports(folder, capsys):
    arguments = (folder / "site.yaml", folder / "actual.csv", "2027-01-15", "2027-02-13")
    options = {"correct_bias": True, "test_from": "2027-02-14", "test_to": "2027-03-15", "coverage": 0.7}
    calibrate(*arguments, **options, as_json=True)
    document = json.loads(capsys.readouterr().out)
    calibrate(*arguments, **options)
    bias, _, block = capsys.readouterr().out.partition("this key:\n")[2].partition("\n\n")
    (folder / "site.yaml").write_text(SITE + "".join(f"    {line}\n" for line in bias.splitlines()) + block)

    site = load_site(folder / "site.yaml")
    assert site.feeds["meter"].bias["load_kw"].scale == pytest.approx(1.2, abs=0.03)
    sides = [
        {"load_kw": feeds.series("load_kw", 0, 2**40)} for feeds in (Feeds(site), Feeds.from_file(site, arguments[1]))
    ]
    assert 0 < coverage_of(site, *sides, date(2027, 2, 14), date(2027, 3, 15)).joint == document["test"]["joint"] < 1


def test_the_fades_that_calibrate_prints_can_be_pasted_and_keep_what_is_off(folder, capsys):
    # Each day has one error throughout, so at a lead of L hours 1 - L / 24 of it is left: 37% at 15 hours.
    arguments = (folder / "site.yaml", folder / "actual.csv", "2027-01-15", "2027-03-15")
    calibrate(*arguments, correct_bias=True, coverage=0.7)
    [key] = [line for line in capsys.readouterr().out.splitlines() if line.startswith("persistence:")]
    (folder / "site.yaml").write_text(f"{SITE}    {key}\n")
    assert 8 <= Feeds(load_site(folder / "site.yaml")).fade_of("load_kw").total_seconds() / 3600 <= 20

    (folder / "site.yaml").write_text(SITE + "    correction_fade: null\n")
    calibrate(*arguments[:3], "2027-01-30", coverage=0.7, as_json=True)
    found = json.loads(capsys.readouterr().out)["persistence"]
    errors = found["series"]["load_kw"]["rms_error"]
    assert found["feeds"] == {} and errors["fitted"] < errors["present"] == errors["uncorrected"]


@pytest.mark.parametrize(
    ("first", "last", "options", "message"),
    [
        ("15.1.2027", "2027-02-13", {}, "--from.*not a date"),
        ("2027-02-13", "2027-01-15", {}, "is before"),
        ("2026-01-01", "2026-03-01", {}, "2026-01-01 to 2026-03-01: the forecast is missing"),
        ("2027-01-15", "2027-02-13", {"coverage": 90}, "0.9 for 90%"),
        ("2027-01-15", "2027-02-13", {"series": ["laod_kw"]}, "Did you mean 'load_kw'"),
        ("2027-01-15", "2027-02-13", {"test_from": "2027-02-14"}, "both"),
        ("2027-01-15", "2027-02-13", {"test_from": "2027-02-13", "test_to": "2027-03-01"}, "overlaps"),
    ],
)
def test_calibrate_refuses_bad_input(folder, first, last, options, message):
    with pytest.raises(InputError, match=message):
        calibrate(folder / "site.yaml", folder / "actual.csv", first, last, **options)
