from datetime import datetime

import pytest

from config.errors import InputError
from forecasts.feeds import Feeds
from scheduler.daemon.simulation import Simulation
from scheduler.simulation.faults import Fault
from scheduler.simulation.misbehaviour import Misbehaviour
from tests.scheduler.daemon.rig import NOON, Rig

MIDNIGHT = NOON + 12 * 3600


def simulated(tmp_path, start, hours=24, **options):
    rows = [f"2027-01-15T{hour:02}:00+01:00,110" for hour in range(hours)]
    (actual := tmp_path / "actual.csv").write_text("\n".join(["time,power_kw", *rows]))
    return Rig(tmp_path, simulate=lambda site: Simulation(Feeds.from_file(site, actual), start, 1e12, **options))


def run_on(rig, turns, **options):
    for _ in range(turns):
        rig.work(**options)
    return rig.daemon.clock.now()


def test_the_clock_waits_for_a_real_time_run(tmp_path):
    assert run_on(simulated(tmp_path, NOON), 5, hold=["real_time"]) == NOON


def test_today_runs_on_while_tomorrow_is_solved_and_the_clock_waits_at_midnight(tmp_path):
    rig = simulated(tmp_path, MIDNIGHT - 1800)
    rig.daemon.tick()
    rig.tasks = [("tomorrow" if task.argument.needed_by == MIDNIGHT else lane, task) for lane, task in rig.tasks]
    assert run_on(rig, 10, hold=["tomorrow"]) == MIDNIGHT
    assert {run.time for run in rig.store.runs(100, "real_time")} >= {MIDNIGHT - 300 * n for n in range(7)}


def test_the_plant_feels_the_outturn_and_a_restart_carries_on_from_where_it_was(tmp_path):
    rig = simulated(tmp_path, NOON, until=NOON + 900)
    assert run_on(rig, 6) == NOON + 900
    assert rig.daemon.simulation.is_over
    assert [sample.power_kw["power_load"] for sample in rig.store.history("measured")] == [-110] * 3
    assert simulated(tmp_path, NOON).daemon.clock.now() == NOON + 900
    with pytest.raises(InputError, match="already reached 2027-01-15 12:15"):
        simulated(tmp_path, NOON, until=NOON + 900)


def test_where_the_outturn_ends_the_clock_stops_and_the_daemon_still_answers(tmp_path):
    rig = simulated(tmp_path, NOON - 600, hours=12)
    assert run_on(rig, 8) == NOON + 300
    assert "power_kw" in rig.get("status")["troubles"]["simulation"]
    assert datetime.fromisoformat(rig.get("setpoints")["valid_until"]).timestamp() > rig.daemon.clock.now()


def test_a_misbehaving_plant_logs_its_faults_and_a_restart_loses_no_late_reading(tmp_path, caplog):
    misbehaviour = Misbehaviour(0, (), [Fault("power_load", "late", NOON + 300, NOON + 900)])
    with caplog.at_level("INFO"):
        run_on(first := simulated(tmp_path, NOON, until=NOON + 900, misbehaviour=misbehaviour), 6)
    assert caplog.text.count("Simulated fault of power_load: late, until 2027-01-15T12:15") == 1
    assert [sample.power_kw.get("power_load") for sample in first.store.history("measured")] == [-110, None, None]
    run_on(second := simulated(tmp_path, NOON, until=NOON + 1800, misbehaviour=misbehaviour), 6)
    assert [sample.power_kw["power_load"] for sample in second.store.history("measured")] == [-110] * 6


def test_a_simulation_of_the_ordinary_plant_can_go_on_with_a_misbehaving_one(tmp_path):
    run_on(simulated(tmp_path, NOON, until=NOON + 300), 3)
    rig = simulated(tmp_path, NOON, until=NOON + 600, misbehaviour=Misbehaviour(0, ()))
    assert run_on(rig, 3) == NOON + 600
    assert [sample.power_kw["power_load"] for sample in rig.store.history("measured")] == [-110] * 2
