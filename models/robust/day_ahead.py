"""The day-ahead plan: a robust commitment, with its worst case and the schedule under the forecast."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from config.site import Site
from config.uncertainty import Uncertainty
from models.block import Role
from models.catalogue import stores_of
from models.conditions import Conditions
from models.robust.ccg import Settings, solve_robust
from models.robust.operation import Operation, ScenarioCost
from models.robust.period import Period, Scenario
from models.schedule import Bounds, DayAheadPlan, Progress, Schedule, WorstCase
from models.solving.deadline import Deadline
from models.solving.dispatch import dispatch, options_for
from models.solving.precision import SMALLEST_GAP, SolverError, contradicts

# The schedule under the forecast gets the time that the search left, within these limits.
_SCHEDULE_SECONDS = (2, 30)


def plan_day(
    site: Site,
    conditions: Conditions,
    settings: Settings = Settings(),  # noqa: B008
    progress: Callable[[Progress], None] | None = None,
    earlier: Sequence[WorstCase] = (),
) -> DayAheadPlan:
    """Minimise start costs plus the worst case of the cheapest operation. `earlier` worst cases are a warm start."""
    started, deadline = time.monotonic(), Deadline.after(settings.time_limit)
    if settings.method == "deterministic":
        site = site.model_copy(update={"uncertainty": Uncertainty()})
        # With one scenario, a fine gap costs little.
        settings = replace(settings, gap=min(settings.gap, 1e-5))
    period = Period(site, conditions, options_for(conditions))
    result = solve_robust(
        [period], settings, progress=progress, earlier=[(0, _as_scenario(period, w)) for w in earlier]
    )
    commitment = conditions.commitment or {name: on for (name, _), on in result.decisions.items()}
    spare = Deadline.after(float(np.clip(deadline.remaining, *_SCHEDULE_SECONDS)))
    committed = replace(conditions, commitment=commitment)
    schedule, bounds = _schedule(period, committed, spare), result.bounds
    if _is_above(schedule, bounds, period):
        schedule = _schedule(period, committed, Deadline.after(_SCHEDULE_SECONDS[1]), gap=0)
    if _is_above(schedule, bounds, period):
        cause = (
            f"the forecast costs {schedule.cost:g}, above the bound of {bounds.upper:g} that was proven for all cases"
        )
        raise SolverError(cause, Operation(period, result.decisions, ()).problem_at(period.errors.base))
    if bounds.upper is not None and not conditions.targets:
        # The schedule is solved only to a gap of its own, and the bound is to cover it as it is.
        bounds = replace(bounds, upper=max(bounds.upper, schedule.cost))
    worst_case = _describe(period, result.worst[0])
    seconds, robust = time.monotonic() - started, settings.method != "deterministic"
    stores = {name: store for name, store in stores_of(site).items() if name in schedule.soc}
    end_soc = {name: one.end_kwh(conditions) / (one.full_kwh(conditions.state) or 1.0) for name, one in stores.items()}
    return DayAheadPlan(
        result.status, bounds, schedule, worst_case, result.iterations, seconds, result.history, robust, end_soc
    )


def _is_above(schedule: Schedule, bounds: Bounds, period: Period) -> bool:
    """Whether the forecast, a member of the set, refutes the upper bound. Not if that holds targets' prices too."""
    if bounds.upper is None or period.conditions.targets:
        return False
    return contradicts(schedule.cost - SMALLEST_GAP * schedule.turnover, bounds.upper, period.base.money)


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


def _describe(period: Period, worst: ScenarioCost) -> WorstCase:
    series = period.series_at(worst.scenario.shift)
    errors = {name: values - period.conditions.series[name] for name, values in series.items()}
    return WorstCase(series, dict(worst.scenario.outage), worst.cost, worst.schedule(period).shed_kwh, errors)
