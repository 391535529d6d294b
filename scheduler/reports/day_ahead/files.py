"""The files that `day-ahead --out` writes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from config.site import Site
from forecasts.grid import TimeGrid, Vector
from models.conditions import Conditions
from models.rolling.trajectory import Trajectory, complete_state
from models.schedule import Schedule
from scheduler.reports.blocks import Chart, ReportSection, Table, Text, Trace, bounds_chart
from scheduler.reports.day_ahead.summary import PlanSummary, shortfalls
from scheduler.reports.files import csv_text
from scheduler.reports.html import render_report
from scheduler.reports.site_charts import bus_chart, charge_chart, charge_percent, device_colour, price_chart

FILE_NAMES = ("schedule.csv", "worst-case.csv", "report.html")


def plan_files(summary: PlanSummary, subtitle: str, warnings: Sequence[str]) -> dict[str, str]:
    """The files' texts by name. Even a deterministic plan has a `worst-case.csv`, to replace any earlier one."""
    report = render_report(summary.site.name, subtitle, summary.figures(), _sections(summary, warnings))
    return dict(zip(FILE_NAMES, (_schedule_csv(summary.plan.schedule), _worst_case_csv(summary), report), strict=True))


def _by_step(grid: TimeGrid, columns: Sequence[tuple[str, Vector]]) -> str:
    times = [moment.isoformat() for moment in grid.times]
    return csv_text(["time", *(name for name, _ in columns)], zip(times, *(row for _, row in columns), strict=True))


def _named(vectors: Mapping[str, Vector], suffix: str) -> list[tuple[str, Vector]]:
    return [(f"{name} {suffix}", values) for name, values in vectors.items()]


def _schedule_csv(schedule: Schedule) -> str:
    columns = [
        *_named({unit: on.astype(int) for unit, on in schedule.commitment.items()}, "on"),
        *((f"{name} into {bus} kW", kw) for name, buses in schedule.dispatch.items() for bus, kw in buses.items()),
        *_named(schedule.surplus, "surplus kW"),
        *_named(schedule.shed_kw, "shed kW"),
        *_named(schedule.soc, "soc"),
        *_named(schedule.stored_kwh, "stored kWh"),
        ("CO2 kg", schedule.emissions_kg),
        ("cost", sum(schedule.costs.values(), np.zeros(len(schedule.grid)))),
    ]
    return _by_step(schedule.grid, columns)


def _worst_case_csv(summary: PlanSummary) -> str:
    grid, worst = summary.plan.schedule.grid, summary.plan.worst_case
    columns = [(f"{name} out", np.isin(range(len(grid)), steps).astype(int)) for name, steps in worst.outages.items()]
    for name, values in worst.series.items():
        columns += [(f"{name} forecast", summary.forecast[name]), (f"{name} worst case", values)]
    return _by_step(grid, columns)


def _sections(summary: PlanSummary, warnings: Sequence[str]) -> list[ReportSection]:
    site, schedule = summary.site, summary.plan.schedule
    grid = schedule.grid
    buses = [bus_chart(site, bus, grid, schedule.dispatch, schedule.surplus, schedule.shed_kw) for bus in site.buses]
    legend = Text("If the forecast comes true. Above zero is what feeds a bus, and below zero what draws from it.")
    others = [_charge_chart(site, schedule), price_chart(site, grid, summary.forecast)]
    closing = replace(bounds_chart(summary.plan.history, site.currency, "points"), title=summary.bounds_title)
    bounds = [closing] if len(summary.plan.history) > 1 else []
    return [
        ReportSection("Warnings", [*(Text(warning, "warn") for warning in warnings), *shortfalls(schedule)]),
        ReportSection("Commitment", [summary.commitment(), *summary.cover()] if schedule.commitment else []),
        ReportSection(summary.worst_case_title, [*summary.worst_case(), *_drawn([_deviation_chart(summary)])]),
        ReportSection("What is proven", [*summary.proof(), *bounds]),
        ReportSection("Flows per bus", [legend, *_drawn(buses)]),
        ReportSection("Stores and prices", [*summary.end_levels(), *_drawn(others)]),
        ReportSection("Expected cost", [summary.costs()]),
        ReportSection("Energy per device", [_energy_table(schedule)]),
    ]


def _drawn(charts: Sequence[Chart]) -> list[Chart]:
    return [chart for chart in charts if chart.traces]


def _charge_chart(site: Site, schedule: Schedule) -> Chart:
    grid = schedule.grid
    charges = charge_percent(site, Trajectory(Conditions(grid, {}, complete_state(site)), schedule, grid.end))
    traces = [Trace(name, grid.edges, percent, "line", device_colour(site, name)) for name, percent in charges.items()]
    return charge_chart(site, traces)


def _deviation_chart(summary: PlanSummary) -> Chart:
    grid, traces = summary.plan.schedule.grid, []
    for name in summary.deviating_series():
        forecast = summary.forecast[name]
        scale = np.where(forecast == 0, np.nan, np.abs(forecast))
        error = summary.plan.worst_case.series[name] - forecast
        traces.append(Trace(name, grid.edges, np.where(error == 0, 0, 100 * error / scale), "stack"))
    return Chart("Forecast errors in that case", "% of each forecast, stacked", traces, grid.timezone)


def _energy_table(schedule: Schedule) -> Table:
    hours = schedule.grid.hours
    rows: list[list[str | float]] = [
        [device, bus, float(kw.clip(min=0) @ hours), float(-kw.clip(max=0) @ hours), float(np.abs(kw).max())]
        for device, buses in schedule.dispatch.items()
        for bus, kw in buses.items()
    ]
    return Table(["Device", "Bus", "Fed in, kWh", "Drawn, kWh", "Peak, kW"], rows, decimals=0)
