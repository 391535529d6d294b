import json

import pytest

from tests.operating import grid, load, store, write_series
from tests.support import steadyhub


@pytest.fixture
def command(tmp_path):
    site = {
        "format": 1,
        "name": "<b>Works</b>",
        "timezone": "UTC",
        "currency": "EUR",
        "buses": {"power": {"carrier": "electricity"}},
        "devices": {"grid": grid(0.1), "battery": store(), "load": load("demand")},
        "feeds": {"forecast": {"type": "file", "path": "forecast.csv"}},
    }
    (tmp_path / "site.yaml").write_text(json.dumps(site))
    write_series(tmp_path / "forecast.csv", {"demand": [40, 60] * 24})
    write_series(tmp_path / "actual.csv", {"demand": [50, 70] * 12})
    common = ("site.yaml", "--actual", "actual.csv", "--from", "2027-01-15", "--hourly", "--state", "state")
    return lambda *flags: steadyhub("backtest", *common, *flags, cwd=tmp_path)


def test_policies_run_in_parallel_and_give_json_and_a_report(command, tmp_path):
    done = command("--to", "2027-01-15", "--json", "--out", "out", "--workers", 2)
    policies = json.loads(done.stdout)["policies"]
    assert list(policies) == ["robust", "deterministic", "rules", "hindsight"]
    assert [one["cost"] for one in policies.values()] == pytest.approx([24 * 60 * 0.1] * 4, abs=0.2)
    assert [one["shed_kwh"] for one in policies.values()] == [0] * 4
    assert [one["proven_share"] for one in policies.values()] == [1, 1, None, 1]
    assert "rules: 1 of 1 days" in done.stderr
    page = (tmp_path / "out" / "backtest.html").read_text()
    assert "&lt;b&gt;Works" in page
    assert "<b>Works" not in page
    assert not list((tmp_path / "state").iterdir())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--to", "2027-01-14"), "is before --from"),
        (("--to", "2027-01-16"), "no outturn of demand for 2027-01-16"),
        (("--to", "2027-01-15", "--coverage", "90"), "--coverage: 90 is not at least 0.5 and below 1"),
        (("--to", "2027-01-15", "--fit-to", "2027-01-14"), "Add --coverage SHARE"),
        (("--to", "2027-01-15", "--sample", "9", "--outages", "o.csv"), "either --outages or --sample"),
        (("--to", "2027-01-15", "--fault", "trip"), "Add --misbehave SEED"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(command, tmp_path, flags, message):
    done = command(*flags, "--out", "out")
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_misbehaving_plant_has_only_the_chosen_faults_and_they_are_counted(command, tmp_path):
    flags = ("--misbehave", 4, "--fault", "trip", "--fault", "noisy", "--policy", "rules", "--out", "out")
    done = command("--to", "2027-01-15", *flags)
    counts = json.loads((tmp_path / "out" / "backtest.json").read_text())["misbehaviour"]["counts"]
    assert list(counts) == ["trip", "noisy"]
    assert f"{sum(counts.values())} unreported fault" in done.stdout
    assert "Unreported faults" in done.stdout
    assert "Unreported faults" in (tmp_path / "out" / "backtest.html").read_text()


def test_a_sample_and_a_coverage_give_the_trade_with_intervals(tmp_path):
    devices = {"grid": grid(0.1, reliability={"failures_per_year": 400, "repair_hours": 3}), "load": load("demand")}
    site = {"format": 1, "name": "Works", "timezone": "UTC", "currency": "EUR", "devices": devices}
    site |= {"buses": {"power": {"carrier": "electricity"}}, "feeds": {"forecast": {"type": "file", "path": "f.csv"}}}
    (tmp_path / "site.yaml").write_text(json.dumps(site))
    write_series(tmp_path / "f.csv", {"demand": [40, 60] * 12 * 16})
    write_series(tmp_path / "a.csv", {"demand": [40 + 20 * (t % 2) + t % 7 - 3 for t in range(24 * 16)]})
    days = ("--from", "2027-01-29", "--to", "2027-01-29", "--hourly", "--policy", "hindsight", "--workers", 1)
    flags = ("--sample", 2, "--seed", 1, "--coverage", 0.8, "--state", "state", "--out", "out")
    done = steadyhub("backtest", "site.yaml", "--actual", "a.csv", *days, *flags, cwd=tmp_path)
    document = json.loads((tmp_path / "out" / "backtest.json").read_text())
    assert (document["outages"], document["policies"]["hindsight"]["shed_kwh"]) == ([], 0)
    robust, hindsight = document["trade"]["points"]
    assert (robust["name"], robust["coverage"], robust["fit"]["to"]) == ("robust at 80%", 0.8, "2027-01-28")
    # With one supply and no store, no policy can do better than another.
    assert robust["shed_kwh"] == pytest.approx(hindsight["shed_kwh"])
    assert 0 < robust["shed_kwh"]["low"] < robust["shed_kwh"]["mean"] < robust["shed_kwh"]["high"]
    for text in (done.stdout, (tmp_path / "out" / "backtest.html").read_text()):
        assert all(words in text for words in ("Cost against load shed", "95% interval", "may be too narrow"))
    assert "episodes of outages" in done.stderr
    assert not list((tmp_path / "state").iterdir())
