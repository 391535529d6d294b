"""The real command, with real workers."""

import json
import re
import signal
import zlib

import pytest
from typer.testing import CliRunner

from config.errors import InputError
from scheduler.cli.main import app
from scheduler.store.store import Store
from tests.audited import findings_in
from tests.scheduler.daemon.harness import SITE, TOKEN, DaemonProcess, eventually, is_gone
from tests.support import steadyhub

HOURLY = """schedule:
  day_ahead: {at: "02:30"}
  intraday: {every: 1h, step: 1h, horizon: 2h}
  real_time: {every: 30min, step: 30min, horizon: 1h}
"""


@pytest.fixture
def site(tmp_path):
    (tmp_path / "actual.csv").write_text("time,power_kw\n" + "".join(f"2027-10-31T0{h}:00Z,110\n" for h in range(6)))
    (tmp_path / "site.yaml").write_text(SITE + HOURLY)
    return tmp_path / "site.yaml"


@pytest.fixture
def refusal(monkeypatch):
    """Runs the command in this process, for as far as its complaint."""
    monkeypatch.setattr("scheduler.cli.run.prepare_process", lambda verbose: lambda: True)
    monkeypatch.setattr("scheduler.cli.run.exit_within", lambda seconds: None)

    def refused(*arguments):
        with pytest.raises(InputError) as error:
            CliRunner().invoke(app, ["run", "--listen", "0", *map(str, arguments)], catch_exceptions=False)
        return str(error.value)

    return refused


def test_a_simulation_through_the_repeated_hour_runs_each_job_once(site, tmp_path, refusal):
    simulation = ["--simulate", tmp_path / "actual.csv", "--until", "2027-10-31T04:00", "--speed", 1e6]
    done = steadyhub("run", site, *simulation, "--state", tmp_path / "state", "--listen", 0, "--json", timeout=300)
    assert done.returncode == 0, done.stderr
    summary = json.loads(done.stdout)
    assert summary["time"] == "2027-10-31T04:00:00+01:00"
    assert all(counts["fallback"] == counts["failed"] == 0 for counts in summary["runs"].values())
    # From 02:00 summer time to 04:00 winter time is three hours.
    runs = Store(tmp_path / "state").runs_between()
    times = [run.time for run in runs if run.level == "real_time"]
    assert {int(time - times[0]) // 1800 for time in times} == set(range(6))
    scheduled = [(run.level, run.time) for run in runs if run.reason == "scheduled"]
    assert len(scheduled) == len(set(scheduled))
    assert sum(level == "day_ahead" for level, _ in scheduled) <= 1
    assert findings_in(Store(tmp_path / "state")) == []
    assert "simulated plant" in refusal(site, "--state", tmp_path / "state")


def test_a_killed_daemon_leaves_no_worker_and_loses_no_outage(site, tmp_path, refusal):
    with DaemonProcess("run", site, log=tmp_path / "log") as daemon:
        eventually(daemon.answers)
        assert f"process {daemon.process.pid}" in refusal(site)
        assert daemon.http.post("/api/v1/outages", json={"device": "boiler"}).status_code == 200
        workers = daemon.workers()
        daemon.process.kill()
    assert workers
    eventually(lambda: all(is_gone(worker.pid) for worker in workers))

    with DaemonProcess("run", site, log=tmp_path / "log") as daemon:
        eventually(daemon.answers)
        eventually(lambda: round(daemon.get("setpoints")["devices"]["heat_pump"]["heat"]) == 80)
        workers = daemon.workers()
        daemon.process.terminate()
        assert daemon.process.wait(60) == 0
        assert all(is_gone(worker.pid) for worker in workers)
    with Store(tmp_path / "site.state").database.reading() as connection:
        stored = b"".join(zlib.decompress(value) for (value,) in connection.execute("SELECT value FROM state"))
    assert TOKEN.encode() not in stored + (tmp_path / "log").read_bytes()


def test_the_demo_prints_its_address_and_leaves_nothing_behind(tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    with DaemonProcess("demo", log=tmp_path / "log", env={"TMPDIR": str(scratch), "STEADYHUB_TOKEN": ""}) as demo:
        eventually(demo.answers)
        assert "station" in demo.get("setpoints")["devices"]
        assert {feed["status"] for feed in demo.get("status")["feeds"]} == {"ok"}
        eventually(lambda: demo.url in demo.log.read_text())
        token = eventually(lambda: re.search(r"token is (\w+)\n", demo.log.read_text()))[1]
        assert demo.http.delete("/api/v1/pins/chp").status_code == 401
        assert demo.http.delete("/api/v1/pins/chp", headers={"Authorization": f"Bearer {token}"}).status_code == 200
        demo.process.send_signal(signal.SIGINT)
        assert demo.process.wait(60) == 0
    assert not list(scratch.iterdir())


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--speed 10", "--simulate"),
        ("--listen here:there", "HOST:PORT"),
        ("--simulate ACTUAL --speed nan", "above zero"),
        ("--simulate ACTUAL --from tomorrow", "cannot read"),
        ("--simulate ACTUAL --from 2027-10-31T02:30", "clocks change"),
        ("--simulate ACTUAL --from 2027-11-05", "power_kw"),
        ("--simulate ACTUAL --until 2027-11-05", "power_kw"),
        ("--simulate ACTUAL --until 2027-10-01", "must come after"),
    ],
)
def test_bad_flags_are_named_and_nothing_is_written(site, tmp_path, refusal, flags, words):
    arguments = [tmp_path / "actual.csv" if flag == "ACTUAL" else flag for flag in flags.split()]
    assert re.search(words, refusal(site, "--state", tmp_path / "state", *arguments))
    assert not (tmp_path / "state").exists()
