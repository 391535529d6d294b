"""The longest that a schedule can last after one outage at one start, with the stores drawn on in the best order.

The reserve's copy of the site answers for every start at once, and for the whole stated time. Where it falls short, it
has no reason to spare the store that runs out first, so the time that it lasts is only a lower bound.
"""

from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from config.site import Site
from forecasts.grid import Vector
from models.block import Block, Options, Ports, Registry, Role
from models.catalogue import models_of, stores_of
from models.conditions import Conditions
from models.factory import EXTENSION, SiteModel
from models.interface import DeviceModel
from models.rolling.ride_through import Cover, OutageReserve, prepare
from models.schedule import Schedule
from models.solving.deadline import Deadline
from models.solving.linear import LinearProgram
from models.solving.modes import solve_with_modes
from models.solving.program import Program
from models.solving.solver import NEAR_OPTIMUM, Solver

RESOLUTION_HOURS = 1e-4
# After so many trials the search only halves, which is sure to end.
_GUIDED_TRIALS = 8


def hours_lasted(used_kw: Vector, ready_kwh: Vector, lasting: Vector, tolerance: float) -> Vector:
    """Per start, the hours until anything is used up, or infinity.

    `used_kw` is by what is used and step, `ready_kwh` by what is used and start, and `lasting` by start and step.
    """
    used = used_kw[:, None] * lasting
    lacking = used.cumsum(axis=2) - ready_kwh[..., None]
    too_late = lasting * np.minimum(lacking / np.maximum(used, 1e-9 * tolerance), 1)
    return np.where(lacking > tolerance, lasting.cumsum(axis=1) - too_late, np.inf).min(axis=(0, 2)).clip(0)


