"""Gathers what the outlook depends on."""

import math
from dataclasses import replace
from datetime import timedelta

import numpy as np

from config.site import Site
from forecasts.grid import TimeGrid, Vector
from models.catalogue import stores_of
from models.conditions import Conditions
from models.rolling.outlook import Leeway, Outlook
from scheduler.operation.conditions_builder import ConditionsBuilder
from scheduler.operation.end_levels import stores_that_choose
from scheduler.operation.targets import end_targets
from scheduler.operation.units import timed_units

_LONGEST_DAY = timedelta(hours=25)


def spans_plans(site: Site) -> bool:
    """Whether the outlook runs from the present through all plans, as starts and stores' levels reach over midnight."""
    return bool(site.start_delays or stores_that_choose(site))


def outlook_span(builder: ConditionsBuilder, horizon_end: int) -> tuple[int, int] | None:
    """Where the outlook for an intraday horizon starts and ends, if there is a plan to work out."""
    memory, is_spanning = builder.memory, spans_plans(builder.site)
    if (plan := (is_spanning and memory.plan_at(builder.now)) or memory.plan_at(horizon_end - 1)) is None:
        return None
    grid, end = plan.result.schedule.grid, plan.trajectory.end
    if is_spanning and (following := memory.plan_at(end)):
        end = following.trajectory.end
    return grid.edges[grid.step_at(builder.now) or 0], end


def build_outlook(builder: ConditionsBuilder, start: int, end: int) -> Outlook:
    site, memory, step = builder.site, builder.memory, builder.site.schedule.day_ahead.step
    grid = TimeGrid.between(start, start + int(_steps(site, end - start) * step.total_seconds()), step, site.timezone)
    as_planned = replace(builder, memory=replace(memory, running={}))
    conditions, cover, _ = as_planned.horizon(grid, step)
    is_real, padding = np.array(grid.edges[1:]) <= end, grid.steps_touching(end, grid.end)
    leeway = {name: Leeway(one.must * is_real, one.may * is_real) for name, one in builder.leeway(conditions).items()}
    bridges = as_planned.bridges(conditions, step)
    first = memory.plan_at(start)
    midnight = first.trajectory.end if first and first.trajectory.end < end else None
    targets = end_targets(site, replace(conditions, end_kwh=builder.end_kwh(end)))
    for name, store in stores_of(site).items():
        kept = (1 - store.losses(conditions).self_discharge_per_hour) ** grid.hours[list(padding)].sum()
        targets[name] = replace(targets[name], kwh=kept * targets[name].kwh)
    conditions = replace(_padded(site, conditions, is_real, padding), targets=targets)
    if midnight:
        conditions = replace(conditions, end_kwh=builder.end_kwh(midnight))
    cover = cover and replace(cover, last_start=end)
    return Outlook(conditions, end, cover, _standby_units(builder), leeway, bridges, midnight)


def _steps(site: Site, seconds: int) -> int:
    """Enough for one plan, or else for the next too from when it is made, so that two compiled models serve."""
    settings = site.schedule.day_ahead
    length, rest = settings.horizon or _LONGEST_DAY, timedelta(hours=25 - settings.at.hour)
    needed = timedelta(seconds=seconds)
    return math.ceil((length if needed <= length else max(length + rest, needed)) / settings.step) + 1


def _padded(site: Site, conditions: Conditions, is_real: Vector, padding: tuple[int, ...]) -> Conditions:
    """The conditions with nothing working, and nothing needed, in the padding."""
    demands = site.series_of("load", "arrivals")
    return replace(
        conditions,
        series={name: values * is_real if name in demands else values for name, values in conditions.series.items()},
        outages={name: tuple({*conditions.outages.get(name, ()), *padding}) for name in site.devices},
        commitment={name: on * is_real for name, on in (conditions.commitment or {}).items()},
    )


def _standby_units(builder: ConditionsBuilder) -> tuple[str, ...]:
    site = builder.site
    if not site.schedule.standby or builder.now < builder.memory.no_standby_until:
        return ()
    fixed = {*timed_units(site), *site.start_delays, *builder.memory.orders.pins}
    return tuple(name for name in site.committed_units if name not in fixed)
