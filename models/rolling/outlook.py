"""Re-solves the rest of the plans from the present, for the stores' levels and values and for the units to run."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import partial

from config.errors import NoResultError
from config.site import Site
from forecasts.grid import Vector
from models.block import Extension, Role
from models.catalogue import stores_of
from models.conditions import Conditions, UnitState
from models.constraints.load_first import firm_price
from models.rolling.bridge import Bridge, prepare_bridges
from models.rolling.margin import without_reports
from models.rolling.midnight_target import meet_midnight_target, with_midnight_target
from models.rolling.ride_through import Cover, prepare
from models.rolling.trajectory import LONG_AGO_HOURS, Trajectory
from models.solving.deadline import NEVER, Deadline
from models.solving.dispatch import options_for
from models.solving.linear import LinearProgram
from models.solving.precision import SolverError
from models.solving.program import Program, compile_site
from models.solving.readout import read_schedule
from models.solving.solver import PLAIN_BRANCHING, Solver

# In base units of shed load. A relative gap would be swamped by the price of a reserve that cannot be held.
_CHOICE_GAP = 0.01


@dataclass(frozen=True)
class Leeway:
    """In each step, 1 where a unit must run, and 1 where it may."""

    must: Vector
    may: Vector


@dataclass(frozen=True)
class Outlook:
    conditions: Conditions
    """Always the same number of steps, so that one compiled model serves all day. Nothing works after `end`."""
    end: int
    cover: Cover | None = None
    standby: tuple[str, ...] = ()
    """Units that may stay off where they are committed."""
    leeway: dict[str, Leeway] = field(default_factory=dict)
    """Per unit with a start delay, which the outlook starts and stops."""
    bridges: tuple[Bridge, ...] = ()
    midnight: int | None = None
    """If it spans plans, where the first ends. Stores pass that moment at `conditions.end_kwh`."""


def look_ahead(site: Site, outlook: Outlook, deadline: Deadline = NEVER) -> Trajectory:
    """Choose the units, and solve the LP relaxation, whose duals value stored energy and guide the levels below."""
    if not (outlook.standby or outlook.leeway):
        return _solve(site, outlook, outlook.conditions, deadline)
    # What is left of a minimum time is in the commitment and the leeway.
    state = outlook.conditions.state
    state = replace(state, units={name: UnitState(unit.on, LONG_AGO_HOURS) for name, unit in state.units.items()})
    conditions = replace(outlook.conditions, commitment=None, state=state, first_start={})
    if outlook.leeway:
        # A pin or an outage may cut a minimum time short, which the model cannot. The levels below keep the others.
        with suppress(SolverError):
            return _solve(_with_minimum_times(site, outlook.leeway), outlook, conditions, deadline)
    return _solve(_with_minimum_times(site, ()), outlook, conditions, deadline)


def _solve(site: Site, outlook: Outlook, conditions: Conditions, deadline: Deadline) -> Trajectory:
    extensions: tuple[Extension, ...] = ()
    if outlook.midnight is not None:
        conditions, extensions = with_midnight_target(conditions, outlook.midnight), (meet_midnight_target,)
    if outlook.cover:
        conditions, reserve = prepare(site, conditions, outlook.cover)
        extensions += (reserve,)
    bridged, bridges = prepare_bridges(site, conditions, outlook.bridges)
    program = compile_site(site, conditions.grid, options_for(conditions, (*extensions, *bridges)))
    inputs = program.inputs(bridged)
    problem = program.bind(inputs)
    if outlook.standby or outlook.leeway:
        chosen = _chosen_units(program, conditions, outlook, deadline)
        problem = _with_units(program, problem, {name: Leeway(on, on) for name, on in chosen.items()})
    solution = Solver(problem.relaxed()).solve(deadline).require("outlook for the day")
    if not len(solution.row_duals):
        raise NoResultError("the outlook for the day has no prices")
    schedule = without_reports(read_schedule(program, conditions.grid, inputs, solution.values))
    values = {
        name: store.value_per_kwh(partial(_saving, program, solution.row_duals, name), schedule)
        for name, store in stores_of(site).items()
    }
    return Trajectory(outlook.conditions, schedule, outlook.end, values)


def shortest_stop(site: Site, name: str) -> timedelta:
    """A unit is told off for a real-time step before it can be told to start again."""
    commitment, delay = site.committed_units[name].commitment, site.start_delays.get(name)
    down = (commitment and commitment.min_down_time) or timedelta(0)
    return max(down, delay + site.schedule.real_time.step) if delay else down


def _with_minimum_times(site: Site, units: Collection[str]) -> Site:
    """Only some units have any. One with no start delay keeps the plan's commitment, which respects its own."""
    untimed = site.with_commitments(lambda _: {"min_up_time": None, "min_down_time": None})
    timed = {name: one for name in units if (one := site.committed_units[name].commitment)}
    return untimed.with_keys(
        {
            name: {"commitment": one.model_copy(update={"min_down_time": shortest_stop(site, name)})}
            for name, one in timed.items()
        }
    )


def _with_units(program: Program, problem: LinearProgram, leeway: dict[str, Leeway]) -> LinearProgram:
    for name, one in leeway.items():
        is_settled = one.must == one.may
        problem = problem.with_fixed(program.columns[name, "on"][is_settled], one.must[is_settled])
    return problem


def _chosen_units(program: Program, conditions: Conditions, outlook: Outlook, deadline: Deadline) -> dict[str, Vector]:
    """Where a committed unit could run, it is held off only if its bridge holds in full."""
    given = outlook.conditions.commitment or {}
    leeway = {name: Leeway(on * (name not in outlook.standby), on) for name, on in given.items()} | outlook.leeway
    if all((one.must == one.may).all() for one in leeway.values()):
        return {name: one.must for name, one in leeway.items()}
    firm = [
        replace(bridge, committed={name: _where_it_may_run(on, leeway[name]) for name, on in bridge.committed.items()})
        for bridge in outlook.bridges
    ]
    inputs = program.inputs(prepare_bridges(program.site, conditions, firm, may_lack=False)[0])
    problem = _with_units(program, program.bind(inputs).relaxed(program.columns_with(Role.MODE)), leeway)
    gap = _CHOICE_GAP * program.base(inputs).kw * 2 * firm_price(program.site)
    values = Solver(problem, **PLAIN_BRANCHING).solve(deadline, absolute_gap=gap).require("units to run").values
    return {name: values[program.columns[name, "on"]].round() for name in leeway}


def _where_it_may_run(committed: Vector, leeway: Leeway) -> Vector:
    within = 0.0 * committed
    within[: len(leeway.may)] = leeway.may
    return committed * within


def _saving(program: Program, duals: Vector, device: str, state: str) -> Vector:
    return -duals[program.defining_rows[program.columns[device, state]]]