@dataclass
class Endurance:
    """What an outage uses is each store's energy and, last, unserved load, of which none is ready."""

    site: Site
    conditions: Conditions
    cover: Cover
    schedule: Schedule
    ready_kwh: Vector
    lasting: Vector
    known: Vector
    """Per outage and start, the hours that some way of operating has been shown to last."""
    deadline: Deadline
    _copies: dict[int, tuple[Program, LinearProgram]] = field(default_factory=dict)
    _solver: Solver | None = None

    def hours(self, outage: int, start: int, limit: float) -> float:
        """How long it can last, or `limit` if that long. Past the deadline, what is known by then."""
        high = trial = limit
        is_start, trials = np.arange(len(self.lasting)) == start, 0
        while high - (low := self.known[outage, start]) > 1.5 * RESOLUTION_HOURS:
            if trials:
                trial = max(trial, low + RESOLUTION_HOURS)
                trial = trial if trials < _GUIDED_TRIALS and trial < high else (low + high) / 2
            if (guesses := self._try(outage, is_start, trial)) is None:
                break
            if self.known[outage, start] < trial - RESOLUTION_HOURS / 2:
                high, trial = trial, guesses[start]
            trials += 1
        if (hours := float(self.known[outage, start])) >= limit - 1.5 * RESOLUTION_HOURS:
            return limit
        # Most later starts last as long, and one solve may show that for them all.
        if (is_open := (self.known[outage] < hours) & (np.arange(len(self.lasting)) > start)).sum() > 1:
            self._try(outage, is_open, hours)
        return hours

    def _try(self, outage: int, starts: Vector, hours: float) -> Vector | None:
        """Looks for one way to last so long from the marked starts, and notes how long it does last from each.

        Returns when the stores would run out if they could be traded at the dual prices, a good next trial.
        """
        program, copy = self._copy(outage)
        used = program.columns[EXTENSION, "used"].reshape(len(self.ready_kwh), -1)
        [excess] = program.columns[EXTENSION, "excess"]
        within = np.clip(hours - self.lasting.cumsum(axis=1) + self.lasting, 0, self.lasting) * starts[:, None]
        rows = np.zeros((*self.ready_kwh.shape, len(copy.cost)))
        for own, columns in zip(rows, used, strict=True):
            own[:, columns], own[:, excess] = within, -1
        count, scale = self.ready_kwh.size, float(copy.column_scale[excess])
        problem = replace(
            copy,
            matrix=sparse.vstack([copy.matrix, sparse.csr_array(rows.reshape(count, -1))], format="csr"),
            row_lower=np.append(copy.row_lower, np.full(count, -np.inf)),
            row_upper=np.append(copy.row_upper, self.ready_kwh),
            row_scale=np.append(copy.row_scale, np.full(count, scale)),
            cost_scale=scale,
        )
        modes = program.columns_with(Role.MODE)
        if self._solver:
            self._solver.load(problem.relaxed(modes))
        self._solver = self._solver or Solver(problem.relaxed(modes), **NEAR_OPTIMUM)
        solution = self._solver.solve(self.deadline)
        if len(modes):
            solution = solve_with_modes(problem, modes, self.deadline, relaxation=solution)
        if not solution.found:
            return None
        used_kw, tolerance = solution.values[used], self.schedule.resolution_kw
        lasted = hours_lasted(used_kw, self.ready_kwh, self.lasting, tolerance)
        self.known[outage] = np.maximum(self.known[outage], lasted)
        if not len(solution.row_duals):
            return lasted
        prices = abs(solution.row_duals[-count:]).reshape(self.ready_kwh.shape).sum(axis=1)[None]
        return hours_lasted(prices @ used_kw, prices @ self.ready_kwh, self.lasting, tolerance)

    def _copy(self, outage: int) -> tuple[Program, LinearProgram]:
        if outage not in self._copies:
            site, schedule, cover = self.site, self.schedule, self.cover
            conditions, reserve = prepare(site, self.conditions, replace(cover, outages=(cover.outages[outage],)))
            signals = {_signal(name, bus): kw for name, flows in schedule.dispatch.items() for bus, kw in flows.items()}
            signals |= {_signal(name): on for name, on in schedule.commitment.items()}
            shape = _Shape(
                site,
                site.model_dump_json(exclude={"feeds", "uncertainty", "schedule"}),
                tuple(conditions.grid.hours.tolist()),
                tuple((name, tuple(schedule.dispatch[name])) for name in models_of(site, DeviceModel)),
                Options("decide" if conditions.commitment is None else "given"),
                reserve,
            )
            program = _compiled(shape)
            inputs = program.inputs(replace(conditions, signals=conditions.signals | signals))
            self._copies[outage] = program, program.bind(inputs)
        return self._copies[outage]


@dataclass(frozen=True)
class _Shape:
    """All that a compiled copy depends on. A site cannot be hashed, so its text stands for it."""

    site: Site = field(compare=False)
    text: str
    hours: tuple[float, ...]
    buses: tuple[tuple[str, tuple[str, ...]], ...]
    options: Options
    reserve: OutageReserve


def _signal(device: str, bus: str | None = None) -> str:
    return repr(("scheduled", device, bus))


@lru_cache(maxsize=8)
def _compiled(shape: _Shape) -> Program:
    """One outage's copies alone, with the schedule as an input."""
    site, model, registry = shape.site, pyo.ConcreteModel(), Registry()
    block = Block(EXTENSION, model, site, shape.hours, shape.options, registry)

    def scheduled(signal: str) -> list[object]:
        return block.inputs(lambda conditions: conditions.signals[signal])

    base = {
        name: Ports(
            {bus: scheduled(_signal(name, bus)) for bus in buses},
            reports={"on": scheduled(_signal(name))} if name in site.committed_units else {},
        )
        for name, buses in shape.buses
    }
    copies = shape.reserve.copies(block, base, 0)
    uses = [kw for name in stores_of(site) for copy in copies for kw in copy.draws[name]]
    uses += [kw for copy in copies for kw in copy.unserved]
    used = block.variables("used", lower=None, steps=[-1] * len(uses))
    block.constrain("used", (variable == kw for variable, kw in zip(used, uses, strict=True)))
    model.cost = pyo.Objective(expr=block.total("excess"))
    return Program(site, SiteModel(model, registry, {}))
