"""The files that `backtest --out` writes."""

import json

import pandas as pd

from scheduler.backtest.replay import POLICIES
from scheduler.reports.backtest.summary import TOTALS, Results, share_above
from scheduler.reports.backtest.trade import differences_table, explanations, points_table, trade_chart
from scheduler.reports.blocks import Chart, Figure, ReportSection, Table, Text, Trace, number
from scheduler.reports.files import csv_text
from scheduler.reports.html import render_report

FILE_NAMES = ("backtest.html", "backtest.json", "backtest-days.csv")
_POLICIES = {
    "robust": "plans each day against the uncertainty set, and holds a reserve for its outages.",
    "deterministic": "runs the same three levels on the forecast alone, with no reserve.",
    "rules": "serves each step in merit order, and cycles the stores by price.",
    "hindsight": "knows all outturn and every outage in advance. No real controller can.",
}
_COSTS = (
    "Costs include shed load. Energy missing from the stores at the end is charged at the last day's highest price, "
    "and energy gained is credited at its lowest."
)


def report_files(results: Results) -> dict[str, str]:
    days = _days(results)
    page = render_report(results.study.site.name, results.subtitle, _figures(results), _sections(results, days))
    table = csv_text(days.columns, days.itertuples(index=False))
    return dict(zip(FILE_NAMES, (page, json.dumps(results.to_json(), indent=1), table), strict=True))


def _days(results: Results) -> pd.DataFrame:
    rows = (
        {"policy": policy, **{name: getattr(day, name) for name in ("day", "cost", *TOTALS)}}
        | {f"{kind}_cost": cost for kind, cost in day.costs.items()}
        for policy, replay in results.replays.items()
        for day in replay.days
    )
    return pd.DataFrame(rows).fillna(0.0)


def _figures(results: Results) -> list[Figure]:
    trade, figures = results.trade, []
    least = next((point for point in trade.points if point.replay is results.baseline), None)
    for point in trade.points:
        above = share_above(point.cost.mean, least.cost.mean) if least and point is not least else None
        notes = [] if above is None else [f"{number(100 * above, 1)}% above hindsight"]
        notes += [f"{number(point.shed_kwh.mean, 0)} kWh shed", *["on average"] * bool(trade.sample)]
        figures.append(Figure(point.name, number(point.cost.mean, 0), results.study.site.currency, ", ".join(notes)))
    return figures


def _sections(results: Results, days: pd.DataFrame) -> list[ReportSection]:
    policies = [Text(f"{policy} {_POLICIES[policy]}") for policy in results.replays]
    trade, calm = results.trade, ", with no outages" * bool(results.trade.sample)
    differences = [differences_table(trade, results.study.site.currency)]
    return [
        ReportSection("Take note", [*(Text(warning, "warn") for warning in results.warnings), *results.remarks()]),
        ReportSection("Cost against load shed", _trade(results)),
        ReportSection("Differences, with the same outages", differences if trade.sample and trade.differences else []),
        ReportSection(f"Policies{calm}", [results.summary(), *policies, Text(_COSTS)]),
        ReportSection(f"Day by day{calm}", _charts(results, days)),
        ReportSection(f"What the money went on{calm}", [results.breakdown()]),
        ReportSection(f"Worst days{calm}", [results.worst_days_table()]),
        ReportSection("Outages", [results.outages_table()] if results.study.failures else []),
        ReportSection("Unreported faults", [results.faults_table()] if results.study.faults else []),
    ]


def _trade(results: Results) -> list[Chart | Table | Text]:
    trade, currency = results.trade, results.study.site.currency
    table = [points_table(trade, currency)] if results.adds_to_summary else []
    return [trade_chart(trade, currency), *table, *explanations(trade)]


def _charts(results: Results, days: pd.DataFrame) -> list[Chart]:
    study, currency = results.study, results.study.site.currency
    edges = [*map(study.midnight, study.days), study.end]
    by_policy = days.pivot(index="day", columns="policy")
    cost, shed = (by_policy[total][list(results.replays)] for total in ("cost", "shed_kwh"))

    def chart(title: str, unit: str, lines: pd.DataFrame, note: str = "", start: tuple[float, ...] = ()) -> Chart:
        traces = [Trace(policy, edges, [*start, *lines[policy]], colour=POLICIES.index(policy)) for policy in lines]
        return Chart(title, unit, traces, study.site.timezone, note=note)

    charts = [chart("Cost of each day", currency, cost)]
    if results.baseline and len(results.replays) > 1:
        above = cost.drop(columns="hindsight").sub(cost["hindsight"], axis="index").cumsum()
        note = "It can fall for a while, as hindsight may pay on one day for energy that it uses on the next."
        charts.append(chart("Cost above hindsight so far", currency, above, note, start=(0,)))
    if (shed.sum() >= 0.05).any():
        charts.append(chart("Load shed on each day", "kWh", shed))
    return charts
