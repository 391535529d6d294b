import csv
import json
import sqlite3
from contextlib import closing
from copy import deepcopy
from dataclasses import replace
from datetime import timedelta

import pytest
from typer.testing import CliRunner

from config.daemon import Retention
from config.errors import InputError
from scheduler.cli.main import app
from scheduler.operation.memory import Memory, adapter
from scheduler.store import database
from scheduler.store.database import Database
from scheduler.store.migrations import MIGRATIONS
from scheduler.store.store import Store
from tests.scheduler.daemon.harness import SITE
from tests.scheduler.daemon.rig import Rig


def command(rig, *arguments):
    result = CliRunner().invoke(
        app, [*map(str, arguments), "--state", str(rig.state), "--json"], catch_exceptions=False
    )
    return json.loads(result.stdout)


def test_an_older_database_is_migrated_and_a_newer_one_refused_untouched(tmp_path, monkeypatch):
    old = Database(tmp_path, writable=True)
    with old.writing() as connection:
        connection.execute("INSERT INTO state VALUES ('kept', 'yes')")
    old.close()
    with monkeypatch.context() as patch:
        patch.setattr(database, "MIGRATIONS", (*MIGRATIONS, ("ALTER TABLE state ADD COLUMN later DEFAULT 7",)))
        new = Database(tmp_path, writable=True)
        with new.reading() as connection:
            assert connection.execute("SELECT * FROM state").fetchall() == [("kept", "yes", 7)]
        new.close()
    before = new.path.read_bytes()
    for writable in (True, False):
        with pytest.raises(InputError, match="newer Steadyhub"):
            Database(tmp_path, writable=writable)
    assert new.path.read_bytes() == before


def test_a_damaged_or_foreign_file_is_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / "steadyhub.db")) as other:
        other.execute("CREATE TABLE recipes (name)")
    with pytest.raises(InputError, match="not a Steadyhub database"):
        Database(tmp_path, writable=True)
    (tmp_path / "steadyhub.db").write_text("not a database " * 100)
    with pytest.raises(InputError, match="damaged"):
        Database(tmp_path, writable=True)


def test_every_level_replays_from_the_store_alone(tmp_path):
    rig = Rig(tmp_path).work()
    rig.post("outages", device="boiler")
    rig.work().file.unlink()
    runs = rig.store.runs()
    assert {run.level for run in runs} == {"day_ahead", "intraday", "real_time"}
    for run in runs:
        replayed = command(rig, "replay", run.id)
        assert replayed["reproduced"]
        assert replayed["dispatch"]["boiler"]["heat"][0] == pytest.approx(0 if "boiler" in run.reason else 80)
    with pytest.raises(InputError, match=f"runs 1 to {len(runs)}"):
        command(rig, "replay", 999)


def test_a_backup_taken_while_running_is_a_state_to_resume_from(tmp_path):
    rig = Rig(tmp_path).work()
    rig.post("outages", device="boiler")
    rig.post("forecasts", times=["2027-01-15T12:00+01:00"], series={"power_kw": [150]})
    command(rig, "backup", tmp_path / "elsewhere" / "state")
    with pytest.raises(InputError, match="already exists"):
        command(rig, "backup", tmp_path / "elsewhere" / "state")
    restored = Rig(tmp_path / "elsewhere").work()
    assert (restored.kw("heat_pump", "heat"), restored.kw("power_load", "power")) == (80, -150)


def test_an_export_holds_the_days_asked_for_and_no_formula(tmp_path):
    rig = Rig(tmp_path, SITE.replace("boiler:", "'=boiler':")).work()
    rig.post("measurements", power_kw={"=boiler": 75})
    rig.later(24 * 60).post("measurements", power_kw={"=boiler": 60})
    command(rig, "export", tmp_path / "out", "--to", "2027-01-15")
    rows = list(csv.DictReader((tmp_path / "out" / "measured.csv").read_text().splitlines()))
    assert rows == [{"time": "2027-01-15T12:00:00+01:00", "'=boiler kW": "75.0"}]


def test_stored_runs_say_nothing_of_feeds_or_brokers(tmp_path):
    rig = Rig(tmp_path, SITE + "daemon: {mqtt: {host: 127.0.0.1, username: someone}}").work()
    site = rig.store.run(1).job.site
    assert (site.feeds, site.daemon.mqtt) == ({}, None)


def test_each_run_is_stored_with_its_own_site_even_after_that_was_pruned(tmp_path):
    first = Rig(tmp_path).work().store.run(1)
    edited = replace(first, job=replace(first.job, site=first.job.site.with_keys({"boiler": {"capacity_kw": 7.0}})))
    (tmp_path / "other").mkdir()
    store = Store(tmp_path / "other", writable=True)
    store.write([first, edited, first], {})
    assert [store.run(number).job.site for number in (1, 2, 3)] == [run.job.site for run in (first, edited, first)]
    store.prune(first.job.time + 1e9, Retention())
    store.write([first], {})
    assert store.run(store.runs()[0].id).job.site == first.job.site
    store.database.close()


def test_the_stored_plans_follow_each_change_to_them(tmp_path):
    rig = Rig(tmp_path).work()
    memory, journal = deepcopy(rig.daemon.status.memory), rig.daemon.journal
    [(day, plan)] = memory.plans.items()
    for plans in ({day: replace(plan, time=1.0)}, {day: plan, day + timedelta(1): replace(plan)}, {day: plan}, {}):
        memory.plans.clear()
        memory.plans.update(plans)
        journal.promise(memory, [])
        assert rig.store.state("schedules") == adapter(Memory).dump_json(memory, include={"plans", "rolling"})
