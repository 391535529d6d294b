"""Seeded random sites that use every kind of device and every optional key, with awkward conditions."""

import numpy as np

from forecasts.grid import TimeGrid
from models.conditions import Conditions, Pin, PlantState, Target, UnitState
from tests.models.hand import join, load, station, store, supply
from tests.support import MIDNIGHT, make_site

STEPS = 4


class Draw:
    def __init__(self, seed, scale):
        self.rng, self.scale, self.series = np.random.default_rng(seed), scale, {}

    def number(self, low, high):
        return round(float(self.rng.uniform(low, high)), 3)

    def kw(self, low, high):
        return self.scale * self.number(low, high)

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def value(self, low, high, scale=1):
        if self.pick(True, False):
            return scale * self.number(low, high)
        name = f"series_{len(self.series)}"
        self.series[name] = scale * self.rng.uniform(low, high, STEPS).round(3)
        return name

    def amount(self, low, high):
        return self.value(low, high, self.scale)

    def some(self, chance=0.5, **keys):
        return {key: value for key, value in keys.items() if self.rng.random() < chance}

    def steps(self):
        return tuple(np.flatnonzero(self.rng.random(STEPS) < 0.4).tolist())


def _plant(draw):
    commitment = draw.some(
        0.7, min_load=draw.number(0, 1), start_cost=3, initially_on=True, min_up_time="2h", min_down_time="90min"
    )
    stop = {"from": "2027-01-15T00:30", "to": "2027-01-15T01:10"}

    def tank(bus):
        efficiencies = {"charge_efficiency": draw.value(0.7, 1), "discharge_efficiency": draw.value(0.7, 1)}
        sizes = {"capacity_kwh": draw.kw(20, 100), "charge_kw": draw.amount(5, 60), "discharge_kw": draw.amount(5, 60)}
        extras = draw.some(min_soc=0.3, max_soc=0.8, throughput_cost=0.01, self_discharge_per_hour=0.2)
        extras |= draw.some(0.3, max_cycles_per_day=0.3, maintenance=[stop])
        return store(bus=bus, initial_soc=draw.number(0, 1), **efficiencies, **sizes, **extras)

    return {
        "grid": supply(
            draw.value(-0.2, 0.5),
            export_kw=draw.amount(0, 60),
            export_price=draw.value(-0.1, 0.4),
            co2_kg_per_kwh=draw.value(0, 0.8),
            **draw.some(import_kw=draw.amount(20, 150), peak_charge={"price_per_kw": 0.5, "peak_so_far_kw": 30}),
        ),
        "main": supply(draw.value(0.02, 0.1), "gas", co2_kg_per_kwh=0.2),
        "wind": {"type": "renewable", "bus": "power", "available_kw": draw.amount(0, 90), "running_cost": 0.01},
        "chp": {
            "type": "converter",
            "input": "gas",
            "outputs": {"power": draw.value(0.25, 0.4), "heat": draw.value(0.3, 0.5)},
            "capacity_kw": draw.amount(40, 120),
            "rated_on": draw.pick("power", "heat", "gas"),
            "running_cost": draw.value(0, 0.03),
            **draw.some(0.8, commitment=commitment),
            **draw.some(0.4, ramp_kw_per_hour=draw.kw(10, 60), maintenance=[stop]),
        },
        "pump": {"type": "converter", "input": "power", "outputs": {"heat": 3}, "capacity_kw": draw.amount(0, 90)},
        "lights": load(draw.amount(0, 150), shed_price=draw.number(1, 3)),
        "rooms": load(draw.amount(0, 150), "heat", draw.number(0.5, 2)),
        **draw.some(0.7, battery=tank("power"), tank=tank("heat")),
        **draw.some(
            station=station(
                [int(draw.kw(0, 5)) for _ in range(draw.pick(2, 3, 4))],
                band_time=draw.pick("1h", "40min", "30min"),
                chargers=int(draw.kw(1, 6)),
                discharge_kw=draw.pick(0, 9),
                swaps_per_hour=draw.amount(0, 3),
                missed_swap_price=30,
                priority=draw.pick("tie_break", "strict"),
            )
        ),
    }


def _mesh(draw):
    ends = [("power", "b"), ("b", "c"), ("c", "power"), ("b", "c"), ("c", "d")]
    devices = {
        f"line_{n}": join("line", *pair, reactance=draw.number(0.01, 1), capacity_kw=draw.amount(5, 80))
        for n, pair in enumerate(ends)
    }
    devices["cable"] = join("link", "power", "d", capacity_kw=draw.amount(0, 40), loss=0.1, two_way=True)
    devices |= {"diesel": supply(0.6, "b", import_kw=draw.kw(0, 90)), "far": load(draw.amount(0, 120), "d", 2)}
    return {bus: {"carrier": "electricity", **draw.some(0.2, surplus_price=0)} for bus in "bcd"}, devices


