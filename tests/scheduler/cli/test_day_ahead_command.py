"""`steadyhub day-ahead`, as a user runs it. The optima come from a separate implementation."""

import csv
import json
import shutil
import sys
from dataclasses import replace

import pytest

from scheduler.cli.main import main
from tests.support import CASES, SWAP_PARK, shared, steadyhub

TINY = CASES / "tiny-1" / "site.yaml"
DAY = ("--date", "2027-01-15")


@pytest.fixture
def run(monkeypatch, capsys):
    """Runs the command in this process, which saves importing everything again for each test."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["steadyhub", "day-ahead", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        out, err = capsys.readouterr()
        return ending.value.code, out, err

    return run


def result(run, *arguments):
    status, out, err = run(*arguments, "--json")
    assert status == 0, err
    return json.loads(out)


def test_json_is_alone_on_standard_output_and_the_bounds_go_to_standard_error():
    done = steadyhub("day-ahead", TINY, *DAY, "--gap", "1e-6", "--json")
    plan = json.loads(done.stdout)
    assert (done.returncode, plan["status"], plan["commitment"]) == (0, "optimal", {"chp": [1, 1, 0, 1]})
    assert [plan["lower_bound"], plan["upper_bound"], plan["worst_case"]["cost"]] == pytest.approx(
        [342.5138] * 3, abs=1e-3
    )
    assert plan["times"] == [f"2027-01-15T0{hour}:00:00+00:00" for hour in range(4)]
    assert set(plan["worst_case"]) == {"series", "outages", "cost", "shed_kwh"}
    assert set(plan["soc"]) == {"battery", "tank"}
    for bus, surplus in plan["surplus"].items():
        flows = [buses[bus] for buses in plan["dispatch"].values() if bus in buses]
        assert [sum(step) for step in zip(*flows, strict=True)] == pytest.approx(surplus, abs=1e-5)
    assert "342.51" in done.stderr


@pytest.mark.parametrize("method", ["accelerated", "textbook"])
def test_both_methods_reach_the_robust_optimum(run, method):
    plan = result(run, CASES / "tiny-2" / "site.yaml", *DAY, "--gap", "1e-6", "--method", method)
    assert plan["upper_bound"] == pytest.approx(212.5989, abs=1e-3)
    assert (plan["method"], plan["commitment"]) == (method, {"chp": [1, 1, 1, 1]})


@pytest.mark.parametrize(
    ("case", "day", "steps", "optimum"),
    [
        (CASES / "tiny-1", "2027-01-15", 4, 43.7550),
        (CASES / "tiny-2", "2027-01-15", 4, 2.7157),
        (SWAP_PARK, "2027-01-15", 24, 16_666.68),
        ("campus", "2016-01-12", 24, 24_278.02),
        ("campus", "2016-03-13", 23, 12_668.92),
        ("campus", "2016-09-26", 24, 36_485.2),
        ("baltic-park", "2024-03-31", 23, 3_009.03),
        ("baltic-park", "2024-01-05", 24, 25_247.17),
        ("baltic-park", "2024-07-14", 24, 1_711.07),
    ],
)
def test_deterministic_optima(run, case, day, steps, optimum):
    folder = shared(f"cases/{case}") if isinstance(case, str) else case
    plan = result(run, folder / "site.yaml", "--date", day, "--deterministic", "--gap", "1e-7")
    assert len(plan["times"]) == steps
    assert plan["nominal_cost"] == pytest.approx(optimum, rel=5e-6, abs=1e-4)


def test_the_summary_says_what_is_proven_and_what_is_not(run):
    summary = " ".join(run(TINY, *DAY, "--gap", "1e-6")[1].split())
    assert "chp is on 00:00-02:00, 03:00-04:00 (3 h)." in summary
    assert "No case in the uncertainty set costs this plan more than 342.5" in summary
    assert "members of the set only" in summary
    summary = " ".join(run(TINY, *DAY, "--deterministic")[1].split())
    assert "nothing is proven for them" in summary
    assert "orst case" not in summary


def test_a_secure_plan_gives_its_loss_and_the_cost_of_its_cover(run, tmp_path):
    plan = result(run, TINY, *DAY, "--gap", "1e-6", "--objective", "secure", "--out", tmp_path)
    assert (plan["objective"], plan["upper_bound"]) == ("secure", pytest.approx(191.7311, abs=1e-3))
    assert (plan["loss"]["found"], plan["loss"]["proven"]) == (pytest.approx(106.81, abs=5e-3),) * 2
    report = (tmp_path / "report.html").read_text()
    # 191.7311 less the loss is 84.92 under the forecast, against the deterministic 43.755.
    assert "costs 41.17 EUR more than the deterministic plan" in report
    assert "The loss is 106.81 EUR for shed load." in report
    assert "costs this plan more than" not in report


def test_end_levels_that_are_chosen_are_targets_and_are_shown(run, tmp_path):
    """Power is cheap today and dear for days after, so the store should end full."""
    stamps = [f"2027-01-{day}T{hour:02}:00,{0.1 if day == 15 else 0.5}" for day in range(15, 19) for hour in range(24)]
    (tmp_path / "prices.csv").write_text("\n".join(["time,price", *stamps]))
    (site := tmp_path / "site.yaml").write_text("""
