"""The rest of a day-ahead plan, worked out again from the present: where stores should be, and what a kWh is worth."""

from dataclasses import dataclass

import numpy as np

from config.devices import SwapStation
from config.errors import NoResultError
from config.site import Site
from forecasts.grid import Vector
from models.conditions import Conditions
from models.course import Course, full_kwh, stores_of
from models.dispatch import options_for
from models.margin import without_reports
from models.program import Program, compile_site
from models.readout import read_schedule
from models.ride_through import Cover, prepare
from models.scope import Extension
from models.solver import NEVER, Deadline, Solver


@dataclass(frozen=True)
class Outlook:
    conditions: Conditions
    """Always the same number of steps, so that one compiled model serves all day. Nothing works after `end`."""
    end: int
    cover: Cover | None = None


def look_ahead(site: Site, outlook: Outlook, deadline: Deadline = NEVER) -> Course:
    """Modes are relaxed: the result only guides, and an LP has the duals that value stored energy."""
    conditions = outlook.conditions
    extensions: tuple[Extension, ...] = ()
    if outlook.cover:
        conditions, reserve = prepare(site, conditions, outlook.cover)
        extensions = (reserve,)
    program = compile_site(site, conditions.grid, options_for(conditions, extensions))
    inputs = program.inputs(conditions)
    problem = program.bind(inputs).relaxed()
    solution = Solver(problem).solve(deadline).require("outlook for the day")
    if not len(solution.row_duals):
        raise NoResultError("the outlook for the day has no prices")
    schedule = without_reports(read_schedule(program, conditions.grid, inputs, solution.values))
    values = {name: _value_per_kwh(program, solution.row_duals, name) for name in stores_of(site)}
    return Course(outlook.conditions, schedule, outlook.end, values)


def _value_per_kwh(program: Program, duals: Vector, name: str) -> Vector:
    def saving(state: str) -> Vector:
        return -duals[program.defining_rows[program.columns[name, state]]]

    station = program.site.devices[name]
    if not isinstance(station, SwapStation):
        return saving("level")
    # The mean over a battery's way up, without the last band: a full battery may also save a swap.
    top = sum(element == name and key.startswith("count_") for element, key in program.columns) - 1
    rung = max(top - 1, 1)
    return np.asarray((saving(f"count_{rung}") - saving("count_0")) / (full_kwh(station) * rung / top))
