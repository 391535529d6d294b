import json
import pickle
from datetime import time, timedelta

import jsonschema
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from config.errors import InputError
from config.examples import example_names, example_site
from config.json_schema import schema_text
from config.loader import load_site
from config.shapes import leaves, value_at
from config.yaml_document import read_document
from tests.support import shared

SITE = """\
format: 1
name: Wärme Süd
timezone: Europe/Berlin
currency: EUR
buses:
  power: {carrier: electricity}
  heat: {carrier: heat}
devices:
  grid: {type: supply, bus: power, import_price: price, import_kw: 500}
  pump: &pump
    type: converter
    input: power
    outputs: {heat: cop}
    capacity_kw: 100
    commitment: {min_load: 0.3}
  spare: {<<: *pump, capacity_kw: 50}
  battery:
    type: storage
    bus: power
    capacity_kwh: 100
    c_rate: 1
    charge_efficiency: 0.93
    discharge_efficiency: 0.92
    initial_soc: 0.5
  homes: {type: load, bus: heat, demand_kw: heat_kw, shed_price: 2}
uncertainty:
  series:
    heat_kw: {intervals: [{deviation: 0.1, budget: 2}]}
  outages: {devices: [pump, spare]}
schedule:
  day_ahead: {at: 16:30}
  intraday: {step: 15min, horizon: 4h}
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(content):
        (path := tmp_path / "site.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_site(path.relative_to(tmp_path))

    return load


def problems(load, content):
    with pytest.raises(InputError) as caught:
        load(content)
    return caught.value.problems


def test_anchors_merge_keys_and_unquoted_times(load):
    site = load(SITE)
    assert (site.devices["spare"].capacity_kw, site.devices["spare"].commitment.min_load) == (50, 0.3)
    assert site.schedule.day_ahead.at == time(16, 30)


def test_a_loaded_site_knows_its_lines_but_is_equal_without_them(load):
    site = pickle.loads(pickle.dumps(load(SITE).as_built()))
    assert (
        str(site.problem_at(("devices", "spare", "outputs", "heat"), "odd"))
        == "site.yaml:13: devices.spare.outputs.heat: odd"
    )
    assert site == load("# moved down\n" + SITE)


@pytest.mark.parametrize(
    "content",
    [
        *(SITE.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")),
        *(SITE.replace("\n", end) for end in ("\r\n", "\r", " \t# note\n", "\n\t\n")),
        SITE.replace("ä", "a\u0308").replace(": ", ":\u00a0"),
        SITE.replace(": ", ":\t"),
        f"```yaml\n---\n{SITE}```\n",
        SITE.replace("format: 1", 'format: "1"').replace("500", '"500"').replace("kwh: 100", "kwh: 1e2"),
        SITE.replace("EUR", "eur").replace("15min", "15 minutes").replace("4h", "3 hours 60 min"),
        SITE + "carbon:\n  # price_per_kg: 1\nfeeds:\n",
        (SITE.replace("Wärme Süd", '"W\\xe4rme S\\xfcd"') + "# 注释注释\n").encode("gbk"),
    ],
    ids=range(14),
)
def test_the_same_site_saved_in_other_ways(load, content):
    assert load(content) == load(SITE)


def test_names_that_yaml_could_take_for_something_else(load):
    site = load(SITE.replace("power", "1").replace("homes", "on").replace("Wärme Süd", "2027"))
    assert (site.name, site.devices["grid"].bus, site.devices["on"].bus) == ("2027", "1", "heat")


FAULTS = [
    ("import_kw: 500", "imprt_kw: 500", 9, "Did you mean 'import_kw'?"),
    ("input: power", "input: powr", 12, "unknown bus 'powr'. Did you mean 'power'?"),
    ("capacity_kwh: 100", "capacity_kwh: -100", 20, "must not be negative"),
    ("c_rate: 1", "c_rate: true", 21, "expected a number, but is true"),
    ("0.93", "93", 22, "write 0.93"),
    ("initial_soc: 0.5", "initial_soc: .nan", 24, "finite"),
    ("    bus: power", "    bus: cold", 19, "The buses are 'power', 'heat'."),
    ("Europe/Berlin", "Berlin", 3, "Did you mean 'Europe/Berlin'?"),
    ("[pump, spare]", "[pump, spar]", 29, "Did you mean 'spare'?"),
    ("    heat_kw:", "    heet_kw:", 28, "no device reads a series 'heet_kw'. Did you mean 'heat_kw'?"),
    ("16:30", "16", 31, '"18:00"'),
    ("horizon: 4h", "horizon: 50min", 32, "horizon: 1h"),
]
OTHER_FAULTS = [
    ("Europe/Berlin", "UTC+1", 3, "Etc/GMT-1"),
    ("Europe/Berlin", "../../etc", 3, "unknown time zone"),
    ("format: 1", "format: 2\nnovelty: 1", 1, "Upgrade"),
    ("format: 1", "format: true", 1, "format"),
    ("    heat_kw:", "    cop:", 28, "cannot be uncertain"),
    ("deviation: 0.1", "deviation: 2", 28, "write 0.02"),
    ("[pump, spare]", "[pump, pump]", 29, "listed twice"),
    ("[pump, spare]", "pump", 29, "expected a list"),
    ("type: load", "type: Load", 25, "Did you mean 'load'?"),
    ("type: load, ", "", 25, "Add `type`"),
    ("shed_price: 2", "shedprice: 2", 25, "Did you mean 'shed_price'?"),
    (", shed_price: 2", "", 25, "shed_price: is missing"),
    ("shed_price: 2", "shed_price: 1e30", 25, "too large"),
    ("budget: 2", "budget: 2.5", 28, "whole number"),
    ("budget: 2", "budget: yes", 28, "whole number"),
    ("import_kw: 500", "import_kw: ", 9, "has no value"),
    ("import_kw: 500", "import_kw: NaN", 9, "finite"),
    ("import_kw: 500", "import_kw: 1" + "0" * 400, 9, "finite"),
    ("import_kw: 500", "import_kw: 1,500", 9, "comma"),
    ("import_kw: 500", "import_kw: 5 MW", 9, "bare number"),
    ("import_kw: 500", "import_kw:500", 9, "space after the colon"),
    ("0.93", "93%", 22, "Write a fraction: 0.93"),
    ("0.93", "0,93", 22, "bare number"),
    ("    c_rate: 1", "    c_rate: 1\n    c_rate: 2", 22, "duplicate key 'c_rate', first given on line 21"),
    ("    commitment: {min_load: 0.3}", "    min_load: 0.3", 15, "belongs under `commitment`"),
    ("    c_rate: 1", "    c_rate: 1\n    maintenance: [{from: 5, to: 2027-01-01}]", 22, "date and time"),
    ("    c_rate", "\tc_rate", 21, "tab"),
    ("    c_rate: 1", "    c_rate 1", 21, "not valid YAML"),
    ("heat: cop}", "heat: cop", 14, "line 13"),
    ("*pump", "*pumb", 16, "Did you mean 'pump'?"),
    ("Wärme Süd", "!!python/name:os.getcwd x", 2, "tags"),
    ("step: 15min", "step: 15", 32, "15min"),
    ("step: 15min", "step: 7min", 32, "a day is not"),
    ("step: 15min", "every: 5h", 32, "longer than the horizon"),
    ("horizon: 4h", "horizon: 400d", 32, "limit of 14 days"),
    ("step: 15min", "step: 1s", 32, "limit of 2,016"),
]


@pytest.mark.parametrize(("old", "new", "line", "words"), FAULTS + OTHER_FAULTS, ids=lambda value: str(value)[:20])
def test_one_fault_gives_one_problem_with_its_line_and_a_fix(load, old, new, line, words):
    (problem,) = problems(load, SITE.replace(old, new, 1))
    assert (problem.file, problem.line) == ("site.yaml", line)
    assert words in str(problem)


@pytest.mark.parametrize(
    ("section", "key"),
    [
        ("feeds:\n  sun: {type: solcast, key_env: made-up-90417}\n", "key_env"),
        ("feeds:\n  sun: {type: solcast, key_env: 90417}\n", "key_env"),
        ("daemon:\n  mqtt: {host: localhost, password_env: 90417}\n", "password_env"),
    ],
)
def test_a_secret_typed_in_place_of_its_variable_is_not_repeated(load, section, key):
    with pytest.raises(InputError, match=key) as raised:
        load(SITE + section)
    assert "90417" not in str(raised.value)


def test_all_faults_come_in_one_list_in_the_order_of_the_file(load):
    content = SITE
    for old, new, *_ in FAULTS:
        content = content.replace(old, new, 1)
    assert [problem.line for problem in problems(load, content)] == sorted(line for *_, line, _ in FAULTS)


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12))
CHAIN = "a0: &a0 [x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}]\n" for n in range(1, 2000))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("# nothing\n", "is empty"),
        ("time,kw\n2027-01-15,1\n", "is not a site file"),
        (SITE + "---\n" + SITE, "second YAML document"),
        (SITE.replace("Wärme Süd", "Тепловая станция").encode("cp1251"), "site.yaml:2: is not UTF-8"),
        (SITE + "#" * 1_000_000, "limit of 1 MB"),
        ("a: " + "[" * 100_000, "limit of 32 levels"),
        (CHAIN, "limit of 32 levels"),
        (LAUGHS, "limit of 200,000 values"),
        ("a: &a [*a]", "no anchor"),
    ],
    ids=range(9),
)
def test_files_that_are_no_site_or_are_past_a_limit(load, content, words):
    assert words in str(problems(load, content)[0])


def test_paths_are_relative_to_the_file_even_as_windows_writes_them(load, tmp_path):
    site = load(SITE + "feeds:\n  main: {type: file, path: data\\a.csv, step: 1h}\n")
    assert (site.feeds["main"].path, site.feeds["main"].step) == (tmp_path.resolve() / "data/a.csv", timedelta(hours=1))


@settings(
    derandomize=True, max_examples=150, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture]
)
@given(st.data())
def test_any_value_in_any_place_is_taken_or_refused_but_never_crashes(load, tmp_path, data):
    (tmp_path / "sound.yaml").write_text(SITE + "feeds: {main: {type: profile, series: {price: 1}}}", encoding="utf-8")
    site = read_document(tmp_path / "sound.yaml").data
    path = data.draw(
        st.sampled_from(sorted({path[:end] for path, _ in leaves(site) for end in range(1, len(path) + 1)}, key=str))
    )
    odd = [None, True, -1, 0, 1e308, "", "x", "storage", [], [[1]], ["a", 2], {}, {"type": []}, {"a": {"b": 1}}]
    value_at(site, path[:-1])[path[-1]] = data.draw(st.sampled_from(odd))
    try:
        assert load(json.dumps(site)).devices
    except InputError as error:
        assert all(problem.file == "site.yaml" and problem.line for problem in error.problems)


@pytest.mark.parametrize("case", ["baltic-park", "campus", "campus-plan"])
def test_reference_cases_load(case):
    assert load_site(shared(f"cases/{case}/site.yaml")).devices


def test_the_json_schema_takes_the_examples_and_refuses_faults():
    schema = json.loads(schema_text())
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    for name in example_names():
        validator.validate(read_document(example_site(name)).data)
    for key, value in (("capacity_kwhh", 1), ("capacity_kwh", -1), ("charge_efficiency", 93), ("min_soc", 20)):
        data = read_document(example_site("starter")).data
        data["devices"]["battery"][key] = value
        assert not validator.is_valid(data), key
