"""Checks on converters, and on what all units share."""

from math import inf

import numpy as np

from config.devices import Commitment, Converter, Unit
from forecasts.grid import Vector
from models.audit.ledger import Ledger, before
from models.audit.rules import rule
from models.conditions import UnitState


@rule()
def check(ledger: Ledger, name: str, unit: Converter) -> None:
    flows = ledger.schedule.dispatch[name]
    fuel = -flows[unit.input]
    rated = fuel if unit.main_bus == unit.input else flows[unit.main_bus]
    ledger.forbid(name, "runs backwards", -fuel)
    for bus, ratio in unit.outputs.items():
        ledger.equal(name, f"is off its ratio on bus {bus}", flows[bus], ledger.value(ratio) * fuel)
    ledger.charge("running", ledger.value(unit.running_cost), rated * ledger.hours)
    check_unit(ledger, name, unit, rated)


def check_unit(ledger: Ledger, name: str, unit: Unit, rated: Vector) -> None:
    capacity = ledger.value(unit.capacity_kw or 0.0)
    ledger.idle_while_out(name, rated)
    ledger.at_most(name, "exceeds its capacity", rated, capacity)
    if unit.commitment:
        on = ledger.schedule.commitment[name]
        _check_commitment(ledger, name, unit.commitment, on)
        ledger.forbid(name, "runs while it is switched off", rated * (1 - on), capacity)
        least = unit.commitment.min_load * capacity * on * ledger.working(name)
        ledger.miss(name, "min_load", np.maximum(least - rated, 0) * ledger.hours)
    if unit.ramp_kw_per_hour:
        _check_ramps(ledger, name, unit, rated)


def _state(ledger: Ledger, name: str, commitment: Commitment) -> UnitState:
    return ledger.conditions.state.units.get(name, UnitState(commitment.initially_on, inf))


def _check_commitment(ledger: Ledger, name: str, commitment: Commitment, on: Vector) -> None:
    state = _state(ledger, name, commitment)
    switches = on - before(state.on, on)
    ledger.forbid(name, "is neither on nor off", np.minimum(np.abs(on), np.abs(on - 1)), unit="")
    ledger.charge("start", commitment.start_cost, np.maximum(switches, 0), "starts")
    if (given := ledger.conditions.commitment) is not None:
        ledger.equal(name, "departs from the commitment that it was given", on, given[name], unit="")
        return
    in_service = ledger.in_service(name)
    for step in np.flatnonzero((on > 0.5) & ~in_service)[:1]:
        ledger.report(name, "is committed while it is out of service", int(step))
    edges = ledger.conditions.grid.edges
    for step in np.flatnonzero((on > 0.5) & (np.array(edges[:-1]) < ledger.conditions.first_start.get(name, -inf)))[:1]:
        ledger.report(name, "is committed before it can have started", int(step))
    last_switch = edges[0] - 3600 * state.hours
    for step in np.flatnonzero(switches):
        stops = switches[step] < 0
        least = commitment.min_up_time if stops else commitment.min_down_time
        early = (least.total_seconds() if least else 0) - (edges[step] - last_switch)
        if early > 1e-3 and in_service[step]:
            problem = f"cuts its minimum {'up' if stops else 'down'} time short"
            ledger.report(name, problem, int(step), early / 3600, "h")
        last_switch = edges[step]


def _check_ramps(ledger: Ledger, name: str, unit: Unit, rated: Vector) -> None:
    """A start or a stop may also cross the minimum load. Turning down too fast is a miss, unless the unit failed."""
    measured = ledger.conditions.state.output_kw.get(name)
    if measured is None and unit.commitment and not _state(ledger, name, unit.commitment).on:
        measured = 0.0
    rise = rated - before(rated[0] if measured is None else measured, rated)
    capacity, working = ledger.value(unit.capacity_kw or 0.0), ledger.working(name)
    most_rise = most_fall = (unit.ramp_kw_per_hour or 0.0) * ledger.hours
    if unit.commitment:
        on, least = ledger.schedule.commitment[name], unit.commitment.min_load * capacity
        ran_before = before(_state(ledger, name, unit.commitment).on and measured != 0, on * working)
        most_rise, most_fall = most_rise + least * (1 - ran_before), most_fall + least * (1 - on)
    ledger.forbid(name, "exceeds its ramp limit", rise - most_rise, capacity)
    ledger.miss(name, "ramp", np.maximum(-rise - most_fall, 0) * working * ledger.hours)
