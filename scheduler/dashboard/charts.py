"""The dashboard's charts: the store's history up to now, and the schedules in hand from there."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np

from forecasts.grid import TimeGrid, Vector
from models.catalogue import stores_of
from scheduler.daemon.history import with_flows
from scheduler.dashboard.snapshot import Snapshot
from scheduler.operation.jobs import LEVELS, Level
from scheduler.reports.blocks import Chart, Colour, Style, Trace
from scheduler.reports.site_charts import bus_chart, charge_chart, charge_percent, device_colour, price_chart
from scheduler.store.records import HistorySource, RunSummary, Sample

_LOOKS: dict[HistorySource, tuple[str, Style, Colour]] = {
    "day_ahead": ("day-ahead", "dashed", "muted"),
    "intraday": ("intraday", "dashed", 1),
    "real_time": ("setpoint", "line", 0),
    "measured": ("reading", "dotted", "ink"),
}


@dataclass(frozen=True)
class Window:
    """One or two local days of a snapshot. The history may hold devices and buses that the site no longer has."""

    snapshot: Snapshot
    start: int
    end: int

    @property
    def hours(self) -> float:
        return (self.end - self.start) / 3600

    @property
    def is_past(self) -> bool:
        return self.end <= self.snapshot.now

    @property
    def is_empty(self) -> bool:
        return not any(self.history.values())

    @cached_property
    def history(self) -> dict[HistorySource, list[Sample]]:
        return {source: self.snapshot.store.history(source, self.start, self.end) for source in _LOOKS}

    @cached_property
    def runs(self) -> list[RunSummary]:
        return self.snapshot.store.runs_between(self.start, self.end)

    @cached_property
    def device_names(self) -> list[str]:
        stored = (name for samples in self.history.values() for one in samples for name in one.power_kw)
        return list(dict.fromkeys([*self.snapshot.site.devices, *stored]))

    @cached_property
    def bus_names(self) -> list[str]:
        stored = (bus for one in self.history["real_time"] for flows in one.dispatch.values() for bus in flows)
        return list(dict.fromkeys([*self.snapshot.site.buses, *stored]))

    def buses(self, names: Sequence[str]) -> list[Chart]:
        site, steps = self.snapshot.site, [*self._dispatched(), *self._scheduled()]
        if not steps:
            return [Chart(bus, "kW", []) for bus in names]
        edges, places = _lay_out((step.start, step.end) for step in steps)
        grid = TimeGrid(edges, site.timezone)
        joined = {(name, bus) for step in steps for name, flows in step.dispatch.items() for bus in flows}
        dispatch = {
            name: {
                bus: _placed((step.dispatch.get(name, {}).get(bus, 0) for step in steps), places)
                for bus in names
                if (name, bus) in joined
            }
            for name in self.device_names
        }
        surplus = {bus: _placed((step.surplus.get(bus, 0) for step in steps), places) for bus in names}
        loads = {load for step in steps for load in step.shed_kw}
        shed = {load: _placed((step.shed_kw.get(load, 0) for step in steps), places) for load in loads}
        return [bus_chart(site, bus, grid, dispatch, surplus, shed) for bus in names]

    def _dispatched(self) -> Iterable[Sample]:
        present = self.snapshot.ahead[0].start if self.snapshot.ahead else self.snapshot.now
        return (one for one in self.history["real_time"] if one.end <= present)

    def _scheduled(self) -> Iterable[Sample]:
        for piece in self.snapshot.ahead:
            if piece.start < self.end and piece.end > self.start:
                yield with_flows(Sample("real_time", piece.start, piece.end, {}, {}, {}), piece.run.result.schedule)

    def levels(self, device: str) -> Chart:
        """What each level asked of a device on its main bus, and what was measured."""
        site, traces = self.snapshot.site, []
        for source, (name, style, colour) in _LOOKS.items():
            steps = [(one.start, one.end, one.power_kw.get(device, np.nan)) for one in self.history[source]]
            if source in LEVELS[1:] and not self.is_past:
                steps += self._rest_of_run(source, device, steps[-1][1] if steps else self.start)
            if not all(np.isnan(kw) for *_, kw in steps):
                edges, places = _lay_out((start, end) for start, end, _ in steps)
                traces.append(Trace(name, edges, _placed((kw for *_, kw in steps), places), style, colour))
        unit = f"kW into {site.devices[device].main_bus}" if device in site.devices else "kW"
        return Chart(device, unit, traces, site.timezone)

    def _rest_of_run(self, level: Level, device: str, after: int) -> list[tuple[int, int, float]]:
        run, spec = self.snapshot.memory.latest(level), self.snapshot.site.devices.get(device)
        if not run or not spec or (kw := run.result.schedule.dispatch.get(device, {}).get(spec.main_bus)) is None:
            return []
        return [(int(start), int(end), float(kw[t])) for t, start, end in run.trajectory.pieces(after, self.end)]

    def charge(self) -> Chart:
        """As measured up to now, or as dispatched where nothing was, and then as scheduled."""
        site, traces = self.snapshot.site, []
        ahead = {} if self.is_past else self._charge_ahead()
        for name in self.device_names:
            points = [*self._charge_stored(name), *ahead.get(name, ())]
            if any(self.start < moment <= self.end for moment, _ in points):
                moments, percent = zip(*points, strict=True)
                traces.append(Trace(name, moments, percent, "line", device_colour(site, name, self.device_names)))
        return charge_chart(site, traces)

    def _charge_stored(self, name: str) -> list[tuple[int, float]]:
        store = stores_of(self.snapshot.site).get(name)
        size = store.full_kwh(self.snapshot.memory.tracker.state) if store else 0
        fractions: dict[tuple[int, int], float] = {}
        for one in (*self.history["real_time"], *self.history["measured"]):
            # A stored fraction is of the size that the store had then, so it outlasts an edit of the site.
            if name in one.soc:
                fractions[one.start, one.end] = one.soc[name]
            elif size and name in one.stored_kwh:
                fractions[one.start, one.end] = one.stored_kwh[name] / size
        points: list[tuple[int, float]] = []
        for (start, end), fraction in sorted(fractions.items()):
            if end < self.snapshot.now:
                if points and start > points[-1][0]:
                    points.append((start, np.nan))  # No line is drawn through a time of which nothing is known.
                points.append((end, 100 * fraction))
        return points

    def _charge_ahead(self) -> dict[str, list[tuple[int, float]]]:
        site, state = self.snapshot.site, self.snapshot.memory.tracker.state
        points = {
            name: [(int(self.snapshot.now), 100 * store.energy_kwh(state) / (store.full_kwh(state) or 1))]
            for name, store in stores_of(site).items()
        }
        for _, group in groupby(self.snapshot.ahead, lambda piece: id(piece.run)):
            pieces = list(group)
            trajectory, ends = pieces[0].run.trajectory, [piece.end for piece in pieces]
            for name, percent in charge_percent(site, trajectory).items():
                points[name] += zip(ends, np.interp(ends, trajectory.schedule.grid.edges, percent), strict=True)
        return points

    def prices(self) -> Chart:
        """As the feeds give them. For a past day, which feeds forget, as the finest level was given them."""
        site, feeds = self.snapshot.site, self.snapshot.status.feeds
        names = [name for name, uses in site.series_uses.items() if "price" in uses]
        if not self.is_past:
            grid = TimeGrid.between(self.start, self.end, site.schedule.intraday.step, site.timezone)
            series = {name: feeds.series(name, self.start, self.end).on_grid(grid) for name in names}
        elif steps := [one for level in LEVELS for one in self.history[level]]:
            edges, places = _lay_out((one.start, one.end) for one in steps)
            grid = TimeGrid(edges, site.timezone)
            series = {name: _placed((one.series.get(name, np.nan) for one in steps), places) for name in names}
        else:
            return Chart("Prices", "", [])
        chart = price_chart(site, grid, series)
        return replace(chart, traces=[trace for trace in chart.traces if not np.isnan(np.asarray(trace.y)).all()])


def _lay_out(spans: Iterable[tuple[int, int]]) -> tuple[tuple[int, ...], Vector]:
    """The edges of some spans, and for each step between two edges the last span that covers it, or else -1."""
    bounds = np.array(list(spans))
    edges = np.unique(bounds)
    places = np.full(len(edges) - 1, -1)
    for place, (first, last) in enumerate(np.searchsorted(edges, bounds)):
        places[first:last] = place
    return tuple(edges.tolist()), places


def _placed(values: Iterable[float], places: Vector) -> Vector:
    """The spans' values by step, and NaN where no span covers one."""
    return np.append(np.fromiter(values, float), np.nan)[places]
