"""A database with a damaged page, met by a command or by the running daemon."""

import random
import shutil
import sqlite3
from contextlib import closing

import pytest
from typer.testing import CliRunner

from config.errors import InputError
from scheduler.cli.main import app
from scheduler.store.store import Store
from tests.scheduler.daemon.harness import SITE
from tests.scheduler.daemon.rig import Rig, full_disk
from tests.support import steadyhub

PAGE = 4096
COMMANDS = (("backup", "copy"), ("export", "out"), ("replay", "1"), ("audit",))


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    rig = Rig(tmp_path_factory.mktemp("sound")).work()
    rig.post("measurements", soc={"battery": 0.5})
    rig.later(5).service.close()
    return rig.state


@pytest.fixture
def file(sound, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(sound, tmp_path / "state") / "steadyhub.db"


def overwrite(file, offset, content):
    with file.open("r+b") as opened:
        opened.seek(offset)
        opened.write(content)


def execute(file, statement, *values):
    with closing(sqlite3.connect(file, isolation_level=None)) as connection:
        return connection.execute(statement, values).fetchall()


def damage_table(file, table):
    """Also makes the daemon's own connection read the file again, as it would once its cache has moved on."""
    [(page,)] = execute(file, "SELECT rootpage FROM sqlite_master WHERE name = ?", table)
    execute(file, "REPLACE INTO sites VALUES ('unused', '')")
    execute(file, "PRAGMA wal_checkpoint(TRUNCATE)")
    overwrite(file, (page - 1) * PAGE, b"\xa5" * PAGE)


def assert_names_file_and_cure(text, file):
    assert f"{file}: is damaged" in text and "`steadyhub backup` as --state" in text


def refusal(file, *arguments):
    with pytest.raises(InputError) as raised:
        CliRunner().invoke(app, [*arguments, "--state", str(file.parent)], catch_exceptions=False)
    return str(raised.value)


def test_every_command_refuses_any_damaged_page_and_writes_nothing(file, tmp_path):
    whole = file.read_bytes()
    for page in range(1, len(whole) // PAGE):
        file.write_bytes(whole)
        overwrite(file, page * PAGE, random.Random(page).randbytes(PAGE))
        assert_names_file_and_cure(refusal(file, *COMMANDS[0]), file)
    file.write_bytes(whole)
    damage_table(file, "history")
    for command in COMMANDS:
        assert_names_file_and_cure(refusal(file, *command), file)
    assert [path.name for path in tmp_path.iterdir()] == ["state"]


def test_run_exits_with_2_and_leaves_the_file_as_it_is(file, tmp_path):
    damage_table(file, "run_data")
    before = file.read_bytes()
    (tmp_path / "site.yaml").write_text(SITE)
    done = steadyhub("run", tmp_path / "site.yaml", "--state", file.parent, "--listen", "127.0.0.1:0")
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert_names_file_and_cure(done.stderr, file)
    assert file.read_bytes() == before


def test_a_file_cut_short_is_refused(file):
    file.write_bytes(file.read_bytes()[: 5 * PAGE])
    assert_names_file_and_cure(refusal(file, "export", "out"), file)


@pytest.mark.parametrize(
    ("change", "command"),
    [
        ("run_data SET job = substr(job, 1, 99)", COMMANDS[2]),
        ("run_data SET result = substr(result, 1, 99)", COMMANDS[0]),
        ("published SET entry = substr(entry, 1, 99)", COMMANDS[0]),
        ("published SET entry = substr(entry, 1, 99)", COMMANDS[3]),
        ("history SET sample = 7", COMMANDS[1]),
        ("state SET value = x'00'", COMMANDS[1]),
        ("runs SET time = 1e300", COMMANDS[1]),
        ("events SET time = 'noon'", COMMANDS[1]),
        ("events SET text = CAST(x'ff' AS TEXT)", COMMANDS[1]),
    ],
)
def test_damage_within_a_value_is_refused_too(file, change, command):
    execute(file, f"UPDATE {change}")
    Store(file.parent)
    assert_names_file_and_cure(refusal(file, *command), file)


@pytest.mark.parametrize("table", ["runs", "events", "history", "state", "published"])
def test_the_daemon_keeps_its_setpoints_and_says_how_to_restore(tmp_path, caplog, table):
    rig = Rig(tmp_path).work()
    file = rig.store.database.path
    assert rig.metric("store_damaged") == 0
    damage_table(file, table)
    rig.service.keep_house()
    rig.later(5)
    assert rig.get("setpoints")["time"] == "2027-01-15T12:05:00+01:00"
    assert_names_file_and_cure(rig.http.get("/dashboard/view").raise_for_status().text, file)
    assert_names_file_and_cure(rig.get("status")["troubles"]["store"], file)
    assert_names_file_and_cure(caplog.text, file)
    assert rig.metric("store_damaged") == 1
    answer = rig.post("outages", device="boiler")
    assert (answer.status_code, rig.get("outages")["outages"]) == (507, [])
    assert_names_file_and_cure(answer.text, file)
    if table in ("runs", "events"):
        answer = rig.http.get(f"/api/v1/{table}")
        assert answer.status_code == 503
        assert_names_file_and_cure(answer.text, file)


def test_a_full_disk_is_not_called_damage(tmp_path):
    rig = Rig(tmp_path).work()
    with full_disk():
        assert rig.post("outages", device="boiler").status_code == 507
    assert rig.metric("store_damaged") == 0
