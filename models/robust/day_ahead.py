"""The day-ahead plan: a robust commitment, with its worst case and the schedule under the forecast."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from config.site import Site
from models.block import Role
from models.catalogue import stores_of
from models.conditions import Conditions
from models.robust.ccg import Settings, solve_robust
from models.robust.loss import secure_periods, without_uncertainty
from models.robust.operation import Operation, ScenarioCost
from models.robust.outer import RobustResult
from models.robust.period import Decisions, Period, Scenario
from models.robust.secure import LOSS, SecureLoop
from models.schedule import PENALTY_KINDS, Bounds, DayAheadPlan, Loss, Progress, Schedule, WorstCase
from models.solving.deadline import Deadline
from models.solving.dispatch import dispatch, options_for
from models.solving.precision import SMALLEST_GAP, SolverError, contradicts
from models.solving.readout import read_schedule
from models.solving.solver import PLAIN_BRANCHING, Solver

# The schedule under the forecast gets the time that the search left, within these limits.
_SCHEDULE_SECONDS = (2, 30)
_FINE_GAP = 1e-5
_MOST_FINISHING_SECONDS = 10
# Of the time limit: for the deterministic plan with which a secure one is compared, and for any plan's schedules.
_DETERMINISTIC_SHARE, _FINISHING_SHARE = 0.2, 0.05


def plan_day(
    site: Site,
    conditions: Conditions,
    settings: Settings = Settings(),  # noqa: B008
    progress: Callable[[Progress], None] | None = None,
    earlier: Sequence[WorstCase] = (),
) -> DayAheadPlan:
    """Find the commitment that minimises the site's objective. `earlier` worst cases are a warm start."""
    started, robust = time.monotonic(), settings.method != "deterministic"
    if not robust:
        site = without_uncertainty(site)
        # With one scenario, a fine gap costs little.
        settings = replace(settings, gap=min(settings.gap, _FINE_GAP))
    planner = _PLANNERS[site.schedule.day_ahead.objective if robust else "worst_case"]
    deadline = Deadline.after(settings.time_limit)
    plan = planner(Period(site, conditions, options_for(conditions)), settings, deadline, progress, earlier)
    stores = {name: store for name, store in stores_of(site).items() if name in plan.schedule.soc}
    end_soc = {name: one.end_kwh(conditions) / (one.full_kwh(conditions.state) or 1.0) for name, one in stores.items()}
    return replace(plan, seconds=time.monotonic() - started, robust=robust, end_soc=end_soc)


def _plan_for_worst_case(
    period: Period,
    settings: Settings,
    deadline: Deadline,
    progress: Callable[[Progress], None] | None,
    earlier: Sequence[WorstCase],
) -> DayAheadPlan:
    """Minimise start costs plus the worst case of the cheapest operation."""
    scenarios = [(0, _as_scenario(period, worst)) for worst in earlier]
    result = solve_robust([period], _leaving_time_to_finish(settings, deadline), progress=progress, earlier=scenarios)
    schedule, bounds = _checked_schedule(period, result, deadline), result.bounds
    if bounds.upper is not None and not period.conditions.targets:
        # The schedule is solved only to a gap of its own, and the bound is to cover it as it is.
        bounds = replace(bounds, upper=max(bounds.upper, schedule.cost))
    worst = result.worst[0]
    worst_case = _describe(period, worst, worst.schedule(period).shed_kwh)
    return DayAheadPlan(result.status, bounds, schedule, worst_case, result.iterations, 0.0, result.history)


def _plan_securely(
    full: Period,
    settings: Settings,
    deadline: Deadline,
    progress: Callable[[Progress], None] | None,
    earlier: Sequence[WorstCase],
) -> DayAheadPlan:
    """Minimise the cost under the forecast plus the worst case of the least loss."""
    forecast, losing = periods = secure_periods(full)
    reserve = _finishing_seconds(deadline)
    alone = _deterministic_schedule(forecast, _DETERMINISTIC_SHARE * deadline.remaining)
    settings = _leaving_time_to_finish(settings, deadline)
    scenarios = [(LOSS, _as_scenario(losing, worst)) for worst in earlier]
    loop = None if settings.method == "textbook" else partial(SecureLoop, deterministic=_decisions_in(alone, full))
    result = solve_robust(periods, settings, progress=progress, earlier=scenarios, outer_loop=loop)

    spare = Deadline.after(float(np.clip(deadline.remaining, reserve, _SCHEDULE_SECONDS[1])))
    schedule, bounds = _schedule(forecast, _committed(forecast, result), spare), result.bounds
    worst, proven = result.worst[LOSS], max(result.uppers[LOSS], 0.0)
    if bounds.upper is not None and not full.conditions.targets:
        bounds = _with_upper(bounds, schedule.cost + proven, forecast, result)
    # The schedule is solved to a gap of its own, which does not undo a proof.
    allowed = max(settings.gap, SMALLEST_GAP) + (SMALLEST_GAP if result.status == "optimal" else 0.0)
    least = worst.schedule(losing)
    parts = {kind: float(money.sum()) for kind, money in least.costs.items() if kind in PENALTY_KINDS}
    parts = {kind: money for kind, money in parts.items() if money > bounds.negligible}
    operation = Operation(full, result.decisions, worst.scenario.outage, deadline)
    priced = operation.solve(full.components_of(worst.scenario.shift, losing), max(settings.gap, SMALLEST_GAP) / 10)
    return DayAheadPlan(
        "optimal" if bounds.gap is not None and bounds.gap <= allowed else "time_limit",
        bounds,
        schedule,
        _describe(full, priced, least.shed_kwh),
        result.iterations,
        0.0,
        result.history,
        loss=Loss(max(worst.cost, 0.0), proven if np.isfinite(proven) else None, parts),
        deterministic_cost=alone.cost if alone else None,
    )


