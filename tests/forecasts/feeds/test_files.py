from datetime import date, timedelta

import pytest

from config.errors import InputError
from config.loader import load_site
from forecasts.feeds import Feeds
from forecasts.grid import TimeGrid
from tests.forecasts.feeds.support import DEVICES, HOUR, PRICED, PV, file_feeds, grid, kinds, write
from tests.support import MIDNIGHT, make_site, shared


def test_a_column_is_renamed_and_converted_and_wins_over_a_column_of_that_name(tmp_path):
    feeds = {
        "all": {"type": "file", "path": write(tmp_path / "all.csv", [9, 9], "price")},
        "market": {
            "type": "file",
            "path": write(tmp_path / "market.csv", [100, -50], "Price [EUR/MWh]"),
            "series": {"price": {"column": "Price [EUR/MWh]", "scale": 0.001, "offset": 0.04}},
        },
    }
    assert Feeds(make_site(PRICED, feeds=feeds)).forecast(grid(2)).series["price"] == pytest.approx([0.14, -0.01])


def test_converting_one_column_does_not_lose_the_others(tmp_path):
    path = write(tmp_path / "f.csv", ["100,5", "200,6"], "price,load_kw")
    series = file_feeds(path, DEVICES | PRICED, series={"price": {"scale": 0.001}}).forecast(grid(2)).series
    assert [*series["price"], *series["load_kw"]] == pytest.approx([0.1, 0.2, 5, 6])


def test_missing_hours_are_named_in_local_time_once_for_all_series(tmp_path):
    path = write(tmp_path / "f.csv", ["1,1"] * 3 + [None] * 3 + ["1,1"] * 3, "price,load_kw")
    with pytest.raises(InputError) as raised:
        file_feeds(path, DEVICES | PRICED, timezone="Europe/Berlin").forecast(grid(10))
    (problem,) = raised.value.problems
    assert problem.file == str(path)
    assert "price, load_kw missing for 2027-01-15 04:00 to 07:00, 2027-01-15 10:00 to 11:00" in problem.cause


def test_an_unknown_series_gets_the_nearest_name(tmp_path):
    feeds = file_feeds(write(tmp_path / "f.csv", [1, 2], "laod_kw"))
    for now in (None, MIDNIGHT):
        with pytest.raises(InputError, match=r"devices\.load\.demand_kw.*'load_kw'.*Did you mean 'laod_kw'"):
            feeds.forecast(grid(2), now)
    assert len(feeds.problems()) == 1


def test_one_file_replaces_all_feeds(tmp_path):
    site = make_site(DEVICES, feeds={"gone": {"type": "file", "path": tmp_path / "gone.csv"}})
    assert list(Feeds.from_file(site, write(tmp_path / "f.csv", [3, 4])).forecast(grid(2)).series["load_kw"]) == [3, 4]
    with pytest.raises(InputError, match=r"gone\.csv"):
        Feeds(site).forecast(grid(2))
    with pytest.raises(InputError, match=r"other\.csv"):
        Feeds.from_file(site, tmp_path / "other.csv")


def test_a_small_negative_reading_is_zero_and_a_large_one_is_refused(tmp_path):
    found = file_feeds(write(tmp_path / "f.csv", [-2, 300], "pv_kw"), PV).forecast(grid(2))
    assert (list(found.series["pv_kw"]), kinds(found)) == ([0, 300], ["clipped"])
    feeds = file_feeds(write(tmp_path / "g.csv", [100, -200, 300], "pv_kw"), PV)
    with pytest.raises(InputError, match=r"pv_kw is -200 but must .* 01:00 to 02:00"):
        feeds.forecast(grid(3))
    assert list(feeds.forecast(grid(3), MIDNIGHT).series["pv_kw"]) == [100, 200, 300]


@pytest.mark.parametrize("efficiency", [0, 93, -0.5])
def test_a_stores_efficiency_must_be_above_zero_and_at_most_one(tmp_path, efficiency):
    store = {"type": "storage", "bus": "power", "capacity_kwh": 1, "c_rate": 1, "initial_soc": 0}
    devices = {"store": store | {"charge_efficiency": "eta", "discharge_efficiency": 1}}
    with pytest.raises(InputError, match="above 0 and at most 1"):
        file_feeds(write(tmp_path / "f.csv", [0.9, efficiency], "eta"), devices).forecast(grid(2))


def test_bias_is_corrected_but_zero_stays_zero(tmp_path):
    path = write(tmp_path / "f.csv", [0, 2, 100], "pv_kw")
    feeds = file_feeds(path, PV, bias={"pv_kw": {"scale": 1.5, "offset": -10}})
    assert list(feeds.forecast(grid(3)).series["pv_kw"]) == [0, 0, 140]
    with pytest.raises(InputError, match=r"bias\.pv_kv.*Did you mean 'pv_kw'"):
        file_feeds(path, PV, bias={"pv_kv": {"scale": 1.5}}).forecast(grid(3))


def test_a_backup_gives_only_what_the_others_lack(tmp_path):
    feeds = {
        "usual": {"type": "profile", "backup": True, "series": {"load_kw": 50}},
        "meter": {"type": "file", "path": write(tmp_path / "f.csv", [1, 2])},
    }
    found = Feeds(make_site(DEVICES, feeds=feeds)).forecast(grid(4))
    assert list(found.series["load_kw"]) == [1, 2, 50, 50]
    assert [(note.kind, note.feed, note.start) for note in found.notes] == [("backup", "usual", MIDNIGHT + 2 * HOUR)]


def test_a_real_export_keeps_both_prices_of_the_repeated_hour():
    path = shared("data/exports/smard-prices-2024.csv")
    column = next(cell for cell in path.read_text("utf-8-sig").split("\n")[0].split(";") if "Deutschland" in cell)
    feeds = file_feeds(path, PRICED, timezone="Europe/Berlin", series={"price": {"column": column, "scale": 0.001}})
    prices = feeds.forecast(TimeGrid.of_day(date(2024, 10, 27), "Europe/Berlin", timedelta(hours=1))).series["price"]
    assert len(prices) == 25
    assert prices[2:4] == pytest.approx([0.08223, 0.08043])


@pytest.mark.parametrize(("case", "year", "faulty"), [("baltic-park", 2024, {"power_kw"}), ("campus", 2016, set())])
def test_a_year_of_real_series_raises_only_its_known_fault(case, year, faulty):
    site = load_site(shared(f"cases/{case}/site.yaml"))
    whole = TimeGrid.of_day(date(year, 1, 2), site.timezone, timedelta(hours=1), timedelta(days=364))
    assert {note.series for note in Feeds(site).forecast(whole).notes} == faulty
