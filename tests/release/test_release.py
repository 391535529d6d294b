"""The present code against what the release wrote and answered. See README.md beside this file.

One file, so that the tests share two daemons. Where solves may tie, fields and costs are compared, and not flows.
"""

import ast
import json
import lzma
import re
import shutil
import tarfile
import zlib
from contextlib import chdir
from functools import cache
from pathlib import Path

import pytest
from typer.testing import CliRunner

from config.errors import NoResultError
from scheduler.cli.main import app
from scheduler.store.store import Store
from tests.release import interface
from tests.release.comparison import changes, lost_fields, schema_keys
from tests.release.interface import PACKAGES

FIXTURES = Path(__file__).parent / "fixtures"
RELEASE = json.loads(lzma.decompress((FIXTURES / "answers.json.xz").read_bytes()))
SITES = ("works", "workshop")
STORED_READS = ("schedules/day_ahead", "schedules/day_ahead?date=2027-01-11", "outages", "pins", "status")
STORED_METRICS = re.compile(r"steadyhub_(site|clock|plan|worst_case|state|stored|device|co2|uncertainty|calibration)_")


@pytest.fixture(scope="module", autouse=True)
def among_the_released_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(FIXTURES / "files.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    with chdir(folder):
        yield


@pytest.fixture(scope="module")
def resumed(among_the_released_files):
    return cache(lambda site: interface.resume(site, interface.WRITES if site == "works" else ()))


@pytest.fixture(scope="module")
def answer(among_the_released_files):
    return cache(interface.run_command)


def stored_part(answers, table):
    """The runs or events that a daemon lists from before its start, newest first."""
    return answers["reads"][f"/api/v1/{table}?limit=5000"]["json"][table][-answers["stored"][table] :]


def released_runs(site):
    return stored_part(RELEASE[site], "runs")


def test_the_fixtures_hold_every_device_type_level_and_order():
    keys = schema_keys(RELEASE["schema"], RELEASE["schema"])
    types = {match[1] for key in keys if (match := re.fullmatch(r"/devices/\*\((\w+)\)/type", key))}
    works, workshop = RELEASE["works"]["state"], RELEASE["workshop"]["state"]
    assert {device["type"] for device in works["site"]["devices"].values()} == types
    assert {run["level"] for run in released_runs("works")} == set(interface.LEVELS)
    assert {run["outcome"] for run in released_runs("workshop")} == {"ok", "fallback"}
    assert all(works["plant"]["orders"].values()) and all(works["plant"]["tracker"]["state"].values())
    assert workshop["calibration"]["fitted"]


@pytest.mark.parametrize("site", SITES)
def test_a_daemon_serves_the_stored_orders_runs_events_and_schedules(resumed, site):
    released, today = (
        {path: one["reads"][f"/api/v1/{path}"] for path in STORED_READS}
        | {table: stored_part(one, table) for table in ("runs", "events")}
        for one in (RELEASE[site], resumed(site))
    )
    # A feed's age is that of its file, and so depends on when that was written.
    assert changes(released, today, ignoring=["age_seconds"]) == []


@pytest.mark.parametrize("site", SITES)
def test_a_daemon_writes_back_the_whole_of_the_stored_state(resumed, site):
    """A stored field that is no longer read would silently take its default, and be missing here."""
    released, today = RELEASE[site]["state"], resumed(site)["state"]
    assert lost_fields(released, today, resumed("works")["state"]) == []
    assert changes(released, today, ignoring=["rolling"]) == []  # Those schedules are made again at each start.


@pytest.mark.parametrize("site", SITES)
def test_a_daemon_keeps_the_stored_plans_and_carries_on_from_the_stored_state(resumed, site):
    released, today = (
        sorted(one["first runs"], key=lambda run: run["level"]) for one in (RELEASE[site], resumed(site))
    )
    assert [run["level"] for run in today] == ["intraday", "real_time"]
    for old, new in zip(released, today, strict=True):
        assert changes(old["job"]["conditions"], new["job"]["conditions"]) == []
        assert new["cost"] == pytest.approx(old["cost"], rel=1e-5)


@pytest.mark.parametrize("site", SITES)
def test_the_metrics_show_the_stored_plant_plans_and_calibration(resumed, site):
    released = {name: one for name, one in RELEASE[site]["metrics"].items() if STORED_METRICS.match(name)}
    assert changes(released, resumed(site)["metrics"]) == []


def test_the_stored_readings_and_planned_values_are_exported_unchanged(answer):
    released = RELEASE["commands"]["export"]["files"]
    assert all(released.values())
    assert changes(released, answer("export")["files"]) == []


def test_commands_read_a_released_database_without_migrating_it():
    state = shutil.copytree("workshop.state", "workshop.read")
    assert interface.steadyhub(f"backup workshop.copy --state {state} --json")["status"] == 0
    with pytest.raises(NoResultError, match="nothing was checked"):
        CliRunner().invoke(app, ["audit", "--state", state], catch_exceptions=False)
    for folder in (state, "workshop.copy"):
        assert interface.query(folder, "PRAGMA user_version") == [{"user_version": 1}]


def test_a_migration_keeps_every_released_row():
    state = shutil.copytree("workshop.state", "workshop.migrated")
    tables = ("state", "sites", "runs", "run_data", "history", "events")
    released = [interface.query(state, f"SELECT * FROM {table}") for table in tables]
    Store(Path(state), writable=True).database.close()
    assert all(released) and [interface.query(state, f"SELECT * FROM {table}") for table in tables] == released
    assert interface.query(state, "PRAGMA user_version") == [{"user_version": 2}]


def test_a_daemon_on_a_released_database_stores_the_setpoints_that_it_serves(resumed):
    served = resumed("works")["reads"]["/api/v1/setpoints"]["json"]["devices"]
    first, *between, stop = Store(Path("works.resumed")).publications()
    assert (first.occasion, stop.occasion) == ("restart", "stop")
    assert {name: pytest.approx(flows) for name, flows in served.items()} in [entry.devices for entry in between]


@pytest.mark.parametrize("level", interface.LEVELS)
@pytest.mark.parametrize("site", SITES)
def test_stored_runs_replay_to_their_stored_costs(site, level):
    """All of the works' runs, and the newest of the workshop's, which are much alike."""
    runs = [run for run in released_runs(site) if run["level"] == level and run["outcome"] == "ok"]
    stored = {run["id"]: run["cost"] for run in (runs if site == "works" else runs[:2])}
    replays = {number: interface.steadyhub(f"replay {number} --state {site}.state --json")["json"] for number in stored}
    assert stored and {number: one["stored_cost"] for number, one in replays.items()} == stored
    assert {number: one["nominal_cost"] for number, one in replays.items()} == pytest.approx(stored, rel=1e-5)


def test_a_stored_run_that_fell_back_replays():
    [run] = (run for run in released_runs("workshop") if run["outcome"] == "fallback")
    replay = interface.steadyhub(f"replay {run['id']} --state workshop.state --json")["json"]
    assert (replay["outcome"], replay["stored_cost"]) == ("fallback", None)
    assert replay["dispatch"]["tank"]["heat"] == pytest.approx([10])  # Its pin.


@pytest.mark.parametrize("site", RELEASE["sites"])
def test_released_site_files_load(site):
    today = interface.steadyhub(f"check {site} --json")
    assert today["status"] == 0
    assert changes(RELEASE["sites"][site], today, ignoring=["understood", "warnings"]) == []


def test_no_site_key_or_default_has_gone_and_no_key_has_become_required():
    released, today = (schema_keys(one, one) for one in (RELEASE["schema"], interface.steadyhub("schema")["json"]))
    assert released["/devices/*(storage)/max_soc"]["default"] == 1
    assert changes(released, today) == []
    assert newly_required(released, today) == []


def newly_required(released, today):
    """Keys that a file or a request of the release would now lack. Those within a new section do not count."""
    sections = {key.rpartition("/")[0] for key in released}
    required = (key for key, facts in today.items() if facts.get("required") and key.rpartition("/")[0] in sections)
    return [key for key in required if not released.get(key, {}).get("required")]


def test_no_command_flag_choice_or_default_has_gone():
    released, today = (
        {f"{command}/{flag}": facts for command, flags in one.items() for flag, facts in {"": {}, **flags}.items()}
        for one in (RELEASE["command line"], interface.command_line())
    )
    assert changes(released, today) == []
    assert newly_required(released, today) == []


@pytest.mark.parametrize("name", RELEASE["commands"])
def test_no_field_column_or_file_of_a_command_has_gone(answer, name):
    assert answer(name)["status"] == RELEASE["commands"][name]["status"]
    assert lost_fields(RELEASE["commands"][name], answer(name)) == []


@pytest.mark.parametrize(
    ("name", "fields"),
    [
        ("forecast", "times series feeds"),
        ("day-ahead", "status robust method upper_bound"),
        ("calibrate", "asked uncertainty bias feeds held_out test exact"),
        ("backtest", "from to outages"),
        ("plan", "status stopped_by bounds_refer_to method build upper_bound"),
        ("plan for the worst case", "status stopped_by bounds_refer_to method build"),
        ("reliability", "eens_kwh lole_hours lolf blame_kwh"),
    ],
)
def test_a_command_gives_the_released_results(answer, name, fields):
    released = {field: RELEASE["commands"][name]["json"][field] for field in fields.split()}
    assert changes(released, answer(name)["json"], tolerance=1e-4) == []


def test_no_route_parameter_or_field_of_a_request_has_gone(resumed):
    released, today = (requests_of(one["openapi"]) for one in (RELEASE["works"], resumed("works")))
    assert released["post /api/v1/pins body/kw"]["required"]
    assert changes(released, today) == []
    assert newly_required(released, today) == []
    assert resumed("works")["pages"] == RELEASE["works"]["pages"] == dict.fromkeys(interface.PAGES, 200)


def requests_of(openapi):
    keys = {}
    for path, methods in openapi["paths"].items():
        for method, operation in methods.items():
            route, parameters = f"{method} {path}", operation.get("parameters", ())
            query = {
                "properties": {one["name"]: one["schema"] for one in parameters},
                "required": [one["name"] for one in parameters if one["required"]],
            }
            keys |= schema_keys(query, openapi, route)
            if body := operation.get("requestBody"):
                keys |= schema_keys(body["content"]["application/json"]["schema"], openapi, f"{route} body")
    return keys


def test_writes_get_the_released_replies_and_cause_the_same_runs(resumed):
    released, today = RELEASE["works"], resumed("works")
    assert lost_fields(released["writes"], today["writes"]) == []
    assert changes(released["writes"], today["writes"], ignoring=["detail"]) == []
    assert causes(today["new runs"]) >= causes(released["new runs"])


def causes(runs):
    return {(run["level"], run["reason"], run["outcome"]) for run in runs}


@pytest.mark.parametrize("site", SITES)
def test_no_field_of_a_read_or_of_the_closing_summary_has_gone(resumed, site):
    released, today = RELEASE[site], resumed(site)
    assert changes(released["reads"], today["reads"], ignoring=["json"]) == []
    assert lost_fields(released["reads"], today["reads"], resumed("works")["reads"]) == []
    assert lost_fields(released["summary"], today["summary"]) == []


@pytest.mark.parametrize("site", SITES)
def test_no_metric_or_label_has_gone(resumed, site):
    released, today = dict(RELEASE[site]["metrics"]), resumed(site)["metrics"]
    if not interface.HAS_BROKER:
        released["steadyhub_mqtt_connected"] = released["steadyhub_mqtt_connected"] | {"samples": {}}
    assert changes(released, today, ignoring=["samples"]) == []
    assert lost_fields(released, today) == []


@pytest.mark.skipif(not interface.HAS_BROKER, reason="needs mosquitto")
@pytest.mark.parametrize("site", SITES)
def test_no_mqtt_topic_or_field_has_gone(resumed, site):
    assert lost_fields(RELEASE[site]["mqtt"], resumed(site)["mqtt"]) == []


def test_new_runs_are_stored_with_the_released_fields(resumed):
    assert lost_fields(RELEASE["works"]["new runs"], resumed("works")["new runs"]) == []


def test_stored_rows_name_no_class_or_module(resumed):
    assert {run["level"] for run in resumed("works")["new runs"]} == set(interface.LEVELS)
    state, classes = "works.resumed", class_names()
    assert len(classes) > 100
    tables = [row["name"] for row in interface.query(state, "SELECT name FROM sqlite_master WHERE type = 'table'")]
    rows = [row for table in tables for row in interface.query(state, f"SELECT * FROM {table}")]
    rows += [json.loads(file.read_text()) for file in Path(state, "feeds").iterdir()]
    texts = set(texts_in(rows))
    assert "swap_station" in texts
    # A class of one word, such as Load, can also begin a sentence. It counts only where it stands alone.
    compound = "|".join(name for name in classes if re.search("[a-z][A-Z]", name))
    code = re.compile(rf"\b({'|'.join(PACKAGES)})\.[a-z_]|\b({compound})\b|\b({'|'.join(classes)})[.(]\w")
    assert [text for text in texts if text in classes or code.search(text)] == []


def class_names():
    files = (file for package in PACKAGES for file in (interface.checkout() / package).rglob("*.py"))
    nodes = (node for file in files for node in ast.walk(ast.parse(file.read_bytes())))
    return {node.name for node in nodes if isinstance(node, ast.ClassDef)}


def texts_in(value):
    """Every key and string. A blob that is not compressed JSON or one word, such as a pickle, raises."""
    if isinstance(value, bytes):
        content = zlib.decompress(value)
        value = content.decode() if content.isalpha() else json.loads(content)
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for part in [*value, *value.values()] if isinstance(value, dict) else value:
            yield from texts_in(part)
