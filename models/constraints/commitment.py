"""The on/off state of a unit."""

from dataclasses import dataclass
from datetime import timedelta
from math import inf

import numpy as np

from config.devices import Commitment
from forecasts.grid import Vector
from models.block import Block, Dimension, Expression, PerStep, Role, in_service
from models.conditions import Conditions, UnitState


@dataclass(frozen=True)
class Switching:
    on: PerStep
    on_before: PerStep
    starts: PerStep


def build(block: Block, commitment: Commitment) -> Switching:
    """start[t] >= on[t] - on[t-1] (Bian et al., eq. 10), with minimum up and down times."""
    initially_on = block.input(lambda conditions: unit_state(block.name, commitment, conditions).on)
    role = Role.COMMITMENT if block.options.commitment == "decide" else Role.FLOW
    on: PerStep
    if block.options.commitment == "given":
        on = block.inputs(lambda conditions: (conditions.commitment or {})[block.name])
    elif block.options.commitment == "recourse":
        on = block.either("on")[0]
    else:
        on = block.variables("on", upper=1, role=role, integer=True)
    before = [initially_on, *on[:-1]]
    starts = block.variables("start", upper=1, role=role, dimension=Dimension.NUMBER)
    block.constrain("start", (starts[t] >= on[t] - before[t] for t in block.steps))
    switching = Switching(on, before, starts)
    is_chosen = block.options.commitment != "given" and (role == Role.COMMITMENT or block.options.modes == "decide")
    if is_chosen:
        _limit_switching(block, commitment, switching)
    return switching


def unit_state(name: str, commitment: Commitment, conditions: Conditions) -> UnitState:
    return conditions.state.units.get(name, UnitState(commitment.initially_on, inf))


def _hours(duration: timedelta | None) -> float:
    return duration.total_seconds() / 3600 if duration else 0.0


def _limit_switching(block: Block, commitment: Commitment, unit: Switching) -> None:
    elapsed = np.cumsum([0, *block.hours[:-1]])
    up_hours, down_hours = _hours(commitment.min_up_time), _hours(commitment.min_down_time)

    def held(conditions: Conditions, on: bool, hours: float) -> Vector:
        state = unit_state(block.name, commitment, conditions)
        return (state.on == on) & (state.hours + elapsed < hours - 1e-9)

    def must_run(conditions: Conditions) -> Vector:
        return held(conditions, True, up_hours) * np.cumprod(in_service(block.site, block.name, conditions))

    def may_run(conditions: Conditions) -> Vector:
        can_run = np.array(conditions.grid.edges[:-1]) >= conditions.first_start.get(block.name, -inf)
        return can_run * ~held(conditions, False, down_hours) * in_service(block.site, block.name, conditions)

    def recent(values: PerStep, t: int, hours: float) -> Expression:
        return sum(values[earlier] for earlier in range(t + 1) if elapsed[t] - elapsed[earlier] < hours - 1e-9)

    block.constrain("may_run", (on <= may for on, may in zip(unit.on, block.inputs(may_run), strict=True)))
    if up_hours:
        block.constrain("must_run", (on >= must for on, must in zip(unit.on, block.inputs(must_run), strict=True)))
        block.constrain("min_up", (recent(unit.starts, t, up_hours) <= unit.on[t] for t in block.steps))
    if down_hours:
        stops = [unit.starts[t] - unit.on[t] + unit.on_before[t] for t in block.steps]
        block.constrain("min_down", (recent(stops, t, down_hours) <= 1 - unit.on[t] for t in block.steps))
