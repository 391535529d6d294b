"""A plant that experiences given series and outages, and obeys physics whatever its setpoints say."""

import json
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from config.devices import Unit
from config.site import Site
from forecasts.feeds import Feeds
from forecasts.grid import TimeGrid, Vector
from models.block import in_service
from models.catalogue import devices_in, stores_of
from models.conditions import Conditions, PlantState, Target
from models.interface import DispatchClass, model_of
from models.rolling.local_control import CAP, SETPOINT, SURPLUS, keep_to_setpoints
from models.rolling.trajectory import Trajectory, complete_state, follow, turn_calendar
from models.schedule import Schedule
from models.solving.dispatch import dispatch
from scheduler.operation.measurement import Measurement
from scheduler.operation.nominations import Nominations, nominated_on
from scheduler.operation.setpoints import Setpoints
from scheduler.simulation.physics.meter import read_meter

_STEPS_READ_AT_ONCE = 288


@dataclass(frozen=True)
class Failure:
    device: str
    start: float
    end: float


@dataclass(frozen=True)
class PlantStep:
    measurement: Measurement
    """What the plant reports at the step's end. It tells of a failure only once the step has felt it."""
    trajectory: Trajectory
    """What really happened. Its peak cost is what a billing meter ran up."""
    late: tuple[Measurement, ...] = ()
    """Readings of earlier steps that arrive only now."""

    @property
    def measurements(self) -> tuple[Measurement, ...]:
        """All that arrives, in order."""
        return (*self.late, self.measurement)


def devices_out(failures: Sequence[Failure], start: float, end: float) -> list[str]:
    """The devices that have failed at the middle of a step."""
    return sorted({failure.device for failure in failures if failure.start <= (start + end) / 2 < failure.end})


def caps_of(site: Site, setpoints: Setpoints) -> dict[str, float]:
    """The most that each curtailed renewable may give: its cap, or failing that its setpoint."""
    return {
        name: max(setpoints.caps.get(name, setpoints.devices.get(name, {}).get(device.main_bus, 0.0)), 0.0)
        for name, device in site.devices.items()
        if name in setpoints.caps or name in setpoints.curtailed
    }


class Plant(ABC):
    """A simulated plant, which moves in whole real-time steps."""

    def __init__(self, site: Site, actual: Feeds, failures: Sequence[Failure] = (), *, start: float) -> None:
        self.site, self.failures = _physical(site.as_built()), failures
        self._actual, self._step = actual, site.schedule.real_time.step
        self.time = TimeGrid.rolling(start, site.timezone, self._step, self._step).start
        """The end of the last step."""
        self.state: PlantState = complete_state(self.site)
        self._read_from, self._read = 0, dict[str, Vector]()
        self._interval_kwh: dict[str, float] = {}
        self._start_orders: dict[str, float] = {}

    @property
    def next_time(self) -> int:
        return self.time + int(self._step.total_seconds())

    def advance(self, setpoints: Setpoints | None, until: float) -> list[PlantStep]:
        """Takes every step that ends by `until`, which may be none."""
        steps = []
        while self.next_time <= until:
            steps.append(self.step(setpoints))
        return steps

    def step(self, setpoints: Setpoints | None, nominations: Nominations | None = None) -> PlantStep:
        """Take one step. With no setpoints, units carry on as they are and stores stand idle.

        Raises InputError where the actual series have no value.
        """
        grid = TimeGrid((self.time, self.next_time), self.site.timezone)
        out = devices_out(self.failures, grid.start, grid.end)
        conditions = Conditions(grid, self._series(grid), self.state, dict.fromkeys(out, (0,)))
        conditions = replace(conditions, nomination=nominated_on(self.site, nominations or {}, grid))
        step = self._move(self._after_delays(setpoints, conditions), conditions)
        self.time = grid.end
        return step

    def _after_delays(self, setpoints: Setpoints | None, conditions: Conditions) -> Setpoints | None:
        """A unit with a start delay runs once it has been told on, and in service, for that long without a break."""
        if setpoints is None:
            self._start_orders.clear()
            return None
        on, now = setpoints.told_on, conditions.grid.start
        for name, delay in self.site.start_delays.items():
            if on.get(name) and not self.state.units[name].on and in_service(self.site, name, conditions)[0]:
                on[name] = now >= self._start_orders.setdefault(name, now) + delay.total_seconds()
            else:
                self._start_orders.pop(name, None)
        return replace(setpoints, on=on, starting={})

    @abstractmethod
    def snapshot(self) -> str:
        """All that it needs to carry on, besides its time and state."""

    @abstractmethod
    def restore(self, snapshot: str) -> None:
        """Takes up a snapshot, which may be empty or of the other kind of plant."""

    @abstractmethod
    def _move(self, setpoints: Setpoints | None, conditions: Conditions) -> PlantStep:
        """Moves `state` on by the step of the conditions."""

    def _series(self, grid: TimeGrid) -> dict[str, Vector]:
        length = grid.end - grid.start
        index, rest = divmod(grid.start - self._read_from, length)
        if rest or not 0 <= index < _STEPS_READ_AT_ONCE or not self._read:
            block = TimeGrid.between(grid.start, grid.start + _STEPS_READ_AT_ONCE * length, self._step, grid.timezone)
            names = self.site.series_uses
            self._read = {name: self._actual.series(name, block.start, block.end).on_grid(block) for name in names}
            self._read_from, index = grid.start, 0
        series = {name: values[index : index + 1] for name, values in self._read.items()}
        is_plain = all(values[0] >= 0 or self.site.series_uses[name] == {"price"} for name, values in series.items())
        # The feeds fill short gaps, clip what is out of range and name what is missing.
        if is_plain and not any(np.isnan(values[0]) for values in series.values()):
            return series
        return self._actual.forecast(grid).series

    def _measure(self, trajectory: Trajectory) -> Measurement:
        state, devices = self.state, self.site.devices
        return Measurement(
            time=datetime.fromtimestamp(trajectory.end, UTC),
            since=datetime.fromtimestamp(trajectory.start, UTC),
            soc={name: float(soc[0].clip(0, 1)) for name, soc in trajectory.schedule.soc.items()},
            batteries={name: counts.tolist() for name, counts in state.batteries.items()},
            on={name: bool(unit.on) for name, unit in state.units.items()},
            power_kw={name: float(kw[devices[name].main_bus][0]) for name, kw in trajectory.schedule.dispatch.items()},
            series={name: float(values[0]) for name, values in trajectory.conditions.series.items()},
            out=list(trajectory.conditions.outages),
            month_peak_kw=state.month_peak_kw,
            discharged_today_kwh=state.discharged_today_kwh,
            co2_today_kg=state.co2_today_kg,
        )