_PLANNERS = {"worst_case": _plan_for_worst_case, "secure": _plan_securely}


def _finishing_seconds(deadline: Deadline) -> float:
    return min(_FINISHING_SHARE * deadline.remaining, _MOST_FINISHING_SECONDS)


def _leaving_time_to_finish(settings: Settings, deadline: Deadline) -> Settings:
    if settings.time_limit is None:
        return settings
    return replace(settings, time_limit=deadline.remaining - _finishing_seconds(deadline))


def _deterministic_schedule(forecast: Period, seconds: float) -> Schedule | None:
    """The plan for the forecast alone. None if it cannot be solved in time."""
    program = forecast.program
    inputs = program.inputs(forecast.conditions)
    solution = Solver(program.bind(inputs), **PLAIN_BRANCHING).solve(Deadline.after(seconds), _FINE_GAP)
    if solution.status != "optimal":
        return None
    return read_schedule(program, forecast.conditions.grid, inputs, solution.values)


def _decisions_in(schedule: Schedule | None, period: Period) -> Decisions | None:
    if schedule is None or period.conditions.commitment is not None:
        return None
    return {(name, "on"): on + 0.0 for name, on in schedule.commitment.items()}


def _with_upper(bounds: Bounds, upper: float, forecast: Period, result: RobustResult) -> Bounds:
    """The bounds with an upper one that rests on the published schedule. Raises SolverError if it refutes the lower."""
    if contradicts(bounds.lower, upper, forecast.base.money):
        cause = (
            f"the plan comes to at most {upper:g}, below the bound of {bounds.lower:g} that was proven for all plans"
        )
        raise SolverError(cause, Operation(forecast, result.decisions, ()).problem_at(forecast.errors.base))
    return replace(bounds, upper=upper) if upper >= bounds.lower else bounds


def _committed(period: Period, result: RobustResult) -> Conditions:
    commitment = period.conditions.commitment or {name: on for (name, _), on in result.decisions.items()}
    return replace(period.conditions, commitment=commitment)


def _checked_schedule(period: Period, result: RobustResult, deadline: Deadline) -> Schedule:
    """The schedule under the forecast. Raises SolverError if it refutes the upper bound."""
    committed, upper = _committed(period, result), result.uppers[0]
    schedule = _schedule(period, committed, Deadline.after(float(np.clip(deadline.remaining, *_SCHEDULE_SECONDS))))
    if _is_above(schedule, upper, period):
        schedule = _schedule(period, committed, Deadline.after(_SCHEDULE_SECONDS[1]), gap=0)
    if _is_above(schedule, upper, period):
        cause = f"the forecast costs {schedule.cost:g}, above the bound of {upper:g} that was proven for all cases"
        raise SolverError(cause, Operation(period, result.decisions, ()).problem_at(period.errors.base))
    return schedule


def _is_above(schedule: Schedule, upper: float, period: Period) -> bool:
    """Whether the forecast, a member of the set, refutes the upper bound. Not if that holds targets' prices too."""
    if period.conditions.targets:
        return False
    return contradicts(schedule.cost - SMALLEST_GAP * schedule.turnover, upper, period.base.money)


def _schedule(period: Period, conditions: Conditions, deadline: Deadline, gap: float = SMALLEST_GAP) -> Schedule:
    """Dispatch with continuous battery counts, as in the bounds, and note what whole chargers would cost."""
    site = period.site
    schedule = dispatch(site, conditions, deadline=deadline, gap=gap)
    if not len(period.program.columns_with(Role.COUNT)):
        return schedule
    whole = dispatch(
        site, conditions, deadline=deadline.within(_SCHEDULE_SECONDS[0]), whole_charger_steps=len(conditions.grid)
    )
    return replace(schedule, rounding_cost=whole.rounding_cost)


def _as_scenario(period: Period, worst: WorstCase) -> Scenario:
    errors = period.errors
    shifts = [np.resize(worst.errors.get(name, 0.0), errors.steps) for name in errors.names]
    return Scenario(tuple(sorted(worst.outages.items())), np.concatenate([(), *shifts]))


def _describe(period: Period, worst: ScenarioCost, shed_kwh: float) -> WorstCase:
    series = period.series_at(worst.scenario.shift)
    errors = {name: values - period.conditions.series[name] for name, values in series.items()}
    return WorstCase(series, dict(worst.scenario.outage), worst.cost, shed_kwh, errors)
