"""Backtests on the misbehaving plant."""

from dataclasses import replace

import pytest

from scheduler.backtest.checkpoints import Checkpoints
from scheduler.backtest.last_readings import LastReadings
from scheduler.backtest.runner import Result
from scheduler.backtest.study import Study
from scheduler.backtest.trade import trade_of
from scheduler.operation.measurement import Measurement
from scheduler.reports.backtest.summary import Results
from scheduler.simulation.faults import Fault
from scheduler.simulation.misbehaviour import Misbehaviour
from tests.operating import GAS, HOUR, at, burner, grid, load, site_with, store
from tests.scheduler.backtest.test_backtest import FIRST, run, study_of
from tests.scheduler.simulation.plants import misbehaving
from tests.support import MIDNIGHT


def fault(device, kind, first_hour, last_hour):
    return Fault(device, kind, MIDNIGHT + first_hour * HOUR, MIDNIGHT + last_hour * HOUR)


def test_policies_pay_for_what_the_plant_really_did_and_hindsight_is_spared(tmp_path):
    gas = {**GAS, "peak_charge": {"price_per_kw": 1, "interval": "2h"}}
    site = site_with(tmp_path, {"gas": gas, "boiler": burner(200), "load": load("kw", "heat")}, {"kw": [85] * 48})
    faults = [fault("boiler", "trip", 2, 4), fault("boiler", "low_efficiency", 10, 11), fault("load", "frozen", 1, 6)]
    study = Study(site, tmp_path / "forecast.csv", FIRST, FIRST, misbehaviour=Misbehaviour(0, (), faults))
    results = {name: Result(replay) for name, replay in run(study, ["deterministic", "rules", "hindsight"]).items()}
    report = Results(study, trade_of(results, {}, None)).to_json()
    # For one hour the boiler burns 100 kW, which is half of a billing interval.
    cost = 0.05 * (21 * 85 + 100) + 5 * 2 * 85 + (100 + 85) / 2
    for policy in ("deterministic", "rules"):
        assert (report["policies"][policy]["cost"], report["policies"][policy]["shed_kwh"]) == pytest.approx(
            (cost, 170)
        )
    assert report["policies"]["hindsight"]["cost"] == pytest.approx(0.05 * 24 * 85 + 85)
    assert "no bound" in report["warnings"][0]
    assert report["misbehaviour"]["counts"] == {"trip": 1, "low_efficiency": 1, "frozen": 1}
    trip = {
        "device": "boiler",
        "kind": "trip",
        "start": "2027-01-15T02:00:00+00:00",
        "end": "2027-01-15T04:00:00+00:00",
    }
    assert report["misbehaviour"]["faults"][1] == trip


@pytest.mark.parametrize("policy", ["deterministic", "rules"])
def test_a_study_that_is_cut_in_the_middle_of_its_faults_gives_the_same_result(tmp_path, policy):
    kinds = [("load", "frozen"), ("load", "late"), ("battery", "missing"), ("battery", "lag"), ("unit", "noisy")]
    misbehaviour = Misbehaviour(1, scripted=[fault(*one, 20, 28) for one in kinds])
    study = replace(study_of(tmp_path), misbehaviour=misbehaviour)
    checkpoints = Checkpoints(tmp_path / "state", study)
    cut = run(study, [policy], checkpoints=checkpoints, task_seconds=0)[policy]
    assert cut.cost == pytest.approx(run(study, [policy], task_seconds=1e9)[policy].cost, rel=1e-9)
    assert checkpoints.load(policy).replay.cost == cut.cost
    assert Checkpoints(tmp_path / "state", replace(study, misbehaviour=Misbehaviour(2))).load(policy).replay.days == ()


def test_the_rules_keep_the_newest_reading_of_each_device(tmp_path):
    site = site_with(tmp_path, {"gas": GAS, "grid": grid(), "unit": burner(9, commitment={}), "battery": store()})
    readings = LastReadings(misbehaving(site).state)
    for hour, parts in (
        (1, {"power_kw": {"unit": 5.0}, "on": {"unit": True}}),
        (3, {"power_kw": {"battery": 0.0}, "soc": {"battery": 0.7}}),
        (2, {"power_kw": {"battery": 0.0, "unit": 6.0}, "soc": {"battery": 0.2}, "on": {"unit": True}}),
    ):
        readings.take(
            site, Measurement(time=at(MIDNIGHT + hour * HOUR), since=at(MIDNIGHT + (hour - 1) * HOUR), **parts)
        )
    state = readings.state
    assert (state.stored_kwh, state.output_kw, state.units["unit"].on) == ({"battery": 70}, {"unit": 6}, True)
