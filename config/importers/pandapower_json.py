"""Reads pandapower's JSON files as plain JSON. Its own reader would import whatever modules a file names."""

import json
import math
import re
from collections.abc import Iterator
from typing import Any

from config.errors import InputError, Problem
from config.importers.case import BASE_MVA, Case, Demand, Node, Source, Span, mean_price

Row = dict[str, Any]
Table = dict[Any, Row]
_READ = ("bus", "line", "trafo", "switch", "load", "sgen", "gen", "ext_grid", "shunt", "poly_cost", "pwl_cost")
_REFUSED = (
    "trafo3w",
    "impedance",
    "dcline",
    "ward",
    "xward",
    "storage",
    "motor",
    "asymmetric_load",
    "asymmetric_sgen",
    "tcsc",
    "vsc",
    "line_dc",
)


def read(text: str, origin: str) -> Case:
    try:
        net = json.loads(text)
        tables = {name: _table(net.get("_object", net).get(name)) for name in (*_READ, *_REFUSED)}
        if not tables["bus"]:
            raise KeyError("bus")
        if refused := [name for name in _REFUSED if any(row.get("in_service", True) for row in tables[name].values())]:
            fix = "Take them out of service, and add their like to the site file afterwards."
            raise InputError(Problem(f"has elements that cannot be imported: {', '.join(refused)}", origin, fix=fix))
        return _Reader(tables).case(origin)
    except json.JSONDecodeError as error:
        raise InputError(Problem(f"is not JSON: {error.msg}", origin, error.lineno)) from None
    except (LookupError, TypeError, AttributeError, ValueError, ArithmeticError, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        fix = "Write it with pandapower.to_json."
        raise InputError(Problem(f"is not a sound pandapower network: {cause}", origin, fix=fix)) from None


def _table(frame: Row | None) -> Table:
    """Rows by their index, without their empty cells."""
    if not frame:
        return {}
    table = json.loads(frame["_object"])
    rows = (
        {key: cell for key, cell in zip(table["columns"], row, strict=True) if cell is not None}
        for row in table["data"]
    )
    return dict(sorted(zip(table["index"], rows, strict=True), key=lambda row: row[0]))


class _Reader:
    def __init__(self, tables: dict[str, Table]) -> None:
        self._tables = tables
        self._buses = {index: bus for index, bus in tables["bus"].items() if bus.get("in_service", True)}
        labels = {index: re.sub(r"\W+", "_", str(bus.get("name", ""))).strip("_") for index, bus in self._buses.items()}
        is_named = all(labels.values()) and len(set(labels.values())) == len(labels)
        self._names = labels if is_named else {index: str(int(index)) for index in labels}
        switches = tables["switch"].values()
        self._open = {(switch["et"], switch["element"]) for switch in switches if not switch["closed"]}
        for switch in switches:
            if switch["et"] == "b" and switch["closed"] and {switch["bus"], switch["element"]} <= self._names.keys():
                kept, merged = self._names[switch["bus"]], self._names[switch["element"]]
                self._names = {index: kept if name == merged else name for index, name in self._names.items()}

    def _live(self, table: str, *bus_keys: str) -> Iterator[tuple[Any, Row]]:
        switched = {"line": "l", "trafo": "t"}.get(table)
        for index, row in self._tables[table].items():
            if unknown := [row[key] for key in bus_keys if row[key] not in self._tables["bus"]]:
                raise ValueError(f"{table} {index} is at bus {unknown[0]}, which does not exist")
            is_connected = (switched, index) not in self._open and all(row[key] in self._buses for key in bus_keys)
            if is_connected and row.get("in_service", True):
                yield index, row

    def case(self, origin: str) -> Case:
        case = Case(origin)
        for index, bus in self._buses.items():
            case.buses.setdefault(
                self._names[index], Node(float(bus["vn_kv"]), bus.get("min_vm_pu"), bus.get("max_vm_pu"))
            )
        case.spans += [self._line(row) for _, row in self._live("line", "from_bus", "to_bus")]
        case.spans += [self._transformer(row) for _, row in self._live("trafo", "hv_bus", "lv_bus")]
        for table, factor, demands in (("load", "scaling", case.demands), ("shunt", "step", case.shunts)):
            for _, row in self._live(table, "bus"):
                kw, kvar = (1000.0 * row.get(key, 0) * row.get(factor, 1) for key in ("p_mw", "q_mvar"))
                demands.append(Demand(self._names[row["bus"]], kw, kvar))
        for table in ("ext_grid", "gen", "sgen"):
            case.sources += [self._source(table, index, row) for index, row in self._live(table, "bus")]
        return case

    def _line(self, line: Row) -> Span:
        kv = self._buses[line["from_bus"]]["vn_kv"]
        per_ohm_km = line["length_km"] / line.get("parallel", 1) * BASE_MVA / kv**2
        impedance = line["r_ohm_per_km"] * per_ohm_km, line["x_ohm_per_km"] * per_ohm_km
        rating = _rating_kva(line, math.sqrt(3) * kv * line.get("max_i_ka", 0))
        return Span("line", self._names[line["from_bus"]], self._names[line["to_bus"]], *impedance, rating)

    def _transformer(self, trafo: Row) -> Span:
        turns = {side: trafo[f"vn_{side}_kv"] / self._buses[trafo[f"{side}_bus"]]["vn_kv"] for side in ("hv", "lv")}
        is_tapped = "tap_changer_type" in trafo or trafo.get("tap_phase_shifter") is False
        if is_tapped and trafo.get("tap_changer_type") != "Ideal" and trafo.get("tap_side") in turns:
            steps = trafo.get("tap_pos", trafo.get("tap_neutral", 0)) - trafo.get("tap_neutral", 0)
            turns[trafo["tap_side"]] *= 1 + steps * trafo.get("tap_step_percent", 0) / 100
        per_percent = BASE_MVA / trafo["sn_mva"] / trafo.get("parallel", 1) * turns["lv"] ** 2 / 100
        total, resistance = trafo["vk_percent"] * per_percent, trafo["vkr_percent"] * per_percent
        reactance = math.copysign(math.sqrt(total**2 - resistance**2), total)
        ends, rating = (self._names[trafo["hv_bus"]], self._names[trafo["lv_bus"]]), _rating_kva(trafo, trafo["sn_mva"])
        shifts = bool(trafo.get("shift_degree") or trafo.get("tap_step_degree"))
        return Span("transformer", *ends, resistance, reactance, rating, turns["hv"] / turns["lv"], shifts)

    def _source(self, table: str, index: Any, row: Row) -> Source:
        bus, is_grid = self._names[row["bus"]], table == "ext_grid"
        present_mw = None if is_grid else row["p_mw"] * row.get("scaling", 1)
        if table == "sgen" and not row.get("controllable"):
            return Source("generator", bus, 1000.0 * (present_mw or 0), follows_weather=True)
        most_mw, least_mw = row.get("max_p_mw", present_mw), row.get("min_p_mw", None if is_grid else 0)
        return Source(
            "grid" if is_grid else "generator",
            bus,
            None if most_mw is None else 1000.0 * most_mw,
            None if least_mw is None else 1000.0 * least_mw,
            self._price(table, index, least_mw or 0, most_mw or 0),
            1000.0 * row.get("max_q_mvar", 0),
            1000.0 * row.get("min_q_mvar", 0),
            float(row["vm_pu"]) if is_grid or row.get("slack") else None,
        )

    def _price(self, table: str, index: Any, lowest_mw: float, highest_mw: float) -> float | None:
        for cost in self._tables["poly_cost"].values():
            if (cost["et"], cost["element"]) == (table, index):
                return mean_price(
                    [0, cost.get("cp1_eur_per_mw", 0), cost.get("cp2_eur_per_mw2", 0)], lowest_mw, highest_mw
                )
        for cost in self._tables["pwl_cost"].values():
            if (cost["et"], cost["element"], cost.get("power_type", "p")) == (table, index, "p"):
                widths = [(end - start, price) for start, end, price in cost["points"]]
                return sum(width * price for width, price in widths) / sum(width for width, _ in widths) / 1000
        return None


def _rating_kva(row: Row, mva: float) -> float | None:
    return 1000 * mva * row.get("df", 1) * row.get("parallel", 1) * row.get("max_loading_percent", 100) / 100 or None