class SimulatedPlant(Plant):
    """The ordinary plant. It solves the scheduler's own model, obeys and reads true."""

    def snapshot(self) -> str:
        return json.dumps({"start_orders": self._start_orders}) if self._start_orders else ""

    def restore(self, snapshot: str) -> None:
        self._start_orders = json.loads(snapshot or "{}").get("start_orders", {})

    def _move(self, setpoints: Setpoints | None, conditions: Conditions) -> PlantStep:
        site, grid = self.site, conditions.grid
        on = {name: unit.on for name, unit in self.state.units.items()} | (setpoints.on if setpoints else {})
        conditions = replace(
            conditions,
            commitment={name: on[name] * in_service(site, name, conditions) for name in site.committed_units},
            targets={name: Target(0.0, 0.0) for name in stores_of(site)},
            signals=self._signals(setpoints, conditions),
        )
        schedule = dispatch(site, conditions, gap=1e-9, extensions=(keep_to_setpoints,))
        peaks, charge = self._read_meters(schedule)
        trajectory = Trajectory(conditions, replace(schedule, costs=schedule.costs | {"peak": charge}), grid.end)
        metered = turn_calendar(site, replace(self.state, month_peak_kw=peaks), grid.start, grid.end)
        self.state = replace(
            follow(site, self.state, trajectory, grid.start, grid.end), month_peak_kw=metered.month_peak_kw
        )
        return PlantStep(self._measure(trajectory), trajectory)

    def _read_meters(self, schedule: Schedule) -> tuple[dict[str, float], Vector]:
        """The month's peaks after a step, and what their rise costs."""
        peaks, cost = dict(self.state.month_peak_kw), 0.0
        for name, charge in self.site.peak_charges.items():
            kw = max(float(schedule.dispatch[name][self.site.devices[name].main_bus][0]), 0.0)
            counted_kwh = self._interval_kwh.get(name, 0.0)
            highest_kw, self._interval_kwh[name] = read_meter(schedule.grid, charge.interval, counted_kwh, kw)
            cost += charge.price_per_kw * max(highest_kw - peaks[name], 0.0)
            peaks[name] = max(peaks[name], highest_kw)
        return peaks, np.array([cost])

    def _signals(self, setpoints: Setpoints | None, conditions: Conditions) -> dict[str, Vector]:
        signals = {SURPLUS + bus: setpoints.surplus.get(bus, 0.0) if setpoints else 0.0 for bus in self.site.buses}
        intermittent = devices_in(self.site, DispatchClass.INTERMITTENT)
        caps = caps_of(self.site, setpoints) if setpoints else {}
        for name, device in self.site.devices.items():
            kw = setpoints.devices.get(name, {}).get(device.main_bus, 0.0) if setpoints else 0.0
            if name in intermittent:
                weather_kw = model_of(self.site, name).wanted_kw(conditions)
                kw = signals[CAP + name] = min(weather_kw, caps.get(name, weather_kw))
            elif isinstance(device, Unit) and setpoints is None:
                kw = self.state.output_kw.get(name, 0.0) * device.sign
            signals[SETPOINT + name] = kw
        return {name: np.array([kw]) for name, kw in signals.items()}


def _physical(site: Site) -> Site:
    """The site without its caps on cycles and carbon, which nothing in a plant enforces."""
    site = site.with_keys({name: store.defaults(store.cap_keys) for name, store in stores_of(site).items()})
    return site.model_copy(update={"carbon": site.carbon.model_copy(update={"cap_kg_per_day": None})})