def _feeder(draw):
    def bus(**keys):
        return {"carrier": "electricity", "voltage": {"nominal_kv": 0.4 * draw.scale**0.5, "min_pu": 0.95, **keys}}

    def branch(start, end):
        ohms = {"resistance_ohm": draw.number(0.01, 0.1), "reactance_ohm": draw.number(0, 0.1)}
        return join("branch", start, end, **ohms, **draw.some(capacity_kva=draw.kw(20, 90)))

    devices = {"trunk": branch("power", "b"), "spur": branch("c", "b"), "far": load(draw.amount(0, 90), "c", 2)}
    devices["far"]["kvar_per_kw"] = draw.number(-0.2, 0.6)
    devices["capacitor"] = {"type": "var_source", "bus": "c", "supply_kvar": draw.kw(0, 20)}
    devices["pv"] = {"type": "renewable", "bus": "c", "available_kw": draw.amount(0, 300)}
    return {"power": bus(setpoint_pu=1.02), "b": bus(), "c": bus(max_pu=1.04)}, devices


def _gas(draw, is_radial=False):
    def pipe(start, end):
        shape = {"segments": draw.pick(1, 2, 3), "two_way": draw.pick(True, False)}
        return join("pipe", start, end, weymouth_kw_per_bar=draw.kw(1, 4), **shape)

    devices = {"trunk": pipe("well", "gas"), "spur": pipe("high", "gas"), "main": supply(0.05, "well")}
    devices["booster"] = join("compressor", "well", "high", min_ratio=1.1, max_ratio=1.4, fuel_fraction=0.02)
    devices["booster"]["capacity_kw"] = draw.kw(0, 200)
    if is_radial:
        devices |= {"trunk": pipe("field", "gas"), "other": supply(draw.value(0.02, 0.1), "field")}
        devices["spur"] = pipe(*draw.pick(("high", "gas"), ("gas", "high")))
        devices["homes"] = load(draw.amount(0, 150), "high", 1)
    limits = {
        "field": (draw.number(20, 45) if is_radial else 0, 48),
        "well": (30, 50),
        "high": (30, 70),
        "gas": (draw.number(10, 40), 45),
    }
    pressures = {bus: {"min_bar": low, "max_bar": high} for bus, (low, high) in limits.items()}
    return {bus: {"carrier": "gas", "pressure": pressure} for bus, pressure in pressures.items()}, devices


def _heat(draw):
    def pipe(start, end, flow):
        losses = {"length_m": 500, "loss_w_per_m_k": draw.kw(0, 0.2)}
        return join("heat_pipe", start, end, flow_kg_per_s=flow * draw.scale, **losses)

    devices = {"trunk": pipe("heat", "b", 0.5), "spur": pipe("b", "c", draw.pick(0.3, 0.8))}
    devices |= {"near": load(draw.amount(0, 60), "b", 1), "far": load(draw.amount(0, 90), "c", 1)}
    devices["waste_heat"] = supply(0.02, "b", import_kw=draw.amount(0, 30))
    limits = {"supply_min_c": 60, "supply_max_c": 95, "return_min_c": 35}
    return {bus: {"carrier": "heat", "temperature": limits} for bus in ("heat", "b", "c")}, devices


NETWORKS = {"none": lambda draw: ({}, {}), "mesh": _mesh, "feeder": _feeder, "gas": _gas, "heat": _heat}
NETWORKS["radial gas"] = lambda draw: _gas(draw, is_radial=True)


def random_case(seed, network="none", scale=1):
    draw = Draw(seed, scale)
    heat = {"carrier": "heat", **draw.some(surplus_price=0)}
    buses, devices = NETWORKS[network](draw)
    site = make_site(
        _plant(draw) | devices,
        {"power": {"carrier": "electricity"}, "heat": heat, "gas": {"carrier": "gas"}} | buses,
        carbon=draw.some(price_per_kg=0.05, cap_kg_per_day=draw.kw(0, 200)),
    )
    return site, _conditions(draw, site)


def _conditions(draw, site):
    minutes = draw.pick([60] * 4, [60] * 4, [15] * 4, [15, 15, 30, 120])
    start = MIDNIGHT + draw.pick(0, 0, -1800, 17 * 86400 - 1800)
    grid = TimeGrid(tuple((start + 60 * np.cumsum([0, *minutes])).tolist()), "UTC")
    names = list(site.devices)
    state = PlantState(
        stored_kwh=draw.some(battery=draw.kw(0, 20)),
        units=draw.some(chp=UnitState(draw.pick(True, False), draw.number(0, 3))),
        output_kw=draw.some(chp=draw.pick(0, draw.kw(0, 100))),
        month_peak_kw=draw.some(grid=draw.kw(0, 80)),
        discharged_today_kwh=draw.some(battery=draw.kw(0, 30)),
        co2_today_kg=draw.kw(0, 100),
    )
    target = Target(draw.kw(0, 60), 0.3, 0.1)
    return Conditions(
        grid,
        draw.series,
        state,
        outages=draw.some(**{draw.pick(*names): draw.steps()}),
        contingency=draw.some(**{draw.pick(*names): draw.steps()}),
        commitment=draw.pick(None, {unit: draw.rng.integers(2, size=STEPS) * 1.0 for unit in site.committed_units}),
        targets=draw.some(0.3, battery=target, station=target),
        pins=draw.some(0.3, **{draw.pick(*names): Pin(draw.kw(-30, 60), draw.steps())}),
    )
