"""One intraday or real-time solve. Serving load takes priority over the targets of the level above."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from config.site import Site
from forecasts.grid import Vector
from models.block import Extension, in_service
from models.conditions import Conditions, Target
from models.constraints.load_first import LOSS_LIMIT, firm_price, first_loss, limit_loss, loss
from models.rolling.bridge import Bridge, Unbridged, first_unbridged, prepare_bridges
from models.rolling.direction import DIRECTION, keep_direction
from models.rolling.extra_starts import COMMITTED, keep_committed
from models.rolling.margin import Margin, margin_of, without_reports
from models.rolling.midnight_target import meet_midnight_target, with_midnight_target
from models.rolling.movement import price_movement
from models.rolling.peak_first import keep_peaks
from models.rolling.pins import keep_pins_first
from models.rolling.ramps import END_RANGE, PublishedRamps, ramped_units
from models.rolling.ride_through import Cover, prepare
from models.rolling.stuck import STUCK_AT, KeepStuck
from models.schedule import Miss, Schedule
from models.solving.deadline import Deadline
from models.solving.dispatch import dispatch
from models.solving.warm_start import WarmStart
from scheduler.operation.targets import HeldBack

_ANY_PEAK_KW = 1e12
# Times the firm price: more than energy is likely to cost, even where some load is nearly as cheap.
_LIMIT_PRICE = 20
# Smaller misses of a target are the ordinary play of a rolling horizon.
_NOTED_SHARE = 0.02


@dataclass(frozen=True)
class Redispatch:
    site: Site
    conditions: Conditions
    cover: Cover | None
    bridges: tuple[Bridge, ...]
    held_back: HeldBack
    deadline: Deadline
    gap: float
    whole_charger_steps: int
    plan_end: int | None
    warm: WarmStart | None = None

    @property
    def stuck(self) -> tuple[str, ...]:
        return tuple(name for name in self.site.devices if STUCK_AT + name in self.conditions.signals)

    def solve(
        self, conditions: Conditions, extensions: tuple[Extension, ...] = (), keeps_stuck: bool = True, **options: Any
    ) -> Schedule:
        """Solves with what the plant's own state asks of any schedule."""
        if ramped_units(self.site):
            extensions += (PublishedRamps(self.site.schedule.real_time.step.total_seconds() / 3600),)
        if conditions.pins:
            extensions += (keep_pins_first,)
        if self.stuck and keeps_stuck:
            extensions += (KeepStuck(self.stuck),)
        return dispatch(self.site, conditions, deadline=self.deadline, gap=self.gap, extensions=extensions, **options)


@dataclass(frozen=True)
class Redispatched:
    conditions: Conditions
    """Those that the schedule was solved for."""
    schedule: Schedule
    margin: Margin | None
    unreachable: tuple[Miss, ...]
    wanted_units: tuple[str, ...]
    wanted_from: int | None
    started_units: tuple[str, ...]
    unbridged: Unbridged | None


def redispatch(task: Redispatch) -> Redispatched:
    site = task.site
    conditions = replace(task.conditions, state=task.held_back.counted_in(task.conditions.state))
    schedule, wanted, started = _solve(task, conditions), list[str](), list[str]()
    tolerance = schedule.resolution_kw * firm_price(site)
    shed_from = first_loss(schedule) if loss(schedule) > tolerance else None
    if shed_from is not None:
        # Prices alone cannot rank load first: a shed kWh may fill a tank with three, through a heat pump.
        least = loss(task.solve(_unsteered(task.conditions)))
        if least > tolerance and (wanted := _wanted_units(task, least - tolerance)):
            given, (task, least) = task.conditions.commitment or {}, _with_extra_starts(task, least, tolerance)
            started = [name for name, on in (task.conditions.commitment or {}).items() if (on > given[name]).any()]
            # No plan can tell that a unit which it does commit needs longer to ramp up, and none is needed to start
            # a unit with a start delay.
            slow = [name for name in started if name in ramped_units(site) and given[name].any()]
            wanted = [name for name in wanted if name not in (*slow, *site.start_delays)]
        if least > tolerance and task.stuck:
            # A device that seems stuck is still asked for what nothing else can give. Its meter may be at fault.
            least = loss(task.solve(_unsteered(task.conditions), keeps_stuck=False))
        conditions = replace(conditions, commitment=task.conditions.commitment)
        if least < loss(schedule) - tolerance:
            state = replace(task.conditions.state, month_peak_kw=conditions.state.month_peak_kw)
            conditions = replace(task.conditions, state=state, signals=_without(conditions, DIRECTION))
        schedule = _solve(task, conditions, min(least, loss(schedule)))
    margin = margin_of(site, conditions, task.cover, schedule, task.deadline) if task.cover else None
    unbridged, schedule = first_unbridged(task.bridges, schedule), without_reports(schedule)
    unreachable = tuple(
        miss
        for miss in schedule.misses
        if miss.kind == "end_target" and miss.amount > _NOTED_SHARE * conditions.targets[miss.device].kwh
    )
    return Redispatched(
        conditions,
        schedule,
        margin,
        unreachable,
        tuple(wanted),
        shed_from if wanted else None,
        tuple(started),
        unbridged,
    )


