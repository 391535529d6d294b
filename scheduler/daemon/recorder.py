"""Turns the daemon's statuses into the entries of the record of what was published."""

from collections.abc import Mapping
from dataclasses import replace

from forecasts.grid import TimeGrid
from scheduler.daemon.status import Status
from scheduler.operation.readings import Reading
from scheduler.store.publication import Occasion, Publication, StoredReading
from scheduler.store.records import rounded

# A tick that is later than this was stalled, and nothing says what was served meanwhile.
_LATE_TICK_SECONDS = 30


class Recorder:
    """Makes an entry for each real-time step and run, and for each change but that of a power or level reading."""

    def __init__(self) -> None:
        self.occasion: Occasion | None = "first_start"
        """What the next entry is to be marked with."""
        self._last: tuple[Status, Publication] | None = None
        self._count = 0
        self._run_began_at: int | None = None
        self._based_on: int | None = None

    def entries(self, status: Status, now: float) -> list[Publication]:
        before, last = self._last or (None, None)
        if last and last.occasion == "stop":
            return []
        entries = []
        if before and last and not self.occasion and last.step_end < now < last.step_end + _LATE_TICK_SECONDS:
            # Since the step's edge, readers have been served from the status before.
            entries.append(last := self._numbered(self._entry(before, last.step_end)))
        was_solving, is_solving = bool(before and "real_time" in before.running), "real_time" in status.running
        if before and was_solving and not is_solving and status.memory.in_force(now) is not before.memory.in_force(now):
            self._based_on = self._run_began_at
        entry, begins_run = self._entry(status, now), is_solving and not was_solving
        if begins_run:
            self._run_began_at = self._count
        if last is None or self.occasion or begins_run or _gist(entry) != _gist(last):
            entries.append(last := self._numbered(entry))
        self._last = (status, last)
        return entries

    def last_entries(self, now: float) -> list[Publication]:
        """The entries with which the daemon stops."""
        if self._last is None or self._last[1].occasion == "stop":
            return []
        entries = self.entries(self._last[0], now)
        status, last = self._last
        self.occasion = "stop"
        stop = self._numbered(Publication(last.site, 0, now, last.step_start, last.step_end, last.rerun_seconds))
        self._last = (status, stop)
        return [*entries, stop]

    def _numbered(self, entry: Publication) -> Publication:
        entry = replace(entry, number=self._count, occasion=self.occasion)
        self._count, self.occasion = self._count + 1, None
        return entry

    def _entry(self, status: Status, now: float) -> Publication:
        site, memory = status.site, status.memory
        length, readings = site.schedule.real_time.step, memory.tracker.readings
        step = TimeGrid.rolling(now, site.timezone, length, length)
        entry = Publication(
            site,
            0,
            now,
            step.start,
            step.end,
            rerun_seconds=2 * site.daemon.deadlines.real_time.total_seconds(),
            based_on=self._based_on,
            shadow=site.daemon.shadow,
            outages=tuple(sorted(memory.orders.outages)),
            pins={name: pin.kw for name, pin in memory.orders.pins.items() if pin.until is None or pin.until > now},
            read_kw=_stored(readings.power_kw),
            read_on=_stored(readings.on),
            read_kwh=_stored(readings.level_kwh),
            not_following=tuple(sorted(memory.tracker.not_following)),
        )
        if run := memory.in_force(now):
            t = run.result.schedule.grid.step_at(now) or 0
            entry = replace(entry, series=rounded({name: values[t] for name, values in run.conditions.series.items()}))
        if setpoints := status.setpoints(now):
            devices = {name: rounded(flows) for name, flows in setpoints.devices.items()}
            caps = rounded(setpoints.caps)
            entry = replace(entry, devices=devices, on=setpoints.on, caps=caps, source=setpoints.source)
            entry = replace(entry, starting=tuple(setpoints.starting))
        return entry


def _gist(entry: Publication) -> tuple[Publication, dict[str, float]]:
    """What makes an entry differ from the last."""
    states = {name: reading.value for name, reading in entry.read_on.items()}
    return replace(entry, number=0, time=0, occasion=None, read_kw={}, read_on={}, read_kwh={}), states


def _stored(readings: Mapping[str, Reading]) -> dict[str, StoredReading]:
    values = rounded({name: reading.value for name, reading in readings.items()})
    return {name: StoredReading(value, readings[name].time) for name, value in values.items()}
