"""`init`, `check` and `schema`."""

import json
import shutil
from datetime import date, timedelta

import pytest
from typer.testing import CliRunner

from config.errors import InputError
from config.examples import example_names, example_site
from config.loader import load_site
from forecasts.feeds import Feeds
from forecasts.grid import TimeGrid
from scheduler.cli.main import app
from scheduler.offline.checking import check_site
from tests.support import CASES, steadyhub


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.fixture
def site(tmp_path):
    shutil.copytree(CASES / "tiny-2", tmp_path, dirs_exist_ok=True)
    return tmp_path / "site.yaml"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize("name", example_names())
def test_every_example_passes_its_check_where_it_is_written(tmp_path, name):
    written = json.loads(invoke("init", tmp_path / "new site", "--example", name, "--json"))
    assert json.loads(invoke("check", written["site"], "--json"))["ok"]
    assert (tmp_path / "new site" / "site.schema.json").read_text() == invoke("schema")


@pytest.mark.parametrize(("day", "hours"), [(date(2024, 3, 31), 23), (date(2031, 10, 26), 25), (date(2048, 2, 29), 24)])
def test_the_starter_has_its_series_on_any_date(day, hours):
    site = load_site(example_site("starter"))
    forecast = Feeds(site).forecast(TimeGrid.of_day(day, site.timezone, timedelta(hours=1)))
    assert [len(values) for values in forecast.series.values()] == [hours] * 4


def test_init_overwrites_nothing_and_then_writes_nothing(tmp_path):
    (tmp_path / "forecast.csv").write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        invoke("init", tmp_path, "--example", "swap-park")
    with pytest.raises(InputError, match="cannot be written"):
        invoke("init", tmp_path / "forecast.csv")
    with pytest.raises(InputError, match="Did you mean 'swap-park'"):
        invoke("init", tmp_path, "--example", "swappark")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("forecast.csv", "mine")]


def test_unknown_series_come_in_the_same_list_as_faults_of_the_schema(site):
    edit(site, "demand_kw: heat_kw, shed_price: 1", "demand_kw: heat_kw, shed_price: -1")
    edit(site, "bus: power, import_kw: 130, import_price: price", "bus: pwer, imprt_kw: 130, import_price: prize")
    done = steadyhub("check", site, "--json")
    found = [(problem["line"], problem["fix"]) for problem in json.loads(done.stdout)["problems"]]
    meant = [(10, f"Did you mean {name!r}?") for name in ("import_kw", "power", "price")]
    assert (done.returncode, found) == (2, [*meant, (29, "Write zero or more.")])
    assert len(done.stderr.splitlines()) == 4


def test_other_commands_name_the_line_of_a_missing_series(site):
    edit(site, "import_price: price", "import_price: prize")
    with pytest.raises(InputError, match=r"site.yaml:10: devices.grid.import_price: .*Did you mean 'price'"):
        invoke("forecast", site, "--date", "2027-01-15")


def test_a_faulty_file_is_named_and_its_series_are_not_called_unknown(site):
    edit(site.with_name("forecast.csv"), "T01:00:00Z,56", "T01:00:00Z,5six")
    with pytest.raises(InputError) as caught:
        check_site(site)
    assert [(problem.line, problem.cause) for problem in caught.value.problems] == [(3, "'5six' is not a number")]


def test_a_missing_file_is_named(site):
    edit(site, "forecast.csv", "forcast.csv")
    with pytest.raises(InputError, match=r"forcast.csv: no such file. Did you mean 'forecast.csv'"):
        check_site(site)


def test_a_site_that_is_only_planned_is_checked_against_its_history(site):
    edit(
        site,
        "feeds:\n  forecast: {type: file, path: forecast.csv}",
        "planning: {history: forecast.csv, discount_rate: 0.05}",
    )
    with pytest.raises(InputError, match="no whole day"):
        check_site(site)
    with site.with_name("forecast.csv").open("a") as file:
        file.writelines(f"2027-01-15T{hour:02}:00:00Z,80,50,0.1\n" for hour in range(4, 24))
    assert "24 rows of 1h from 2027-01-15 00:00+00:00" in invoke("check", site)
    edit(site.with_name("forecast.csv"), "heat_kw", "warmth")
    with pytest.raises(InputError, match=r"site.yaml:29: .*'heat_kw': forecast.csv has no such column"):
        check_site(site)


def test_an_unused_bus_is_only_a_warning(site):
    edit(site, "buses:\n", "buses:\n  steam: {carrier: heat}\n")
    assert [warning.place for warning in check_site(site).warnings] == ["buses.steam"]


def test_check_names_the_keys_that_would_save_money_until_they_are_stated(site):
    def places(path):
        return [saving["place"] for saving in json.loads(invoke("check", path, "--json"))["savings"]]

    assert places(example_site("starter")) == []
    assert places(site) == ["schedule.day_ahead", "devices.chp.commitment", "devices.battery", "devices.tank"]
    assert "`end_soc: auto`" in invoke("check", site)
    edit(site, "day_ahead: {", "day_ahead: {objective: worst_case, ")
    assert "schedule.day_ahead" not in places(site)
    assert places(example_site("winter-stress")) == ["schedule"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("capacity_kw: 300}", "capacity_kw: 300, start_delay: 1h}", ["devices.boiler.start_delay", "commitment"]),
        ("end_soc: auto  ", "end_soc: 0.05  ", ["devices.battery", "`end_soc` is 0.05", "`min_soc` 0.1"]),
        ("export_kw: 150", "imbalance: {buy_price: 0.1, sell_price: 0.2}", ["devices.grid.imbalance", "`sell_price`"]),
    ],
)
def test_a_misplaced_or_impossible_setting_is_named(tmp_path, old, new, words):
    edit(path := shutil.copyfile(example_site("starter"), tmp_path / "site.yaml"), old, new)
    with pytest.raises(InputError) as raised:
        check_site(path)
    assert [word for word in words if word not in str(raised.value)] == []
