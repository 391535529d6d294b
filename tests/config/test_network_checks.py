import pytest

from config.errors import InputError
from config.loader import load_site

HEADER = "format: 1\nname: Test\ntimezone: UTC\ncurrency: EUR\n"
POWER = "{carrier: electricity}"
FEEDER = "{carrier: electricity, voltage: {nominal_kv: 11}}"
SUBSTATION = "{carrier: electricity, voltage: {nominal_kv: 11, setpoint_pu: 1}}"
HEAT = "{carrier: heat, temperature: {supply_min_c: 70, supply_max_c: 90, return_min_c: 40}}"
KEYS = {
    "line": "reactance: 1, capacity_kw: 5",
    "branch": "resistance_ohm: 1, reactance_ohm: 1",
    "pipe": "weymouth_kw_per_bar: 1",
    "compressor": "min_ratio: 1.2, max_ratio: 1.5, capacity_kw: 5",
    "heat_pipe": "flow_kg_per_s: 1, length_m: 1, loss_w_per_m_k: 0",
}


def gas(lowest, highest):
    return f"{{carrier: gas, pressure: {{min_bar: {lowest}, max_bar: {highest}}}}}"


def write(folder, buses, kind, joins, more=""):
    """The buses are a, b and so on from line 6. After them come a source at a, a load at b and the elements."""
    lines = ["buses:", *(f"  {name}: {bus}" for name, bus in zip("abcd", buses, strict=False)), "devices:"]
    lines += ["  source: {type: supply, bus: a, import_price: 1}"]
    lines += ["  load: {type: load, bus: b, demand_kw: 1, shed_price: 9}"]
    lines += [
        f"  {ends}: {{type: {kind}, from: {ends[0]}, to: {ends[1]}, {KEYS[kind]}{more}}}" for ends in joins.split()
    ]
    (folder / "site.yaml").write_text(HEADER + "\n".join(lines))
    return folder / "site.yaml"


FREE = ", invest: {max: 5, cost: 1, lifetime_years: 1}"


@pytest.mark.parametrize(
    ("network", "line", "cause"),
    [
        (([SUBSTATION, FEEDER, FEEDER], "branch", "ab bc ca"), 14, "'ca' closes a loop with 'ab', 'bc'"),
        (([SUBSTATION, FEEDER], "branch", "ab ba"), 12, "'ba' closes a loop with 'ab'"),
        (([FEEDER, FEEDER], "branch", "ab"), 6, "has no substation"),
        (([SUBSTATION, SUBSTATION], "branch", "ab"), 6, "several substations: 'a', 'b'"),
        (([SUBSTATION, FEEDER.replace("11", "11, max_pu: 0.99")], "branch", "ab"), 7, "bus 'b' would be at"),
        (([SUBSTATION, POWER], "branch", "ab"), 7, "bus 'b' has no `voltage`, which 'ab' needs"),
        (([POWER] * 3, "line", "ac"), 7, "bus 'b' is not connected to anything that can feed it"),
        (
            ([POWER] * 4, "line", "ad bc"),
            7,
            "bus 'b' is not connected to anything that can feed it, and neither is 'c'",
        ),
        (([POWER] * 2, "line", "ab bb"), 12, "`from` and `to` are the same bus"),
        (([POWER] * 2, "line", "ab bx"), 12, "unknown bus 'x'"),
        (([POWER, "{carrier: heat}"], "line", "ab"), 11, "'ab' joins a bus of electricity to a bus of heat"),
        (([POWER] * 2, "line", "ab ba", FREE), 11, "'ab' lies in a loop"),
        (([gas(30, 50), gas(60, 40)], "pipe", "ab"), 7, "the pressure limits cross"),
        (([gas(30, 50), gas(55, 70)], "pipe", "ab"), 11, "the pressure limits cross along 'ab'"),
        (([gas(30, 50), gas(30, 50)], "pipe", "ab", FREE), 11, "only a `line` or a `link` can have `invest`"),
        (([gas(30, 50), gas(30, 35)], "compressor", "ab"), 11, "cross at 'ab': its ratios need 36 bar or more at 'b'"),
        (([gas(30, 50), gas(20, 70), gas(20, 40)], "compressor", "bc ab"), 12, "cross at 'bc'"),
        (([gas(1, 900), gas(1, 900)], "compressor", "ab ba"), 11, "the pressure limits cross at"),
        (([HEAT] * 3, "heat_pipe", "ab bc"), 11, "as much water leaves bus 'b' as arrives, so none passes 'load'"),
    ],
)
def test_a_faulty_network_is_refused_with_its_element_and_line(tmp_path, network, line, cause):
    with pytest.raises(InputError) as refusal:
        load_site(write(tmp_path, *network))
    first = refusal.value.problems[0]
    assert cause in str(first)
    assert (first.file, first.line) == (str(tmp_path / "site.yaml"), line)


@pytest.mark.parametrize(
    "network",
    [
        ([POWER, POWER, POWER, "{carrier: unused}"], "line", "ab bc ca"),
        ([SUBSTATION, FEEDER, FEEDER], "branch", "ab cb"),
        ([gas(30, 50), gas(30, 70), gas(30, 90)], "compressor", "bc ab"),
    ],
)
def test_a_sound_network_loads(tmp_path, network):
    assert load_site(write(tmp_path, *network)).devices["ab"].end == "b"