format: 1
name: Shop
timezone: UTC
currency: EUR
buses: {power: {carrier: electricity}}
feeds: {market: {type: file, path: prices.csv}}
devices:
  grid: {type: supply, bus: power, import_price: price}
  shop: {type: load, bus: power, demand_kw: 10, shed_price: 2}
  battery: {type: storage, bus: power, capacity_kwh: 100, charge_kw: 50, discharge_kw: 50, initial_soc: 0.2,
    charge_efficiency: 1, discharge_efficiency: 1, end_soc: auto}
""")
    summary = " ".join(run(site, *DAY)[1].split())
    assert "battery is to end at least 100% full" in summary
    assert "Expected cost 32.00 EUR" in summary


def test_a_forecast_file_replaces_the_feeds(run, tmp_path):
    rows = "".join(f"2030-06-01T0{hour}:00:00Z,10,0,0.1\n" for hour in range(4))
    (tmp_path / "other.csv").write_text(f"time,power_kw,heat_kw,price\n{rows}")
    plan = result(run, TINY, "--date", "2030-06-01", "--deterministic", "--forecast", tmp_path / "other.csv")
    assert plan["nominal_cost"] == pytest.approx(4 * 10 * 0.1)


def test_the_site_gives_the_defaults_and_flags_overrule_them(run, tmp_path, monkeypatch):
    import models.robust.day_ahead

    site = shutil.copytree(TINY.parent, tmp_path / "site") / "site.yaml"
    site.write_text(site.read_text().replace("horizon: 4h", "horizon: 4h, gap: 0.2, time_limit_seconds: 777"))
    seen, plan_day = [], models.robust.day_ahead.plan_day
    monkeypatch.setattr(models.robust.day_ahead, "plan_day", lambda *given: seen.append(given[2]) or plan_day(*given))
    result(run, site, *DAY, "--deterministic")
    result(run, site, *DAY, "--deterministic", "--gap", 0, "--time-limit", 555)
    assert [(settings.gap, settings.time_limit) for settings in seen] == [(0.2, 777), (0, 555)]


def test_out_writes_the_schedule_and_names_stay_text(run, tmp_path):
    site = shutil.copytree(TINY.parent, tmp_path / "site") / "site.yaml"
    site.write_text(site.read_text().replace("  chp:", '  "=[b]chp[/i] <i>":'))
    status, summary, _ = run(site, *DAY, "--gap", "1e-6", "--out", tmp_path / "out")
    assert status == 0
    assert "=[b]chp[/i] <i> is on" in summary
    rows = list(csv.DictReader((tmp_path / "out" / "schedule.csv").read_text().splitlines()))
    assert [row["'=[b]chp[/i] <i> on"] for row in rows] == ["1", "1", "0", "1"]
    assert [float(row["power_load into power kW"]) for row in rows] == [-107, -116, -67, -71]
    worst = list(csv.DictReader((tmp_path / "out" / "worst-case.csv").read_text().splitlines()))
    assert [float(row["heat_kw forecast"]) for row in worst] == [90, 59, 49, 87]
    report = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "chp[/i] &lt;i&gt;" in report
    assert "chp[/i] <i>" not in report


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        *((["--gap", value], "--gap") for value in ("nan", "-0.1", "5", "inf", "x")),
        *((["--time-limit", value], "--time-limit") for value in ("nan", "-1", "0", "inf")),
        *((["--date", value], "--date") for value in ("15.01.2027", "2027-02-30", "9999-12-31")),
        (["--date", "2027-01-16"], "2027-01-16"),
        (["--forecast", "absent.csv"], "absent.csv"),
        (["--method", "quick"], "--method"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(run, tmp_path, flags, named):
    status, out, err = run(TINY, *DAY, "--json", "--out", tmp_path / "out", *flags)
    assert (status, out) == (2, "")
    assert named in err
    assert not list(tmp_path.iterdir())


def test_out_never_overwrites_an_input(run, tmp_path):
    forecast = shutil.copy(TINY.parent / "forecast.csv", tmp_path / "schedule.csv")
    status, _, err = run(TINY, *DAY, "--forecast", forecast, "--out", tmp_path)
    assert (status, "would be overwritten" in err) == (2, True)
    assert forecast.read_bytes() == (TINY.parent / "forecast.csv").read_bytes()


def test_a_schedule_that_fails_its_audit_is_withheld(run, tmp_path, monkeypatch):
    import models.robust.day_ahead

    plan_day = models.robust.day_ahead.plan_day

    def unbalanced(*given):
        plan = plan_day(*given)
        dispatch = {**plan.schedule.dispatch, "grid": {"power": plan.schedule.dispatch["grid"]["power"] - 5}}
        return replace(plan, schedule=replace(plan.schedule, dispatch=dispatch))

    monkeypatch.setattr(models.robust.day_ahead, "plan_day", unbalanced)
    status, out, err = run(TINY, *DAY, "--deterministic", "--json", "--out", tmp_path / "out")
    assert (status, out) == (3, "")
    assert "failed its audit" in err
    assert not list(tmp_path.iterdir())
