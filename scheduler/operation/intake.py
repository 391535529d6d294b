"""Takes a measurement into the state estimate. A fresh reading outranks whatever was ordered."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

from config.devices import Unit
from config.site import Site
from models.catalogue import devices_in
from models.conditions import Conditions
from models.rolling.ramps import min_load_share
from scheduler.operation.expected_power import STEERED, Circumstances
from scheduler.operation.following import Kind, longest_gap_seconds, tolerance_kw
from scheduler.operation.levels_intake import read_levels, take_levels_and_totals
from scheduler.operation.measurement import Measurement
from scheduler.operation.ordered import NOISE, Order, StepLevels
from scheduler.operation.peaks import between_readings
from scheduler.operation.readings import Reading
from scheduler.operation.tracker import InForce, Tracker
from scheduler.operation.unit_limits import limited_units
from scheduler.operation.units import minimum_seconds, start_seconds

# Of its minimum load. A meter never reads quite zero.
_RUNNING_SHARE = 0.1
# A cloud can come between two readings that are further apart.
_SAME_MOMENT_SECONDS = 10
# For a converter with no commitment to answer the first setpoint that it gets.
_FIRST_ANSWER_SECONDS = 180


@dataclass
class Intake:
    """One measurement's way into the tracker. Readings older than those in hand are dropped."""

    site: Site
    tracker: Tracker
    taken: float
    now: float
    out: Collection[str]
    planned: Conditions | None
    """The step that the setpoints were made for when the readings were taken, if any were in force."""
    set_aside: dict[str, str] = field(default_factory=dict)
    """Per store, why its reading does not count."""
    moved: list[str] = field(default_factory=list)
    """The units that are not where the schedule in force has them, so that it should be made again."""

    def take(self, measurement: Measurement, in_force: InForce) -> None:
        readings = self.tracker.readings
        readings.series |= self._newest("series", measurement.series)
        levels, self.set_aside = read_levels(self.site, self.tracker, measurement, self.taken, self.planned)
        take_levels_and_totals(self.site, self.tracker, measurement, levels, self.taken, in_force, self.out)
        power = self._newest("power_kw", measurement.power_kw)
        is_fresh = self.now - self.taken <= self.site.schedule.stale_after.total_seconds()
        for name, reading in self._newest("units", self._running(measurement)).items():
            readings.on[name] = reading
            if name not in self.out and is_fresh:
                self._take_on(name, bool(reading.value))
        self._take_ramps(power if is_fresh else {})
        for name in power.keys() & self.site.peak_charges.keys():
            self._count_import(name, power[name], measurement)
        if is_fresh and self.planned and not self.site.daemon.shadow:
            self._compare_all(power, self.planned)
        units = self.site.devices_of(Unit)
        readings.power_kw |= power
        read = [name for name in power if name in units and self.tracker.power_read(self.site, name)]
        self.tracker.update(output_kw={name: abs(power[name].value) for name in read})

    def _newest(self, kind: str, values: dict[str, float]) -> dict[str, Reading]:
        return self.tracker.newest(kind, values, self.taken)

    def _running(self, measurement: Measurement) -> dict[str, float]:
        """Whether units are on: as reported, or else as their power shows."""
        shown = {
            name: self._shown_by_power(name, kw)
            for name, kw in measurement.power_kw.items()
            if name in self.site.committed_units
        }
        reported = self._newest("on", {name: float(on) for name, on in measurement.on.items()})
        running = {name: float(on) for name, on in shown.items() if on is not None}
        return running | {
            name: one.value for name, one in reported.items() if not self._is_warming_up(name, measurement)
        }

    def _is_warming_up(self, name: str, measurement: Measurement) -> bool:
        """A unit may report `on` as soon as it is told. Until it is due, only its power shows that it runs."""
        if name not in self.tracker.start_orders or self.tracker.state.units[name].on:
            return False
        return abs(measurement.power_kw.get(name, 0.0)) <= self._running_kw(name)

    def _running_kw(self, name: str) -> float:
        unit, order = self.site.committed_units[name], self.tracker.ordered.get(name)
        rated_kw = unit.capacity_kw if isinstance(unit.capacity_kw, float) else order.rated_kw if order else 0.0
        return max(_RUNNING_SHARE * min_load_share(unit), NOISE) * rated_kw

    def _shown_by_power(self, name: str, kw: float) -> bool | None:
        tracker, unit = self.tracker, self.site.committed_units[name]
        order, before = tracker.ordered.get(name), tracker.readings.power_kw.get(name)
        threshold = self._running_kw(name)
        is_running = abs(kw) > threshold
        may_idle = not min_load_share(unit) or (order and self._had_no_fuel(name, order, threshold))
        if not threshold or (not is_running and may_idle and tracker.state.units[name].on):
            return None
        if tracker.is_fresh(self.site, f"on/{name}", self.taken):
            # Power lags a start or a stop, so only a sudden change of it overrules the unit's own report.
            has_changed = before is not None and (abs(before.value) > threshold) != is_running
            return is_running if has_changed and not (order and self._is_in_start_time(name, order)) else None
        return is_running

    def _had_no_fuel(self, name: str, order: Order, threshold: float) -> bool:
        """Whether it is on with a setpoint of nothing, or was so until a moment ago."""
        was_idle = abs(order.before_kw) <= threshold and self.taken < order.since + start_seconds(self.site, name)
        return bool(order.on) and (abs(order.kw) <= threshold or (was_idle and order.switched_at != order.since))

    def _take_on(self, name: str, on: bool) -> None:
        site, tracker, following = self.site, self.tracker, self.tracker.following
        order, commitment = tracker.ordered.get(name), site.committed_units[name].commitment
        is_obeying = order is not None and not site.daemon.shadow
        if order and is_obeying and self.taken < (order.switched_at or self.taken):
            return
        if on == tracker.state.units[name].on:
            if order and order.on == on:
                tracker.ordered[name] = replace(order, is_switching=False)
                kinds: tuple[Kind, ...] = ("stopped", "started", "restarted")
                following.agree(site, name, self.taken, order.is_switching, kinds if on else (*kinds, "stuck"))
            return
        if order and is_obeying and order.is_switching and self._is_in_start_time(name, order):
            tracker.switch(name, not on, self.taken)  # Its minimum time has not begun yet.
            return
        tracker.switch(name, on, self.taken)
        tracker.update(output_kw={name: 0.0})
        tracker.levels.pop(name, None)
        self.moved.append(name)
        if not (order and is_obeying):
            return
        tracker.ordered[name] = replace(order, is_switching=False, switched_at=self.taken)
        before = following.departures.get(name)
        if on == order.on or (on and name in tracker.start_orders):
            following.departures.pop(name, None)
        elif on:
            following.depart(site, name, "restarted" if before and before.kind == "stopped" else "started", self.now)
        else:
            following.depart(site, name, "stopped", self.now, at_least=self.taken + minimum_seconds(commitment, False))

    def _is_in_start_time(self, name: str, order: Order, more_seconds: float = 0.0) -> bool:
        seconds = start_seconds(self.site, name) + more_seconds
        return order.switched_at is not None and self.taken < order.switched_at + seconds

    def _take_ramps(self, power: dict[str, Reading]) -> None:
        if self.planned is None:
            for name in power:
                self.tracker.levels.pop(name, None)
            return
        for name, limits in limited_units(self.site, self.tracker, self.now, self.planned).items():
            if not limits.unit.ramp_kw_per_hour or not limits.is_on or name in self.out:
                continue
            reading, levels = power.get(name), limits.levels()
            if name in self.moved or (reading and levels is None):
                kw = max(abs(reading.value) if reading else 0.0, limits.least_kw)
                self.tracker.levels[name] = StepLevels(limits.step_start, kw, kw)
            elif reading and levels:
                self.tracker.levels[name] = now = limits.with_reading(levels, reading.value, reading.time)
                if not self.site.daemon.shadow and not now.lowest <= levels.lowest <= levels.highest <= now.highest:
                    self.moved.append(name)

    def _count_import(self, name: str, reading: Reading, measurement: Measurement) -> None:
        before, parts = self.tracker.readings.power_kw.get(name), []
        if measurement.since:
            parts = [(reading.value, measurement.since.timestamp(), reading.time)]
        elif before and reading.time - before.time <= longest_gap_seconds(self.site):
            parts = between_readings(before, reading)
        for kw, since, until in parts:
            self.tracker.count_import(self.site, "read", name, kw, since, until)

    def _compare_all(self, power: dict[str, Reading], planned: Conditions) -> None:
        site, tracker, readings = self.site, self.tracker, self.tracker.readings
        series = {
            key: one.value for key, one in readings.series.items() if abs(one.time - self.taken) <= _SAME_MOMENT_SECONDS
        }
        kw, flagged = {name: one.value for name, one in power.items()}, set(tracker.following.departures)
        patience = site.schedule.flag_after.total_seconds() + site.schedule.real_time.step.total_seconds()
        switched = [
            name
            for name, order in tracker.ordered.items()
            if name in site.committed_units and self._is_in_start_time(name, order, patience)
        ]
        circumstances = Circumstances(
            site, planned, tracker.state, tracker.ordered, series, kw, readings.power_kw, flagged, switched
        )
        for name in devices_in(site, *STEERED):
            if name in power and name not in self.out and (order := tracker.ordered.get(name)):
                self._compare(name, order, power[name], circumstances)

    def _compare(self, name: str, order: Order, reading: Reading, circumstances: Circumstances) -> None:
        site, tracker, following = self.site, self.tracker, self.tracker.following
        device, held = site.devices[name], following.holding(self.now).get(name)
        unit = device if isinstance(device, Unit) else None
        is_off = name in tracker.state.units and not tracker.state.units[name].on
        if is_off or reading.time < (order.switched_at or 0):
            return
        if held and held.kind in ("started", "restarted"):
            # Whoever started it also sets its power.
            if held.kind == "started" and (held.kw is None or abs(reading.value - held.kw) > tolerance_kw(site, order)):
                following.departures[name] = replace(held, kw=reading.value)
            return
        if self._is_in_start_time(name, order):
            return
        kw = reading.value if held else circumstances.blameless_kw(name)
        before, nothing = tracker.fresh(site, tracker.readings.power_kw.get(name)), NOISE * order.rated_kw
        wait = min(_FIRST_ANSWER_SECONDS, site.schedule.real_time.step.total_seconds())
        was_running = abs(before.value) > nothing if before else reading.time >= order.first_at + wait
        has_cut_out = bool(unit) and abs(reading.value) <= nothing and was_running
        step_hours = site.schedule.real_time.step.total_seconds() / 3600
        ramp_kw = unit.ramp_kw_per_hour * step_hours if unit and unit.ramp_kw_per_hour else None
        following.compare(site, name, order, reading, kw, self.now, ramp_kw, has_cut_out)