def _unsteered(conditions: Conditions) -> Conditions:
    """The conditions with no targets and no peak charge, which is monthly and would outweigh an hour's load."""
    state = replace(conditions.state, month_peak_kw=dict.fromkeys(conditions.state.month_peak_kw, _ANY_PEAK_KW))
    targets = {name: Target(0.0, 0.0) for name in conditions.targets}
    return replace(conditions, state=state, targets=targets, signals=_without(conditions, END_RANGE))


def _without(conditions: Conditions, prefix: str) -> dict[str, Vector]:
    return {name: values for name, values in conditions.signals.items() if not name.startswith(prefix)}


def _keeping_stores_in_limits(site: Site, conditions: Conditions) -> Conditions:
    """Prices a breach of a store's limits, over all steps still below the breach of a pin or a minimum load."""
    price = min(_LIMIT_PRICE * firm_price(site), 0.5 * site.price_of_violation / len(conditions.grid))
    targets = {name: replace(target, limit_price=price) for name, target in conditions.targets.items()}
    return replace(conditions, targets=targets)


def _solve(task: Redispatch, conditions: Conditions, loss_limit: float | None = None) -> Schedule:
    conditions = with_midnight_target(_keeping_stores_in_limits(task.site, conditions), task.plan_end)
    extensions: tuple[Extension, ...] = (meet_midnight_target, keep_direction, limit_loss)
    if task.whole_charger_steps:
        extensions += (price_movement,)
        # Only once some level above has weighed the peak.
        if task.site.peak_charges and (task.plan_end or any(task.held_back.peak_kw.values())):
            extensions += (keep_peaks,)
    if task.cover:
        conditions, reserve = prepare(task.site, conditions, task.cover)
        extensions += (reserve,)
    if task.bridges:
        conditions, bridges = prepare_bridges(task.site, conditions, task.bridges)
        extensions += bridges
    if loss_limit is not None:
        conditions = replace(conditions, signals={**conditions.signals, LOSS_LIMIT: np.array([loss_limit])})
    return task.solve(conditions, whole_charger_steps=task.whole_charger_steps, extensions=extensions, warm=task.warm)


def _wanted_units(task: Redispatch, loss_to_beat: float) -> list[str]:
    """The idle units, if running them all would lose less load."""
    conditions = _unsteered(task.conditions)
    given = conditions.commitment or {}
    edges, all_on = np.array(conditions.grid.edges[:-1]), dict(given)
    for name in given.keys() - conditions.pins.keys():
        all_on[name] = in_service(task.site, name, conditions) * (edges >= conditions.first_start.get(name, 0))
    idle = [name for name, on in all_on.items() if (on > given[name]).any()]
    return idle if idle and loss(task.solve(replace(conditions, commitment=all_on))) < loss_to_beat else []


def _with_extra_starts(task: Redispatch, lost: float, tolerance: float) -> tuple[Redispatch, float]:
    """The task with whatever further units are worth running within their minimum times, and the loss that is left."""
    conditions, given = _unsteered(task.conditions), task.conditions.commitment or {}
    signals = conditions.signals | {COMMITTED + name: on for name, on in given.items()}
    chosen = task.solve(replace(conditions, commitment=None, signals=signals), (keep_committed,)).commitment
    commitment = {name: on if name in conditions.pins else np.maximum(on, chosen[name]) for name, on in given.items()}
    left = loss(task.solve(replace(conditions, commitment=commitment)))
    if left > lost - tolerance:
        return task, lost
    return replace(task, conditions=replace(task.conditions, commitment=commitment)), left
